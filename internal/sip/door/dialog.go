package door

import (
	"log/slog"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// side is one end of a dialog.
type side int

const (
	caller side = iota
	phone
)

func (s side) other() side { return phone - s }

type dialogKey struct{ callID, callerTag, phoneTag string }

// dialog joins a caller and a phone.
type dialog struct {
	door      *Door
	record    *record
	log       *slog.Logger
	key       dialogKey
	id        queue.CallID
	to        string // as the phone's responses have it
	confirmed bool   // by a 200
	// order keeps requests from overtaking one another while their next hop is dialled.
	order  stack.Serial
	hungUp chan side
	// holdChanged and referrals bring the phone's wishes to the call's goroutine, which alone uses round.
	holdChanged wait.Bell
	referrals   chan referral
	round       int

	mu       sync.Mutex
	parties  [2]stack.Party
	sessions [2][]byte // the last SDP that the other side had from each
	onHold   bool
	bridge   *bridge // nil while the caller is with the first phone
}

func (c *call) openDialog(sent *sip.Request, res *sip.Response, offer queue.Call) *dialog {
	d, invite := c.door, c.request
	id, to := offer.ID, stack.Header(res, "To")
	g := &dialog{
		door: d, record: c.record, log: c.log, key: dialogKey{stack.Header(invite, "Call-ID"), stack.Tag(invite, "From"), stack.Tag(res, "To")}, id: id, to: to, confirmed: res.IsSuccess(),
		hungUp: make(chan side, 1), parties: [2]stack.Party{caller: stack.Sender(invite, to), phone: stack.Answerer(sent, res)},
		holdChanged: wait.NewBell(), referrals: make(chan referral, 1), round: offer.Round, sessions: [2][]byte{caller: body.SDP(sent), phone: body.SDP(res)},
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// In front of its own early dialog, from which it takes over.
	for _, early := range d.dialogs[g.key] {
		if early.id == id {
			early.mu.Lock()
			g.parties[caller].Sequence, g.parties[phone].Sequence = early.parties[caller].Sequence, early.parties[phone].Sequence
			if g.sessions[phone] == nil {
				g.sessions = early.sessions
			}
			early.mu.Unlock()
		}
	}
	d.dialogs[g.key] = slices.Insert(d.dialogs[g.key], 0, g)
	return g
}

func (g *dialog) close() {
	g.unlist(g.bridgeKey())
	g.unlist(g.key)
}

func (g *dialog) unlist(key dialogKey) {
	d := g.door
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.dialogs[key] = slices.DeleteFunc(d.dialogs[key], func(other *dialog) bool { return other == g }); len(d.dialogs[key]) == 0 {
		delete(d.dialogs, key)
	}
}

func (g *dialog) bye(s side) {
	d, party := g.door, g.party(s)
	g.order.Do(func() {
		d.spawn(func() { _, _ = d.stack.Tell(d.life, party, party.Next(sip.BYE)) }) // There is nothing more to try.
	})
}

func (g *dialog) party(s side) stack.Party {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.parties[s]
}

// refresh takes a side's new address from its re-INVITE or UPDATE, or from its 200 to one.
func (g *dialog) refresh(s side, m stack.Message) {
	if contact, method := stack.URIOf(stack.Header(m, "Contact")), m.CSeq().MethodName; contact != "" && (method == sip.INVITE || method == sip.UPDATE) {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.parties[s].Target = contact
	}
}

// noteHold follows an offer of the phone's that the caller has accepted.
func (g *dialog) noteHold(offer []byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if holds := body.Holds(offer); holds != g.onHold {
		g.onHold = holds
		g.holdChanged.Ring()
	}
}

func (g *dialog) holds() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.onHold
}
