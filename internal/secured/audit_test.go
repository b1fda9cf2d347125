//go:build linux

package secured

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func actions(entries []admin.AuditEntry) string {
	return strings.Join(wire.Each(entries, func(e admin.AuditEntry) string { return e.Action }), " ")
}

func TestTheTrailSaysWhoChangedWhat(t *testing.T) {
	s := newSite(t, app.Config{})
	u, began := s.hire(admin.RoleSupervisor, "a"), time.Now()
	chief := u.manager()
	rig.Must(chief.UpdateQueue(s.Ctx, "a", queue.Settings{Threshold: new(7)}))(t)
	wantError(t, errorOf(chief.UpdateQueue(s.Ctx, "b", queue.Settings{Threshold: new(7)})), queue.ErrDenied, "")
	rig.Must(s.Router.EnqueueDetached(s.Ctx, queue.NewCall{ID: "text", Queue: "a", Caller: "2025550143", Payload: []byte("help"), LastResort: true}))(t)
	rig.Must(chief.CancelCall(s.Ctx, "text"))(t)
	u.http(byToken, "PUT /Registrations", `{"queueUri": "sip:a@esrp.test", "dequeuerUri": "sip:desk@127.0.0.1:9", "expirationTime": 900}`)

	// What was acknowledged is there after a restart, once.
	rig.Check(t, s.Stop())
	rig.Start(t, s.Config)
	trail := s.trail()
	if got := actions(trail); got != "plan.apply user.add queue.update queue.update call.cancel dequeuer.register" {
		t.Fatalf("the trail has %s", got)
	}
	change, denial := trail[2], trail[3]
	if change.Who != u.GetName() || change.Object != "a" || change.At.Before(began) || change.At.After(time.Now()) || change.Denied != "" ||
		!strings.Contains(string(change.Before), `"threshold":100`) || !strings.Contains(string(change.After), `"threshold":7`) {
		t.Errorf("the change is %+v", change)
	}
	if denial.Who != u.GetName() || denial.Owner != "b" || !strings.Contains(denial.Denied, `"manage"`) {
		t.Errorf("the denial is %+v", denial)
	}
	if last := trail[5]; last.Who != u.GetName() || last.Door != "http" {
		t.Errorf("the registration is %+v", last)
	}
	if all := string(rig.Must(json.Marshal(trail))(t)); strings.Contains(all, "2025550143") || strings.Contains(all, u.GetTokenHash()) {
		t.Errorf("the trail has a caller's number or a token's hash: %s", all)
	}
}

func TestAFloodOfDenialsIsCountedAndNotListed(t *testing.T) {
	s := newSite(t, app.Config{})
	u := s.hire(admin.RolePosition, "a")
	manager := u.manager()
	const tries = 300
	for range tries {
		wantError(t, errorOf(manager.Users(s.Ctx)), queue.ErrDenied, "")
	}
	entries, counted := 0, 0
	for _, e := range s.trail() {
		if e.Who == u.GetName() {
			entries, counted = entries+1, counted+e.Count
		}
	}
	if counted != tries || entries > tries/10 {
		t.Errorf("%d entries count %d denials of %d", entries, counted, tries)
	}
}
