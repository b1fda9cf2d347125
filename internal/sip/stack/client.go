package stack

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"
)

// The faults that lie with a request, and not with where it goes.
var (
	ErrLooped      = errors.New("too many hops")
	ErrNeedsStream = errors.New("the request is too large for UDP, and its next hop takes no TCP")
)

// maxDatagram is the most that UDP carries over IPv4.
const maxDatagram = 65_507

// Transaction is a request that was sent.
type Transaction struct {
	// Request is as it went out.
	Request *sip.Request
	Flow    *Flow

	tx *sip.ClientTx
	// inbox keeps responses in order, and keeps a busy transaction from holding up its connection.
	inbox Serial
}

// nextHop returns where a request goes: to its first Route, or else to its URI.
func nextHop(r *sip.Request) sip.Uri {
	if route := Header(r, "Route"); route != "" {
		return ParseURI(URIOf(route))
	}
	return r.Recipient
}

// FlowFor is [Stack.Connect] for a request's next hop.
func (s *Stack) FlowFor(ctx context.Context, r *sip.Request) (*Flow, error) {
	const added = 200 // a Via, and Record-Route
	size := len(r.Body()) + added
	for _, h := range r.Headers() {
		size += len(h.Name()) + len(h.Value()) + len(": \r\n")
	}
	return s.Connect(ctx, nextHop(r), size)
}

// Onward returns a copy of a request to be forwarded, or [ErrLooped].
func Onward(r *sip.Request) (*sip.Request, error) {
	hops, err := strconv.ParseUint(Header(r, "Max-Forwards"), 10, 8)
	if err != nil {
		hops = 71
	}
	if hops == 0 {
		return nil, ErrLooped
	}
	onward := Copy(r)
	Set(onward, "Max-Forwards", strconv.Itoa(int(hops)-1))
	return onward, nil
}

func (f *Flow) addVia(r *sip.Request) {
	Prepend(r, "Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s%s;rport", f.Transport, f.stack.sentBy(f.Transport), sip.RFC3261BranchMagicCookie, NewTag()))
}

// Acknowledge sends the ACK of a 2xx, which has no transaction.
func (f *Flow) Acknowledge(ack *sip.Request) error {
	f.addVia(ack)
	return f.send([]byte(ack.String()))
}

// Send adds a Via to a request, which is then no longer the caller's to change, and sends it. The caller must
// read [Transaction.Responses] up to the final one, or abandon the transaction. Each 2xx after the first goes to more.
func (f *Flow) Send(r *sip.Request, more func(*sip.Response)) (*Transaction, error) {
	f.addVia(r)
	return f.start(r, more)
}

func clientKey(m Message) string {
	branch, _ := Param(Header(m, "Via"), "branch")
	return branch + " " + string(m.CSeq().MethodName)
}

func (f *Flow) start(r *sip.Request, more func(*sip.Response)) (*Transaction, error) {
	r.SetTransport(string(f.Transport))
	settle(r)
	s, key := f.stack, clientKey(r)
	t := &Transaction{Request: r, Flow: f, tx: sip.NewClientTx(key, r, connection{f.send}, quiet)}
	t.tx.OnRetransmission(more)
	t.tx.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.clients, key)
	})
	started := make(chan struct{})
	defer close(started)
	t.inbox.Do(func() { <-started }) // Init sets its timers after it has sent.

	s.mu.Lock()
	s.clients[key] = t
	err := s.life.Err()
	s.mu.Unlock()
	if err == nil {
		err = t.tx.Init()
	}
	if err != nil {
		t.Abandon()
		if f.Transport == UDP && len(r.String()) > maxDatagram {
			return nil, ErrNeedsStream
		}
		return nil, errors.New("the request could not be sent") // sipgo's error has the request's URI.
	}
	return t, nil
}

func (s *Stack) onResponse(res *sip.Response) {
	s.mu.Lock()
	t := s.clients[clientKey(res)]
	s.mu.Unlock()
	if t != nil && res.StatusCode >= sip.StatusTrying && res.StatusCode < 700 {
		t.inbox.Do(func() { t.tx.Receive(res) })
	}
}

// Responses has the provisional responses and the final one, in order.
func (t *Transaction) Responses() <-chan *sip.Response { return t.tx.Responses() }

// Done is closed when the transaction is over, which without a final response means a time-out.
func (t *Transaction) Done() <-chan struct{} { return t.tx.Done() }

// Abandon stops the transaction, and tells nobody.
func (t *Transaction) Abandon() { t.tx.Terminate() }

// Final waits for the final response.
func (t *Transaction) Final(ctx context.Context) (*sip.Response, error) {
	var parting <-chan time.Time
	for closed := t.Flow.Closed(); ; {
		select {
		case res := <-t.Responses():
			if !res.IsProvisional() {
				return res, nil
			}
			continue
		case <-closed:
			closed, parting = nil, time.After(LastWords)
			continue
		case <-parting:
		case <-t.Done():
		case <-ctx.Done():
		}
		t.Abandon()
		return nil, errors.New("no response came")
	}
}

// LastWords is how long a response may come after its connection has closed: it was on its way, or uses a new one.
const LastWords = 250 * time.Millisecond

// Cancel sends a CANCEL for an INVITE that has had a provisional response.
func (t *Transaction) Cancel() {
	invite := t.Request
	cancel := sip.NewRequest(sip.CANCEL, invite.Recipient)
	Add(cancel, "Via", Header(invite, "Via"))
	for _, h := range invite.Headers() {
		if slices.Contains([]string{"Route", "From", "To", "Call-ID"}, h.Name()) {
			cancel.AppendHeader(sip.HeaderClone(h))
		}
	}
	cancel.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	Add(cancel, "Max-Forwards", "70")
	cancel.SetBody(nil)
	if sent, err := t.Flow.start(cancel, nil); err == nil {
		go func() { _, _ = sent.Final(t.Flow.stack.life) }() // The INVITE's own response is what counts.
	}
}

// Ask sends a request to its next hop, and waits for the final response.
func (s *Stack) Ask(ctx context.Context, r *sip.Request) (*sip.Response, error) {
	f, err := s.FlowFor(ctx, r)
	if err != nil {
		return nil, err
	}
	return f.Ask(ctx, r)
}

// Ask sends a request, and waits for the final response.
func (f *Flow) Ask(ctx context.Context, r *sip.Request) (*sip.Response, error) {
	t, err := f.Send(r, nil)
	if err != nil {
		return nil, err
	}
	return t.Final(ctx)
}
