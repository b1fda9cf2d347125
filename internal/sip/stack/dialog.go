package stack

import (
	"context"
	"slices"

	"github.com/emiago/sipgo/sip"
)

// Party is the far end of a dialog, and all that it takes to send it a request. It is not safe for concurrent use.
type Party struct {
	CallID string
	// From and To are those of a request to the party, tags included.
	From, To string
	Target   string
	Routes   []string
	// Sequence is that of the last request to the party.
	Sequence uint32
	// Flow is the one that the party last used, if it was the one to connect. With Direct there is no
	// proxy between, and the flow is the better way: the party's Contact may be behind a NAT.
	Flow   *Flow
	Direct bool
}

// Sender returns the party that sent a request. To is this side's, with its tag.
func Sender(r *Request, to string) Party {
	return Party{
		CallID: Header(r, "Call-ID"), From: to, To: Header(r, "From"), Target: URIOf(Header(r, "Contact")),
		Routes: Values(r, "Record-Route"), Flow: r.Flow, Direct: len(Values(r, "Via")) == 1,
	}
}

// Answerer returns the party that answered a request. Of the Record-Route it keeps what was added after the request left.
func Answerer(r *sip.Request, res *sip.Response) Party {
	routes := Values(res, "Record-Route")
	routes = routes[:max(0, len(routes)-len(Values(r, "Record-Route")))]
	slices.Reverse(routes)
	p := Party{
		CallID: Header(r, "Call-ID"), From: Header(r, "From"), To: Header(res, "To"), Target: URIOf(Header(res, "Contact")),
		Routes: routes, Sequence: r.CSeq().SeqNo,
	}
	if ParseURI(p.Target).Host == "" {
		hop := nextHop(r)
		p.Target = hop.String()
	}
	return p
}

// Stranger returns a party with which there is no dialog yet.
func Stranger(from, uri string) Party {
	return Party{CallID: NewTag(), From: "<" + from + ">;tag=" + NewTag(), To: "<" + uri + ">", Target: uri}
}

// Request returns one with the party's present Sequence, and no body.
func (p *Party) Request(method sip.RequestMethod) *sip.Request {
	target := ParseURI(p.Target)
	if target.Scheme == "" && p.Flow != nil {
		target = ParseURI("sip:" + p.Flow.Remote.String())
	}
	r := sip.NewRequest(method, target)
	Add(r, "Route", p.Routes...)
	Add(r, "Max-Forwards", "70")
	Add(r, "From", p.From)
	Add(r, "To", p.To)
	Add(r, "Call-ID", p.CallID)
	r.AppendHeader(&sip.CSeqHeader{SeqNo: p.Sequence, MethodName: method})
	r.SetBody(nil)
	return r
}

// Next is [Party.Request] with the next number.
func (p *Party) Next(method sip.RequestMethod) *sip.Request {
	p.Sequence++
	return p.Request(method)
}

// Reach returns the flow for a request to a party.
func (s *Stack) Reach(ctx context.Context, p Party, r *sip.Request) (*Flow, error) {
	usable := p.Flow != nil && p.Flow.Open()
	// Over UDP a party may send from one port and listen on another, so there only an address that is not its own counts.
	if hop := nextHop(r); usable && p.Direct && (p.Flow.Transport != UDP || hop.Host != p.Flow.Remote.Addr().String()) {
		return p.Flow, nil
	}
	f, err := s.FlowFor(ctx, r)
	if err != nil && usable {
		return p.Flow, nil
	}
	return f, err
}

// Tell sends a request to a party, and waits for the final response.
func (s *Stack) Tell(ctx context.Context, p Party, r *sip.Request) (*sip.Response, error) {
	f, err := s.Reach(ctx, p, r)
	if err != nil {
		return nil, err
	}
	return f.Ask(ctx, r)
}
