package esrp_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// The cached state says Ready to all of these at once. The broker decides, and each refusal leads to the next rule.
func TestARefusalLeadsToTheNextRule(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	r.staff()
	for _, name := range []string{"A", "B", "C"} {
		r.set(name, queue.Settings{Threshold: new(4)})
	}
	r.sync()

	var mu sync.Mutex
	var callers sync.WaitGroup
	went := map[string]int{}
	for range 20 {
		callers.Go(func() {
			result, err := r.policy.Route(r.Ctx, esrp.Call{Call: toA})
			mu.Lock()
			defer mu.Unlock()
			switch {
			case errors.Is(err, queue.ErrBusy):
				went["busy"]++
			case err != nil:
				t.Error(err)
			default:
				went[result.Ticket.Call().Queue]++
			}
		})
	}
	if callers.Wait(); fmt.Sprint(went) != "map[A:5 B:5 C:5 busy:5]" {
		t.Errorf("the calls went %v", went)
	}
}

func TestAGarbledCallIsDefaultRouted(t *testing.T) {
	r := newRegion(t, example(t, "two-esrps"))
	garbled := policy.Call{
		Queue: "\xff\x00", Number: strings.Repeat("9\x1b\xfe", 500), Trunk: "Wireless South", Suspicion: -7, Line: "carrier pigeon",
		Location: policy.Location{Point: &policy.Point{Lat: 1e300}}, Parts: []policy.Part{policy.ReadPart("", []byte("<a><b>"))},
	}
	c := r.deliver(r.staff(), garbled, "PSAP_C_Standard_Operations_Call_Queue")
	if got := c.Routing; got.Cause != queue.CauseDefault || got.Lack != queue.LackGarbled || got.DefaultBy != "trunk" || got.Plan != 1 {
		t.Errorf("the record is %+v", got)
	}
}

func TestWithNoPlanAQueueSimplyTakesItsCalls(t *testing.T) {
	r := newRegion(t, policy.Spec{})
	r.Open("Police")
	r.sync()
	for arrival, want := range map[string]error{"Police": queue.ErrRefused, "Polise": queue.ErrUnknownQueue, "": queue.ErrRefused} {
		if _, err := r.policy.Route(r.Ctx, esrp.Call{Call: policy.Call{Queue: arrival}}); !errors.Is(err, want) || errors.Is(err, queue.ErrBusy) {
			t.Errorf("a call on %q gives %v", arrival, err)
		}
	}
	r.Attach("desk", "Police")
	r.route(policy.Call{Queue: "sip:police@example.org"}, "Police")
}

func TestWithNoOutcomeTheCallWaitsInTheLastResortAndAnAlarmGoesOut(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	coordinators := rig.Must(r.Admin.Notifications(r.Ctx, "B"))(t)
	r.route(policy.Call{Queue: "B"}, "Last")
	if n := rig.Must(coordinators.Next(r.Ctx))(t); n.Kind != admin.KindLastResort || n.Home != "B" {
		t.Errorf("got %+v", n)
	}
	r.set("Last", queue.Settings{Disabled: new(true)})
	r.route(policy.Call{Queue: "B"}, "B")
}

func TestACallThatWaitsTooLongMovesOnOnceAndKeepsItsArrival(t *testing.T) {
	for _, detached := range []bool{false, true} {
		r := newRegion(t, neighbours(ladder))
		r.occupy("A")
		r.occupy("B")
		for _, name := range []string{"A", "B"} {
			r.set(name, queue.Settings{MaxWait: new(time.Millisecond)})
		}
		ticket := r.place(esrp.Call{Call: toA, Detached: detached})
		arrived := ticket.Call().Arrived
		r.arrives(ticket, "B")

		// With C closed it has nowhere better. The second call's move shows that the first was looked at again.
		r.arrives(r.place(esrp.Call{Call: toA}), "B")
		if c := ticket.Call(); c.Queue != "B" || !c.Arrived.Equal(arrived) || c.Routing.Cause != queue.CauseOverflow {
			t.Errorf("the call is %+v, %+v", c, c.Routing)
		}
		r.Answer(r.Attach("desk", "C"), ticket.Call().ID)
		trace := rig.Must(r.Admin.Call(r.Ctx, ticket.Call().ID))(t).Timeline
		if len(trace) < 3 || trace[1].Queue != "B" || trace[2].Queue != "C" || !strings.Contains(trace[2].Routing.Tried[0], "waited too long in B") {
			t.Errorf("the timeline is %+v", trace)
		}
	}
}

func TestARulesWaitEndsARingThatNobodyAnswers(t *testing.T) {
	r := newRegion(t, neighbours("POLICY A FOR A\nROUTE A WAIT 1ms\nROUTE B\nBUSY"))
	desks := r.staff()
	r.Answer(desks["B"], r.place(esrp.Call{Call: toA}).Call().ID)
}

func TestACallWhoseQueueLosesItsStaffIsRoutedAgain(t *testing.T) {
	r := newRegion(t, neighbours(ladder))
	deskA, _ := r.occupy("A")
	ticket := r.route(toA, "A")
	rig.Check(t, deskA.Leave(r.Ctx))
	r.Until("A", func(s queue.State) bool { return s.Reason == queue.ReasonUnstaffed && s.Length == 1 })

	// It stays while the rules say busy, and goes when there is somewhere better.
	r.occupy("B")
	if c := r.arrives(ticket, "B"); c.Routing.Cause != queue.CauseAlternate {
		t.Errorf("the cause is %q", c.Routing.Cause)
	}
	desk := r.Attach("desk", "C")
	r.service("B", policy.Unstaffed)
	r.Answer(desk, ticket.Call().ID)
}

func TestBothAgenciesHearOfADiversionByEventAndByWebhook(t *testing.T) {
	posted, failures := make(chan string, 16), 1
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if failures--; failures >= 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		body, _ := io.ReadAll(r.Body)
		posted <- string(body)
	}))
	defer receiver.Close()
	release := make(chan struct{})
	stuck := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer stuck.Close()
	defer close(release)

	spec := neighbours(ladder)
	spec.Agencies[0].Webhook, spec.Agencies[1].Webhook = stuck.URL, receiver.URL
	r := newRegion(t, spec)
	desks := r.staff()
	events := rig.Must(r.Admin.Notifications(r.Ctx, "A"))(t)

	r.service("A", policy.Unstaffed)
	first := r.deliver(desks, policy.Call{Queue: "A", Number: "2025550177"}, "B")
	r.deliver(desks, toA, "B") // A repeat is only counted.
	r.service("A", policy.Normal)

	for _, want := range []admin.NotificationKind{admin.KindAgencyState, admin.KindDiversion, admin.KindAgencyState} {
		n, body := rig.Must(events.Next(r.Ctx))(t), <-posted
		if n.Kind != want || n.To != "A" || want == admin.KindDiversion && (n.Call != first.ID || n.Queue != "B" || n.Cause != queue.CauseAlternate) {
			t.Errorf("got %+v, want %s", n, want)
		}
		if !strings.Contains(body, strings.ToUpper(string(want))) || strings.Contains(body, "0177") {
			t.Errorf("the webhook got %s, want %s", body, want)
		}
	}
}
