package admin

import (
	"context"
	"encoding/json"
	"iter"
	"time"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// AuditEntry is a management action or a denial.
type AuditEntry struct {
	At time.Time
	// Who is a user, or the address of a stranger. Agency is that user's.
	Who, Agency string
	// Door is nats, http or sip.
	Door   string
	Action string
	// Object is what was acted on, and Owner its agency.
	Object, Owner string
	// Before and After are the object, if there was one.
	Before, After json.RawMessage
	// Denied says why, if it was. Count is how many like it the entry stands for.
	Denied string
	Count  int
}

// Audit yields the trail from a time on, oldest first. An auditor of one agency gets what its users did, and what was done to it.
func (c *Client) Audit(ctx context.Context, since time.Time) iter.Seq2[AuditEntry, error] {
	return func(yield func(AuditEntry, error) bool) {
		seen := map[string]bool{}
		for request, more := (&pb.AuditRequest{Since: wire.FromTime(since)}), true; more; {
			reply, err := c.link.RequestSlow(ctx, wire.AuditList, request)
			if err != nil {
				yield(AuditEntry{}, err)
				return
			}
			for _, e := range reply.GetAudit() {
				if !seen[e.GetId()] && !yield(AuditEntry{
					wire.Time(e.GetAt()), e.GetWho(), e.GetAgency(), e.GetDoor(), e.GetAction(), e.GetObject(), e.GetOwner(),
					append(json.RawMessage(nil), e.GetBefore()...), append(json.RawMessage(nil), e.GetAfter()...), e.GetDenied(), int(e.GetCount()),
				}, nil) {
					return
				}
				seen[e.GetId()] = true
			}
			request.After, more = reply.GetCursor(), reply.GetMore()
		}
	}
}
