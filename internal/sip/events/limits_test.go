package events

import (
	"strconv"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
)

// steadySource has every resource, in a state that never changes.
type steadySource struct{}

func (steadySource) Resource(Package, string) (string, bool) { return "", true }
func (steadySource) State(Package, string) []byte            { return []byte("{}") }

// subscribing returns a notifier, and a function that subscribes to it for so many seconds.
func subscribing(t *testing.T) (*Notifier, func(expires string) *sip.Response) {
	listen := func() *stack.Stack {
		s, err := stack.Listen(stack.Config{Listen: "127.0.0.1:0"})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(s.Close)
		return s
	}
	server, client := listen(), listen()
	n := NewNotifier(server, steadySource{})
	t.Cleanup(n.Close)
	server.Serve(func(r *stack.Request) { n.Subscribe(r, "") })
	client.Serve(func(r *stack.Request) { r.Reply(sip.StatusOK, "OK") })
	return n, func(expires string) *sip.Response {
		party := stack.Party{CallID: stack.NewTag(), From: "<sip:a@127.0.0.1>;tag=1", To: "<sip:b@127.0.0.1>", Target: "sip:" + server.Addr(stack.UDP).String()}
		r := party.Next(sip.SUBSCRIBE)
		stack.Add(r, "Contact", "<sip:"+client.Addr(stack.UDP).String()+">")
		stack.Add(r, "Event", string(ElementState))
		stack.Add(r, "Expires", expires)
		res, err := client.Ask(t.Context(), r)
		if err != nil {
			t.Fatal(err)
		}
		return res
	}
}

func TestASubscriptionIsShortenedToADay(t *testing.T) {
	_, subscribe := subscribing(t)
	for asked, want := range map[string]string{"86399": "86399", "86400": "86400", "86401": "86400", "99999999999999999999": "86400"} {
		if got := stack.Header(subscribe(asked), "Expires"); got != want {
			t.Errorf("asked for %s s, and got %q; want %s", asked, got, want)
		}
	}
}

func TestASubscriptionPastTheLimitGets503(t *testing.T) {
	n, subscribe := subscribing(t)
	other := &subscription{wake: wait.NewBell()}
	n.mu.Lock()
	for i := range 20_000 - 1 {
		n.dialogs[strconv.Itoa(i)] = other
	}
	n.mu.Unlock()
	for i, want := range []int{sip.StatusOK, sip.StatusServiceUnavailable} {
		if got := subscribe("3600").StatusCode; got != want || n.Len() != 20_000 {
			t.Errorf("subscription %d got %d, leaving %d; want %d", 20_000+i, got, n.Len(), want)
		}
	}
}

func TestTheOldestEventsGoForASlowSubscriber(t *testing.T) {
	for events, wantFirst := range map[int]string{1000: "1", 1001: "2", 1500: "501"} {
		n := NewNotifier(nil, nil)
		s := &subscription{Topic: Topic{Package: AbandonedCall}, wake: wait.NewBell()}
		n.topics[s.Topic] = []*subscription{s}
		for i := 1; i <= events; i++ {
			n.Publish(Event{Package: AbandonedCall, Body: []byte(strconv.Itoa(i)), For: func(Watcher, string, string) bool { return true }})
		}
		if len(s.pending) != 1000 || string(s.pending[0].Body) != wantFirst {
			t.Errorf("of %d events %d wait, from number %s; want 1,000 from %s", events, len(s.pending), s.pending[0].Body, wantFirst)
		}
	}
}

func TestRatesAreHeldToTheirBounds(t *testing.T) {
	for params, want := range map[string]time.Duration{
		"max-rate=20": time.Second / 20, "max-rate=21": time.Second / 20, "max-rate=0.00027": time.Hour, "": time.Second / 10,
	} {
		if r, err := readRates("x;" + params); err != nil || r.gap(ESRPNotify).Round(time.Millisecond) != want {
			t.Errorf("%q leaves at least %v between NOTIFYs (%v); want %v", params, r.gap(ESRPNotify), err, want)
		}
	}
	for params, want := range map[string]time.Duration{
		"min-rate=21": time.Second / 20, "adaptive-min-rate=21": time.Second / 20, "min-rate=0.00027": time.Hour, "": time.Minute,
	} {
		if r, err := readRates("x;" + params); err != nil || r.heartbeat(QueueState).Round(time.Millisecond) != want {
			t.Errorf("%q leaves at most %v between NOTIFYs (%v); want %v", params, r.heartbeat(QueueState), err, want)
		}
	}
}

func (steadySource) Permits(Watcher, Topic) bool { return true }
