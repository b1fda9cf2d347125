package door

import (
	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

// bridge joins a caller to a later phone than the first. A caller's network need not act on a
// REFER, so the caller keeps its dialog, the door has one of its own with the phone, and each
// request is relabelled on its way from one to the other.
type bridge struct {
	// key is that of the phone's dialog, and zero while there is no phone.
	key dialogKey
	// invites has the number of the last INVITE to each side, which its ACK must repeat.
	invites [2]uint32
}

func (g *dialog) bridgeKey() dialogKey {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.bridge == nil {
		return dialogKey{}
	}
	return g.bridge.key
}

// release parts the caller from the phone, which it returns. Nothing that the phone says then reaches the caller.
func (g *dialog) release() stack.Party {
	g.unlist(g.bridgeKey())
	g.mu.Lock()
	defer g.mu.Unlock()
	g.bridge, g.onHold = new(bridge), false
	return g.parties[phone]
}

// adopt joins the caller to a phone that has answered an INVITE of the door's own.
func (g *dialog) adopt(invite *sip.Request, res *sip.Response) {
	key := dialogKey{stack.Header(invite, "Call-ID"), stack.Tag(invite, "From"), stack.Tag(res, "To")}
	g.mu.Lock()
	g.bridge.key, g.parties[phone], g.sessions[caller] = key, stack.Answerer(invite, res), body.SDP(invite)
	g.mu.Unlock()
	d := g.door
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dialogs[key] = append(d.dialogs[key], g)
}

// parted reports whether a request has nobody to go to: there is no phone, or it is from one that was released.
func (g *dialog) parted(r *stack.Request, from side) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.bridge != nil && (g.bridge.key == dialogKey{} || from == phone && stack.Header(r, "Call-ID") != g.bridge.key.callID)
}

// answerAlone answers such a request. It leaves a caller's MESSAGE, which must become a call of its own.
func answerAlone(r *stack.Request, g *dialog, from side) (handled bool) {
	switch {
	case r.IsAck():
	case r.Method == sip.BYE:
		if from == caller {
			g.hangUp(caller)
		}
		r.Reply(sip.StatusOK, "OK")
	case from == phone:
		noSuchDialog(r)
	case r.Method == sip.MESSAGE:
		return false
	case r.IsInvite(), r.Method == sip.UPDATE:
		r.Reply(sip.StatusRequestPending, "Request Pending") // It tries again, and the call goes on.
	default:
		r.Reply(sip.StatusOK, "OK")
	}
	return true
}

// addressee returns the side that a request goes to, with the Sequence that it is to have there.
func (g *dialog) addressee(s side, r *stack.Request) (to stack.Party, bridged bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	p := &g.parties[s]
	switch {
	case g.bridge != nil && r.IsAck():
		to = *p
		to.Sequence = g.bridge.invites[s]
		return to, true
	case g.bridge != nil:
		if p.Sequence++; r.IsInvite() {
			g.bridge.invites[s] = p.Sequence
		}
	case !r.IsAck():
		p.Sequence = max(p.Sequence, r.CSeq().SeqNo)
	}
	return *p, g.bridge != nil
}

// noteSession keeps the SDP of a message from one side. Across a bridge it first makes that the next of the same session.
func (g *dialog) noteSession(from side, m stack.Message) {
	sdp := body.SDP(m)
	if sdp == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.bridge != nil {
		sdp = body.Following(g.sessions[from], sdp)
		body.SetSDP(m, sdp)
	}
	g.sessions[from] = sdp
}

// relabel moves a message to the dialog and transaction of another.
func relabel(m stack.Message, like *sip.Request) {
	for _, name := range []string{"Call-ID", "From", "To"} {
		stack.Set(m, name, stack.Header(like, name))
	}
	m.CSeq().SeqNo = like.CSeq().SeqNo
}
