package door

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

// side is one end of a dialog.
type side int

const (
	caller side = iota
	phone
)

func (s side) other() side { return phone - s }

// silentProbes is how many a phone may leave unanswered before its seat is freed.
const silentProbes = 3

type dialogKey struct{ callID, callerTag, phoneTag string }

// dialog joins a caller and a phone.
type dialog struct {
	door      *Door
	key       dialogKey
	id        queue.CallID
	to        string // as the phone's responses have it
	confirmed bool   // by a 200
	// order keeps requests from overtaking one another while their next hop is dialled.
	order  stack.Serial
	hungUp chan side

	mu      sync.Mutex
	parties [2]stack.Party
}

func (d *Door) openDialog(invite *stack.Request, sent *sip.Request, res *sip.Response, id queue.CallID) *dialog {
	to := stack.Header(res, "To")
	g := &dialog{
		door: d, key: dialogKey{stack.Header(invite, "Call-ID"), stack.Tag(invite, "From"), stack.Tag(res, "To")}, id: id, to: to, confirmed: res.IsSuccess(),
		hungUp: make(chan side, 1), parties: [2]stack.Party{caller: stack.Sender(invite, to), phone: stack.Answerer(sent, res)},
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// In front of its own early dialog, from which it takes over.
	for _, early := range d.dialogs[g.key] {
		if early.id == id {
			early.mu.Lock()
			g.parties[caller].Sequence, g.parties[phone].Sequence = early.parties[caller].Sequence, early.parties[phone].Sequence
			early.mu.Unlock()
		}
	}
	d.dialogs[g.key] = slices.Insert(d.dialogs[g.key], 0, g)
	return g
}

func (g *dialog) close() {
	d := g.door
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.dialogs[g.key] = slices.DeleteFunc(d.dialogs[g.key], func(other *dialog) bool { return other == g }); len(d.dialogs[g.key]) == 0 {
		delete(d.dialogs, g.key)
	}
}

// probeResult is a side's answer to being asked whether it is still in the call, or 0 for none.
type probeResult struct {
	side   side
	status int
}

// talk follows an answered call to its end.
func (g *dialog) talk(ticket *esrp.Ticket, changes <-chan struct{}) {
	d := g.door
	defer g.close()
	ticker := time.NewTicker(link.Jitter(d.cfg.Probe))
	defer ticker.Stop()
	results := make(chan probeResult, 2*silentProbes)
	var understands [2]bool
	silences := 0
	for {
		select {
		case by := <-g.hungUp:
			g.finish(ticket, by)
			return
		case _, live := <-changes:
			now := ticket.Call()
			if live && now.Status == queue.Answered {
				continue
			}
			// The record may say that a call is over because something was lost. Only a person's word hangs it up.
			if now.Status.Final() && (now.Reason == "" || now.Reason == queue.ReasonCancelled) {
				g.bye(caller)
				g.bye(phone)
			} else if d.life.Err() == nil {
				_ = ticket.Cancel(d.life)
			}
			return
		case <-ticker.C:
			g.probe(caller, results)
			g.probe(phone, results)
		case r := <-results:
			switch {
			case r.status == sip.StatusCallTransactionDoesNotExists:
				// Equipment that cannot match a probe to its dialog says this of a live call too.
				if understands[r.side] {
					g.bye(r.side.other())
				}
				g.lose(ticket, r.side)
				return
			case r.side == phone && (r.status == 0 || r.status == sip.StatusRequestTimeout):
				if silences++; silences == silentProbes {
					g.lose(ticket, phone)
					return
				}
			case r.status != 0 && r.side == phone:
				understands[phone], silences = true, 0
			case r.status != 0:
				understands[caller] = true
			}
		case <-d.life.Done():
			return
		}
	}
}

func (g *dialog) finish(ticket *esrp.Ticket, by side) {
	g.close()
	// Either has taken effect at once, and is reported in the background if need be.
	if by == caller {
		_ = ticket.Cancel(g.door.life)
	} else {
		_ = ticket.End(g.door.life)
	}
}

func (g *dialog) lose(ticket *esrp.Ticket, by side) {
	g.door.cfg.Log.Warn("a call has ended with no BYE, so its position is freed", "call", g.id, "position", ticket.Call().Position)
	g.finish(ticket, by)
}

// probe speaks for the other side, with a CSeq that it has already used, so that its next is still in order.
func (g *dialog) probe(s side, results chan<- probeResult) {
	d := g.door
	party := g.party(s)
	d.spawn(func() {
		ctx, cancel := context.WithTimeout(d.life, 2*d.cfg.Silence)
		defer cancel()
		result := probeResult{side: s}
		if res, err := d.stack.Tell(ctx, party, party.Request(sip.OPTIONS)); err == nil {
			result.status = res.StatusCode
		}
		select {
		case results <- result:
		default:
		}
	})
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
