package stack

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	maxTransactions = 500_000
	maxEarlyCancels = 4096
)

// Request is one that has come in, with its server transaction. Nobody may change its message.
type Request struct {
	*sip.Request
	// Flow is the one that it came by.
	Flow *Flow

	tx        *sip.ServerTx // nil for an ACK
	tag       string
	cancelled chan struct{}

	mu     sync.Mutex
	status int // the final one, once it is sent
}

// Cancelled is closed when a CANCEL for the request has come. The 487 is still its handler's to send.
func (r *Request) Cancelled() <-chan struct{} { return r.cancelled }

// Response returns one of this stack's own. All those to one request have the same To tag.
func (r *Request) Response(status int, reason string) *sip.Response {
	return newResponse(r.Request, status, reason, r.tag)
}

// Reply sends a [Request.Response] with nothing added.
func (r *Request) Reply(status int, reason string) { _ = r.Respond(r.Response(status, reason)) }

// Respond sends a response. After the final one it sends nothing more, except further 2xx after a 2xx.
func (r *Request) Respond(res *sip.Response) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.status/100 == 2 && res.IsSuccess() && r.IsInvite():
		return r.replies().WriteMsg(res)
	case r.status != 0:
		return fmt.Errorf("the request has had its %d", r.status)
	case !res.IsProvisional():
		r.status = res.StatusCode
	}
	settle(res)
	return r.tx.Respond(res)
}

// Relay sends on a response to a copy of the request that was forwarded.
func (r *Request) Relay(res *sip.Response) error {
	relayed := sip.NewResponse(res.StatusCode, res.Reason)
	sip.CopyHeaders("Via", r.Request, relayed)
	for _, h := range res.Headers() {
		if h.Name() != "Via" {
			relayed.AppendHeader(sip.HeaderClone(h))
		}
	}
	relayed.SetBody(res.Body())
	return r.Respond(relayed)
}

func newResponse(r *sip.Request, status int, reason, tag string) *sip.Response {
	res := sip.NewResponse(status, oneLine(reason))
	for _, h := range r.Headers() {
		switch name := h.Name(); {
		case name == "To" && status > sip.StatusTrying && Tag(r, "To") == "":
			Add(res, name, h.Value()+";tag="+tag)
		case slices.Contains([]string{"Via", "From", "To", "Call-ID", "CSeq"}, name), name == "Record-Route" && status > sip.StatusTrying && status < 300:
			res.AppendHeader(sip.HeaderClone(h))
		}
	}
	res.SetBody(nil)
	return res
}

// NewTag returns a random tag, which also serves as a branch or a Call-ID.
func NewTag() string { return strings.ToLower(rand.Text()[:20]) }

// serverKey matches an ACK or a CANCEL to its INVITE. It does without a branch, as some equipment does.
func serverKey(r *sip.Request) string {
	method := r.Method
	if r.IsAck() || r.IsCancel() {
		method = sip.INVITE
	}
	via := Header(r, "Via")
	branch, _ := Param(via, "branch")
	return fmt.Sprint(branch, " ", Bare(via), " ", Header(r, "Call-ID"), " ", Tag(r, "From"), " ", r.CSeq().SeqNo, " ", method)
}

