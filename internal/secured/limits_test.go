//go:build linux

package secured

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// flood repeats a request from several goroutines until it is stopped, and returns once one has been limited.
func (s *site) flood(request func() (limited bool)) (allowed func() int) {
	ctx, stop := context.WithCancel(s.Ctx)
	var mu sync.Mutex
	var floods sync.WaitGroup
	before, refusals := 0, 0
	for range 4 {
		floods.Go(func() {
			for ctx.Err() == nil {
				limited := request()
				mu.Lock()
				if limited {
					refusals++
				} else if refusals == 0 {
					before++
				}
				mu.Unlock()
			}
		})
	}
	s.until("a refusal", func() bool { mu.Lock(); defer mu.Unlock(); return refusals > 0 })
	return func() int { stop(); floods.Wait(); return before }
}

func (s *site) passCalls() {
	desk := s.Attach("desk", "a")
	for range 20 {
		ticket := rig.Must(s.Router.Enqueue(s.Ctx, queue.NewCall{Queue: "a", LastResort: true}))(s.t)
		rig.Check(s.t, s.Answer(desk, ticket.Call().ID).End(s.Ctx))
	}
}

func TestAFloodOfManagementIsLimitedAndCallsGoOn(t *testing.T) {
	s := newSite(t, app.Config{})
	u := s.hire(admin.RoleAdmin, "")
	nc := u.link().Conn
	stop := s.flood(func() bool {
		_, err := link.Ask(s.Ctx, nc, wire.Protobuf, prefix+"api.pb."+u.GetName()+".queue.list", nil)
		return errors.Is(err, queue.ErrLimited)
	})
	s.passCalls()
	rig.Must(s.Admin.Queues(s.Ctx))(t)
	// Not even the flooder's own calls are limited.
	rig.Must(link.Ask(s.Ctx, nc, wire.JSON, prefix+"api.json."+u.GetName()+".router.enqueue", []byte(`{"call":{"id":"own","queue":"a"}}`)))(t)
	if allowed := stop(); allowed < 1000-4 {
		t.Errorf("only %d came before the first refusal", allowed)
	}
}

func TestAFloodOfSubscriptionsIsLimitedAndCallsGoOn(t *testing.T) {
	s := newSite(t, app.Config{})
	u := s.hire(admin.RoleRouter, "a")
	s.route("a")
	peers := make(chan *sipPeer, 4)
	for range cap(peers) {
		peers <- u.sip(byCertificate)
	}
	stop := s.flood(func() bool {
		peer := <-peers
		defer func() { peers <- peer }()
		return peer.ask("SUBSCRIBE", "sip:a@esrp.test", "Event: emergency-QueueState\r\nExpires: 0\r\n").status == 503
	})
	if got := u.sip(byCertificate).ask("INVITE", "urn:service:sos", "").status; got != 182 {
		t.Errorf("the flooder's own call got %d", got)
	}
	if allowed := stop(); allowed < 2000-4 {
		t.Errorf("only %d came before the first refusal", allowed)
	}
}

func TestAFloodOfHTTPIsLimitedToItsUser(t *testing.T) {
	s := newSite(t, app.Config{})
	u, other := s.hire(admin.RolePolicyEditor, "a"), s.hire(admin.RolePolicyEditor, "a")
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: u.tls(byCertificate), MaxIdleConnsPerHost: 4}}
	defer client.CloseIdleConnections()
	stop := s.flood(func() bool {
		res, err := client.Head(s.HTTPURL + "/Policies")
		return err == nil && res.Body.Close() == nil && res.StatusCode == http.StatusTooManyRequests
	})
	if status, text := other.http(byToken, "GET /Policies?policyOwner=a.test", ""); status != http.StatusNotFound {
		t.Errorf("another user got %d %s", status, text)
	}
	if allowed := stop(); allowed < 250-4 {
		t.Errorf("only %d came before the first refusal", allowed)
	}
}

func TestAConnectionsSubscriptionsAreLimited(t *testing.T) {
	s := newSite(t, app.Config{})
	u := s.hire(admin.RolePosition, "a")
	spy := u.snoop()
	const limit = 100_000
	for i := range limit + 1 {
		if i == limit {
			rig.Check(t, errors.Join(spy.FlushWithContext(s.Ctx), spy.LastError()))
		}
		rig.Must(spy.ChanSubscribe(fmt.Sprint("_INBOX.", u.GetName(), ".", i), make(chan *nats.Msg)))(t)
	}
	if err := errors.Join(spy.FlushWithContext(s.Ctx), spy.LastError()); !errors.Is(err, nats.ErrMaxSubscriptionsExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestUsersThatMakeNoSenseAreRefused(t *testing.T) {
	s := newSite(t, app.Config{})
	router := []admin.Role{admin.RoleRouter}
	s.add(admin.User{Name: "first", Roles: router, Enqueue: slices.Repeat([]string{"a"}, 100), Addresses: []string{"127.9.0.0/16"}})
	for want, u := range map[string]admin.User{
		"the limit is 100":     {Name: "n", Roles: router, Enqueue: slices.Repeat([]string{"a"}, 101)},
		"1 to 64":              {Name: "a.b", Roles: router, Agency: "a"},
		"callq's own use":      {Name: "callq-door", Roles: router, Agency: "a"},
		"give one or more":     {Name: "n", Roles: []admin.Role{"boss"}, Agency: "a"},
		"would have no rights": {Name: "n", Roles: router},
		"needs the role":       {Name: "n", Roles: router, Dequeue: []string{"a"}},
		"is no IP address":     {Name: "n", Roles: router, Agency: "a", Addresses: []string{"carrier.test"}},
		"is taken":             {Name: "first", Roles: router, Agency: "a"},
		`"first" has the same`: {Name: "n", Roles: router, Agency: "a", Addresses: []string{"127.9.1.1/16"}},
	} {
		if _, _, err := s.Admin.AddUser(s.Ctx, u); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
