package door

import (
	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

const (
	allowed  = "INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE, SUBSCRIBE, NOTIFY, UPDATE, PRACK, INFO, REFER"
	accepted = "application/sdp, multipart/mixed, application/pidf+xml, text/plain, message/cpim, */*"
)

// handle sorts the requests that come in. It runs on their connection's goroutine, and so does not block.
func (d *Door) handle(r *stack.Request) {
	inDialog := stack.Tag(r, "To") != ""
	switch {
	case d.Check() != nil && r.IsAck():
	case d.Check() != nil:
		unavailable(r)
	case r.Method == sip.NOTIFY && d.subscriber.Notify(r):
	case (inDialog || r.Method == sip.BYE) && d.handleInDialog(r), r.IsAck():
	case r.Method == sip.SUBSCRIBE:
		d.subscribe(r)
	case r.Method == sip.MESSAGE: // Even with a tag: a text must not be lost with its dialog.
		d.admit(r, (*call).runText)
	case inDialog, r.Method == sip.BYE, r.Method == sip.NOTIFY, r.Method == sip.PRACK, r.Method == sip.UPDATE, r.Method == sip.INFO:
		noSuchDialog(r)
	case r.IsInvite():
		d.admit(r, (*call).run)
	case r.Method == sip.OPTIONS:
		describe(r, r.Response(sip.StatusOK, "OK"))
	default:
		describe(r, r.Response(sip.StatusMethodNotAllowed, "Method Not Allowed"))
	}
}

func describe(r *stack.Request, res *sip.Response) {
	stack.Add(res, "Allow", allowed)
	stack.Add(res, "Accept", accepted)
	stack.Add(res, "Allow-Events", events.Allowed())
	_ = r.Respond(res)
}

// unavailable has no Retry-After, with which a proxy would shun this node for every other call too.
func unavailable(r *stack.Request) { r.Reply(sip.StatusServiceUnavailable, "Service Unavailable") }

func noSuchDialog(r *stack.Request) {
	r.Reply(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist")
}
