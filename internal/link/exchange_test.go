package link

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// echo answers each request with its own body as a domain, and passes that on.
func echo(t *testing.T) (x *exchange, heard <-chan string) {
	ns, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true})
	check(t, err)
	ns.Start()
	t.Cleanup(ns.Shutdown)
	nc, err := nats.Connect("", nats.InProcessServer(ns))
	check(t, err)
	t.Cleanup(nc.Close)
	bodies := make(chan string, 10_000)
	_, err = nc.Subscribe("echo", func(msg *nats.Msg) {
		bodies <- string(msg.Data)
		data, _ := wire.Protobuf.Marshal(&pb.Reply{Domain: string(msg.Data)})
		_, _ = msg.Respond(data), msg.Respond(data) // As two brokers might.
	})
	check(t, err)
	x, err = newExchange(nc)
	check(t, err)
	return x, bodies
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ask(t *testing.T, x *exchange, subject, body string) answer {
	a, _ := x.send(wire.Protobuf, nats.Msg{Subject: subject, Data: []byte(body)}).await(t.Context(), time.Minute, nil)
	return a
}

func TestEachRequestGetsItsOwnReply(t *testing.T) {
	x, _ := echo(t)
	var askers sync.WaitGroup
	for asker := range 50 {
		askers.Go(func() {
			for i := range 100 {
				if body := fmt.Sprint(asker, i); ask(t, x, "echo", body).reply.GetDomain() != body {
					t.Errorf("request %q got another's reply, or none", body)
				}
			}
		})
	}
	askers.Wait()
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.open) > 0 {
		t.Errorf("%d questions are still open", len(x.open))
	}
}

func TestARequestThatWasGivenUpIsNotSentLate(t *testing.T) {
	x, heard := echo(t)
	x.unsent = []*question{{givenUp: true}} // As if another's turn to send were held up.
	x.giveUp(x.send(wire.Protobuf, nats.Msg{Subject: "echo", Data: []byte("stale")}))
	x.send(wire.Protobuf, nats.Msg{Subject: "echo", Data: []byte("fresh")})
	x.sendUnsent()
	if first := <-heard; first != "fresh" {
		t.Errorf("the first to arrive is %q", first)
	}
}

// Only these two failures let a request that is not safe to repeat be sent again.
func TestARequestThatReachedNobodySaysSo(t *testing.T) {
	x, _ := echo(t)
	if a := ask(t, x, "nobody", ""); a.err != errNoBroker { //nolint:errorlint // By identity.
		t.Errorf("with no subscriber: %v", a.err)
	}
	x.conn.Close()
	if a := ask(t, x, "echo", ""); a.err != errOffline { //nolint:errorlint // By identity.
		t.Errorf("with no connection: %v", a.err)
	}
}
