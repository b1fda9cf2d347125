package door

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/stack"
)

func TestACallerPastTheLimitGets503(t *testing.T) {
	for waiting, want := range map[int]int{100_000 - 1: sip.StatusBusyHere, 100_000: sip.StatusServiceUnavailable} {
		d, err := Open(Config{Listen: "127.0.0.1:0"})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(d.Close)
		d.waiting = waiting

		// A door with no region answers 503 to all, so the call comes in by a stack of the test's own.
		s, err := stack.Listen(stack.Config{Listen: "127.0.0.1:0"})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(s.Close)
		s.Serve(func(r *stack.Request) {
			if r.IsInvite() {
				d.start(newCall(d, r), func(*call) { r.Reply(sip.StatusBusyHere, "Admitted") })
			}
		})
		party := stack.Party{CallID: stack.NewTag(), From: "<sip:a@127.0.0.1>;tag=1", To: "<urn:service:sos>", Target: "sip:" + s.Addr(stack.UDP).String()}
		res, err := s.Ask(t.Context(), party.Next(sip.INVITE))
		if err != nil {
			t.Fatal(err)
		}
		if res.StatusCode != want {
			t.Errorf("with %d waiting, the next caller got %s; want %d", waiting, res.StartLine(), want)
		}
	}
}
