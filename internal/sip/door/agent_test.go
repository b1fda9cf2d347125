package door_test

import (
	"cmp"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

// userAgent is a caller, a phone or a server that a test drives step by step. It needs no SIPp.
type userAgent struct {
	site     *site
	stack    *stack.Stack
	requests chan *stack.Request
}

func (s *site) userAgent() *userAgent {
	s.t.Helper()
	u := &userAgent{site: s, stack: rig.Must(stack.Listen(stack.Config{Listen: "127.0.0.1:0"}))(s.t), requests: make(chan *stack.Request, 1000)}
	s.t.Cleanup(u.stack.Close)
	u.stack.Serve(func(r *stack.Request) {
		if r.Method == sip.OPTIONS {
			r.Reply(sip.StatusOK, "OK")
		} else if !r.IsAck() {
			u.requests <- r
		}
	})
	return u
}

func (u *userAgent) address() string { return u.stack.Addr(stack.UDP).String() }
func (u *userAgent) contact() string { return "sip:desk@" + u.address() }

// desk returns a phone that is registered on the queues.
func (s *site) desk(queues ...string) *userAgent {
	u := s.userAgent()
	for _, name := range queues {
		s.register(name, u.contact(), 1, 0)
	}
	return u
}

func (u *userAgent) next(want sip.RequestMethod) *stack.Request {
	u.site.t.Helper()
	select {
	case r := <-u.requests:
		if r.Method != want {
			u.site.t.Fatalf("got a %s, want a %s", r.Method, want)
		}
		return r
	case <-u.site.Ctx.Done():
		u.site.t.Fatalf("no %s came", want)
		return nil
	}
}

func (u *userAgent) accept(r *stack.Request) *stack.Request {
	res := r.Response(sip.StatusOK, "OK")
	stack.Add(res, "Contact", "<"+u.contact()+">")
	rig.Check(u.site.t, r.Respond(res))
	return r
}

func idIn(r *stack.Request) queue.CallID {
	return queue.CallID(callURN.FindStringSubmatch(r.String())[1])
}

// attempt is a request that a user agent has sent to the door.
type attempt struct {
	*stack.Transaction
	from *userAgent
}

// request describes one. Its zero value is a plain emergency call.
type request struct {
	method, uri, callID string
	// headers has one to a line.
	headers, contentType, body string
}

func (u *userAgent) send(door string, want request) attempt {
	t := u.site.t
	t.Helper()
	party := stack.Party{
		CallID: cmp.Or(want.callID, stack.NewTag()), From: "<sip:+12025550143@carrier.test>;tag=c", To: "<urn:service:sos>", Target: cmp.Or(want.uri, "urn:service:sos"),
	}
	r := party.Next(sip.RequestMethod(cmp.Or(want.method, "INVITE")))
	stack.Add(r, "Contact", "<sip:caller@"+u.address()+">")
	for line := range strings.Lines(want.headers) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		stack.Add(r, name, value)
	}
	if want.body != "" {
		stack.Add(r, "Content-Type", want.contentType)
		r.SetBody([]byte(want.body))
	}
	flow := rig.Must(u.stack.Connect(u.site.Ctx, stack.ParseURI("sip:"+door), 0))(t)
	return attempt{rig.Must(flow.Send(r, nil))(t), u}
}

func (s *site) call(want request) attempt { return s.userAgent().send(s.SIPAddr, want) }

// hears reads responses up to the one that is wanted, which no final one may come before.
func (a attempt) hears(want int) *sip.Response {
	s := a.from.site
	s.t.Helper()
	for {
		select {
		case res := <-a.Responses():
			if res.StatusCode == want {
				return res
			} else if !res.IsProvisional() {
				s.t.Fatalf("got %s, want %d", res.StartLine(), want)
			}
		case <-s.Ctx.Done():
			s.t.Fatalf("no %d came", want)
		}
	}
}

// connected waits for the 200, and returns the phone as the caller must address it.
func (a attempt) connected() stack.Party {
	a.from.site.t.Helper()
	return stack.Answerer(a.Request, a.hears(sip.StatusOK))
}

// hangUp sends a BYE, which the phone must get and the caller must have answered.
func (a attempt) hangUp(to stack.Party, phone *userAgent) {
	s := a.from.site
	s.t.Helper()
	bye := to.Next(sip.BYE)
	sent := rig.Must(rig.Must(a.from.stack.FlowFor(s.Ctx, bye))(s.t).Send(bye, nil))(s.t)
	phone.accept(phone.next(sip.BYE))
	attempt{sent, a.from}.hears(sip.StatusOK)
}

// deliver sees a call through, and returns its INVITE as the phone got it and its record.
func (s *site) deliver(want request, phone *userAgent) (*stack.Request, queue.Call) {
	s.t.Helper()
	a := s.call(want)
	invite := phone.accept(phone.next(sip.INVITE))
	a.hangUp(a.connected(), phone)
	return invite, s.outcome(idIn(invite))
}
