package cli_test

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
)

// The manual's worked example must work with nothing but a NATS connection.
func TestDocumentedProtocol(t *testing.T) {
	t.Parallel()
	manual := string(rig.Must(os.ReadFile("../../docs/nats-api.md"))(t))
	steps := regexp.MustCompile(`(?m)^(SUB|REQ|REP|MSG|ANS) (callq\S+)? ?(.*)$`).FindAllStringSubmatch(manual, -1)
	if len(steps) == 0 {
		t.Fatal("the manual has no worked example")
	}
	ctx := rig.Context(t)
	nc := rig.Must(nats.Connect(rig.Start(t, app.Config{Lease: time.Hour}).NATSURL))(t)
	defer nc.Close()
	replies := rig.Must(nc.SubscribeSync(nats.NewInbox()))(t)

	subs := map[string]*nats.Subscription{}
	var received *nats.Msg
	for _, step := range steps {
		t.Log(step[0])
		switch verb, subject, body := step[1], step[2], []byte(step[3]); verb {
		case "SUB":
			subs[strings.TrimSuffix(subject, ">")] = rig.Must(nc.SubscribeSync(subject))(t)
		case "REQ":
			rig.Check(t, nc.PublishRequest(subject, replies.Subject, body))
		case "ANS":
			rig.Check(t, received.Respond(body))
		case "REP":
			if reply := rig.Must(replies.NextMsgWithContext(ctx))(t); !fits(t, reply.Data, body) {
				t.Fatalf("got %s", reply.Data)
			}
		case "MSG":
			var sub *nats.Subscription
			for prefix, s := range subs {
				if strings.HasPrefix(subject, prefix) {
					sub = s
				}
			}
			for received = nil; received == nil || received.Subject != subject || !fits(t, received.Data, body); {
				received = rig.Must(sub.NextMsgWithContext(ctx))(t)
			}
		}
	}
}

// fits reports whether a message has all that the manual shows of it, and no error that it does not.
func fits(t *testing.T, message, shown []byte) bool {
	var got, want map[string]any
	rig.Check(t, json.Unmarshal(message, &got))
	rig.Check(t, json.Unmarshal(shown, &want))
	return includes(got, want) && (got["error"] == nil) == (want["error"] == nil)
}

func includes(got, want any) bool {
	wanted, isObject := want.(map[string]any)
	if !isObject {
		return got == want
	}
	fields, _ := got.(map[string]any)
	for key, value := range wanted {
		if !includes(fields[key], value) {
			return false
		}
	}
	return true
}
