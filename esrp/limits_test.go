package esrp

import (
	"strconv"
	"testing"

	"github.com/ng911-callq/callq/queue"
)

func TestATicketKeepsItsLatestChanges(t *testing.T) {
	for changes, wantFirst := range map[int]int{64: 1, 65: 2, 1000: 937} {
		ticket := &Ticket{router: new(Router)}
		for i := 1; i <= changes; i++ {
			ticket.remote = queue.Call{ID: "C", Status: queue.Waiting, Queue: strconv.Itoa(i)}
			ticket.refresh()
		}
		if len(ticket.changes) != 64 {
			t.Fatalf("of %d changes %d are kept; want 64", changes, len(ticket.changes))
		}
		for want := wantFirst; want <= changes; want++ {
			if c, err := ticket.Next(t.Context()); err != nil || c.Queue != strconv.Itoa(want) {
				t.Fatalf("of %d changes, got number %s (%v); want %d", changes, c.Queue, err, want)
			}
		}
	}
}

func TestAWatchThatIsFarBehindMergesChangesOfState(t *testing.T) {
	for _, changes := range []uint64{10_000, 10_001, 30_000} {
		w := &Watch{latest: map[string]*queue.State{}}
		for i := uint64(1); i <= changes; i++ {
			w.offer("q", queue.State{Condition: []queue.Condition{queue.Ready, queue.Blocked}[i%2], Sequence: i})
		}
		if n := len(w.unread); n != 10_000 || w.unread[n-2].Sequence != 9_999 || w.unread[n-1].Sequence != changes {
			t.Errorf("of %d changes %d are unread, ending with %d and %d", changes, n, w.unread[n-2].Sequence, w.unread[n-1].Sequence)
		}
	}
}