func (s *Stack) onRequest(f *Flow, m *sip.Request) {
	m = stamp(m, f)
	key := serverKey(m)
	r := &Request{Request: m, Flow: f, tag: NewTag(), cancelled: make(chan struct{})}

	s.mu.Lock()
	known, full := s.servers[key], len(s.servers) >= maxTransactions
	fresh := known == nil && !m.IsAck() && !m.IsCancel() && !full && s.life.Err() == nil
	if m.IsCancel() {
		s.cancel(key, known)
	} else if fresh {
		s.begin(key, r)
	}
	s.mu.Unlock()

	switch {
	case m.IsCancel() && known != nil:
		_ = r.replies().WriteMsg(newResponse(m, sip.StatusOK, "OK", known.tag))
		known.signalCancel()
	case m.IsCancel():
		_ = r.replies().WriteMsg(r.Response(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"))
	case m.IsAck() && (known == nil || known.accepted()):
		s.handler(r)
	case known != nil:
		_ = known.tx.Receive(m) // It fails only for another method, and the key has that.
	case !fresh:
		_ = r.replies().WriteMsg(r.Response(sip.StatusServiceUnavailable, "Service Unavailable"))
	default:
		if m.IsInvite() {
			r.Reply(sip.StatusTrying, "Trying")
		}
		s.handler(r)
	}
}

// begin and cancel need the stack's lock.
func (s *Stack) begin(key string, r *Request) {
	r.tx = sip.NewServerTx(key, r.Request, r.replies(), quiet)
	_ = r.tx.Init() // It only starts timers.
	r.tx.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.servers, key)
	})
	s.servers[key] = r
	if at, overtaken := s.early[key]; overtaken && time.Since(at) < sip.Timer_B {
		close(r.cancelled)
	}
	delete(s.early, key)
}

func (s *Stack) cancel(key string, invite *Request) {
	if invite != nil {
		return
	}
	if len(s.early) >= maxEarlyCancels {
		maps.DeleteFunc(s.early, func(_ string, at time.Time) bool { return time.Since(at) > sip.T4 })
	}
	if len(s.early) < maxEarlyCancels {
		s.early[key] = time.Now()
	}
}

func (r *Request) signalCancel() {
	r.mu.Lock()
	defer r.mu.Unlock()
	select {
	case <-r.cancelled:
	default:
		close(r.cancelled)
	}
}

// Status returns that of the final response, or 0 before it.
func (r *Request) Status() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.status
}

func (r *Request) accepted() bool { return r.Status()/100 == 2 }

// stamp notes in the top Via where the request really came from (RFC 3261 §18.2.1, RFC 3581).
func stamp(r *sip.Request, f *Flow) *sip.Request {
	via := Header(r, "Via")
	port, symmetric := Param(via, "rport")
	if !symmetric && strings.Trim(r.Via().Host, "[]") == f.Remote.Addr().String() || port != "" {
		return r
	}
	params := slices.DeleteFunc(splitAt(via, ';'), func(p string) bool { return strings.EqualFold(p, "rport") || strings.HasPrefix(p, "received=") })
	if params = append(params, "received="+f.Remote.Addr().String()); symmetric {
		params = append(params, "rport="+strconv.Itoa(int(f.Remote.Port())))
	}
	stamped := Copy(r)
	stamped.ReplaceHeader(sip.NewHeader("Via", strings.Join(params, ";")))
	stamped.SetTransport(string(f.Transport))
	settle(stamped)
	return stamped
}

// replies is the way back for a request's responses.
func (r *Request) replies() connection {
	f := r.Flow
	if _, symmetric := Param(Header(r, "Via"), "rport"); f.Transport == UDP && !symmetric {
		f = f.stack.datagramsTo(r.sentBy())
	}
	return connection{send: func(data []byte) error {
		if f.Open() {
			return f.send(data)
		}
		// The connection has gone, so the response needs a new one (RFC 3261 §18.2.2).
		f.writes.Do(func() {
			if again, err := r.Redial(); err == nil {
				_ = again.send(data)
			}
		})
		return nil
	}}
}

func (r *Request) sentBy() netip.AddrPort {
	return netip.AddrPortFrom(r.Flow.Remote.Addr(), uint16(cmp.Or(r.Via().Port, sip.DefaultPort(string(r.Flow.Transport)))))
}

// Redial connects to the sender of a request whose own connection has closed.
func (r *Request) Redial() (*Flow, error) {
	s := r.Flow.stack
	return s.dial(s.life, target{r.Flow.Transport, r.sentBy()}, r.Via().Host, dialTimeout)
}
