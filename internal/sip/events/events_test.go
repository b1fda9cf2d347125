package events

import (
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/sip/stack"
)

func TestWhenANotifyIsDue(t *testing.T) {
	s, err := stack.Listen(stack.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	flow, _ := s.Connect(t.Context(), stack.ParseURI("sip:127.0.0.1:9"), 0)
	filters, _ := readRates("emergency-QueueState; max-rate=0.5;min-rate=0.1")
	start := time.Now()
	sub := &subscription{
		Topic: Topic{Package: QueueState}, notifier: NewNotifier(s, steadySource{}), party: stack.Party{Target: "sip:a@b", Flow: flow},
		rates: filters, expires: start.Add(30 * time.Second), owed: true,
	}
	for _, step := range []struct {
		at          int // in seconds
		state, want string
		refresh     bool
	}{
		{0, "a", "active;expires=30;max-rate=0.5;min-rate=0.1 a", false},
		{1, "b", "1s", false},
		{1, "c", "1s", false},
		{2, "c", "expires=28;max-rate=0.5;min-rate=0.1 c", false}, // b is merged away
		{3, "c", "9s", false},
		{12, "c", " c", false},
		{12, "c", " c", true},
		{25, "c", " c", false},
		{26, "c", "4s", false},
		{30, "c", "terminated;reason=timeout c", false},
	} {
		sub.owed = sub.owed || step.refresh
		notify, pause := sub.next(start.Add(time.Duration(step.at)*time.Second), []byte(step.state))
		got := pause.String()
		if notify != nil {
			got = stack.Header(notify, "Subscription-State") + " " + string(notify.Body())
		}
		if !strings.HasSuffix(got, step.want) {
			t.Errorf("at %d s: %q, want %q", step.at, got, step.want)
		}
	}
}

func TestStatesAreReadFlatOrWrapped(t *testing.T) {
	for _, body := range []string{`{"queueLength": 3, "state": "Full"}`, `{"queueState": {"queueLength": 3, "state": "Full", "queueMaxLength": "many"}}`} {
		if q, err := ReadQueue([]byte(body)); err != nil || q.Length != 3 || q.State != "Full" {
			t.Errorf("%s: %+v, %v", body, q, err)
		}
	}
	for _, body := range []string{`{"state": "Down"}`, `{"elementState": {"state": "Down"}}`} {
		if state, err := ReadElement([]byte(body)); err != nil || state != "Down" {
			t.Errorf("%s: %q, %v", body, state, err)
		}
	}
	if _, err := ReadQueue([]byte("<html>")); err == nil {
		t.Error("what is no JSON was read as a state")
	}
}
