package door

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/queue"
)

// silentProbes is how many a phone may leave unanswered before its seat is freed.
const silentProbes = 3

// probeResult is a side's answer to being asked whether it is still in the call, or 0 for none.
type probeResult struct {
	side   side
	status int
}

// talk follows an answered call to its end, or until it leaves its phone and the caller stays.
func (g *dialog) talk(ticket *esrp.Ticket, changes <-chan struct{}) (stays bool) {
	d := g.door
	ticker := time.NewTicker(link.Jitter(d.cfg.Probe))
	defer ticker.Stop()
	results := make(chan probeResult, 2*silentProbes)
	var understands [2]bool
	silences := 0
	for {
		select {
		case by := <-g.hungUp:
			g.finish(ticket, by)
			return false
		case <-g.holdChanged:
			asking, cancel := context.WithTimeout(d.life, link.Patience)
			_ = ticket.SetHold(asking, g.holds()) // The hold itself is between the two ends.
			cancel()
		case r := <-g.referrals:
			if g.refer(ticket, r) {
				return true
			}
		case _, live := <-changes:
			now := ticket.Call()
			if live && now.Status == queue.Answered && now.Round == g.round {
				continue
			} else if live && !now.Status.Final() && ticket.Held() {
				g.dismiss(g.release())
				return true
			}
			// The record may say that a call is over because something was lost. Only a person's word hangs it up.
			if now.Status.Final() && (now.Reason == "" || now.Reason == queue.ReasonCancelled) {
				g.bye(caller)
				g.bye(phone)
			} else if d.life.Err() == nil {
				_ = ticket.Cancel(d.life)
			}
			return false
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
				return false
			case r.side == phone && (r.status == 0 || r.status == sip.StatusRequestTimeout):
				if silences++; silences == silentProbes {
					g.lose(ticket, phone)
					return false
				}
			case r.status != 0 && r.side == phone:
				understands[phone], silences = true, 0
			case r.status != 0:
				understands[caller] = true
			}
		case <-d.life.Done():
			return false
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
	g.log.Warn("a call has ended with no BYE, so its position is freed", "position", ticket.Call().Position)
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
