package wire

import (
	"strings"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

var (
	causes = newEnum[queue.Cause, pb.Cause](pb.Cause_name, strings.ToLower)
	lacks  = newEnum[queue.Lack, pb.Lack](pb.Lack_name, strings.ToLower)
)

// Cause translates the cause of a diversion.
func Cause(c pb.Cause) queue.Cause { return causes.value(c) }

// FromCause is the reverse of [Cause].
func FromCause(c queue.Cause) pb.Cause { return causes.proto(c) }

func routing(r *pb.Routing) *queue.Routing {
	if r == nil {
		return nil
	}
	return &queue.Routing{
		Home: r.GetHome(), Cause: Cause(r.GetCause()), Lack: lacks.value(r.GetLack()), DefaultBy: r.GetDefaultBy(),
		Plan: int(r.GetPlan()), Policy: r.GetPolicy(), Rule: r.GetRule(), Disaster: r.GetDisaster(), LastResort: r.GetLastResort(),
		Tried: r.GetTried(), Logs: r.GetLogs(), Repeats: int(r.GetRepeats()), Suspicion: int(r.GetSuspicion()),
		Notices: Each(r.GetNotices(), func(n *pb.RuleNotice) queue.Notice {
			return queue.Notice{Code: n.GetCode(), Urgency: int(n.GetUrgency()), Recipient: n.GetRecipient(), Comment: n.GetComment()}
		}),
	}
}

func fromRouting(r *queue.Routing) *pb.Routing {
	if r == nil {
		return nil
	}
	return &pb.Routing{
		Home: r.Home, Cause: FromCause(r.Cause), Lack: lacks.proto(r.Lack), DefaultBy: r.DefaultBy,
		Plan: Int32(r.Plan), Policy: r.Policy, Rule: r.Rule, Disaster: r.Disaster, LastResort: r.LastResort,
		Tried: r.Tried, Logs: r.Logs, Repeats: Int32(r.Repeats), Suspicion: Int32(r.Suspicion),
		Notices: Each(r.Notices, func(n queue.Notice) *pb.RuleNotice {
			return &pb.RuleNotice{Code: n.Code, Urgency: Int32(n.Urgency), Recipient: n.Recipient, Comment: n.Comment}
		}),
	}
}
