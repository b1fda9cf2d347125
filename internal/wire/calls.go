package wire

import (
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// NewCall translates a call that is to be enqueued.
func NewCall(n *pb.NewCall) queue.NewCall {
	return queue.NewCall{
		ID: queue.CallID(n.GetId()), Queue: n.GetQueue(), Priority: int(n.GetPriority()), Skills: n.GetSkills(),
		Caller: n.GetCaller(), Payload: n.GetPayload(), Arrived: Time(n.GetArrived()), LastResort: n.GetLastResort(),
		Routing: routing(n.GetRouting()), SIP: n.GetSip(), Test: n.GetTest(), Text: n.GetText(), Refs: refs(n.GetRefs()),
	}
}

// FromNewCall is the reverse of [NewCall].
func FromNewCall(n queue.NewCall) *pb.NewCall {
	return &pb.NewCall{
		Id: string(n.ID), Queue: n.Queue, Priority: Int32(n.Priority), Skills: n.Skills,
		Caller: n.Caller, Payload: n.Payload, Arrived: FromTime(n.Arrived), LastResort: n.LastResort,
		Routing: fromRouting(n.Routing), Sip: n.SIP, Test: n.Test, Text: n.Text, Refs: fromRefs(n.Refs),
	}
}

// Call translates a call.
func Call(c *pb.Call) queue.Call {
	return queue.Call{
		ID: queue.CallID(c.GetId()), Queue: c.GetQueue(), Priority: int(c.GetPriority()), Skills: c.GetSkills(),
		Caller: c.GetCaller(), Payload: c.GetPayload(),
		Status: statuses.value(c.GetStatus()), Reason: Reason(c.GetReason()),
		Arrived: Time(c.GetArrived()), Answered: Time(c.GetAnswered()), Finished: Time(c.GetFinished()),
		Holder: queue.Session(c.GetHolder()), Position: c.GetPosition(), Session: queue.Session(c.GetSession()),
		Stranded: c.GetStranded(), Offers: int(c.GetOffers()), Round: int(c.GetRound()), Version: int(c.GetVersion()),
		Timeline: Each(c.GetTimeline(), Step), Routing: routing(c.GetRouting()), SIP: c.GetSip(), Test: c.GetTest(), Contact: c.GetContact(), Refs: refs(c.GetRefs()),
		Text: c.GetText(), CallBack: callBack(c.GetCallBack()), For: c.GetForPosition(), OnHold: c.GetOnHold(), Transfers: int(c.GetTransfers()),
		Also: Each(c.GetAlso(), func(r *pb.Ring) queue.Ring {
			return queue.Ring{Position: r.GetPosition(), Session: queue.Session(r.GetSession()), Contact: r.GetContact()}
		}),
	}
}

// FromCall is the reverse of [Call].
func FromCall(c queue.Call) *pb.Call {
	m := BriefCall(c)
	m.Payload, m.Timeline = c.Payload, Each(c.Timeline, FromStep)
	return m
}

// BriefCall is [FromCall] without the payload and the timeline.
func BriefCall(c queue.Call) *pb.Call {
	return &pb.Call{
		Id: string(c.ID), Queue: c.Queue, Priority: Int32(c.Priority), Skills: c.Skills, Caller: c.Caller,
		Status: statuses.proto(c.Status), Reason: FromReason(c.Reason),
		Arrived: FromTime(c.Arrived), Answered: FromTime(c.Answered), Finished: FromTime(c.Finished),
		Holder: string(c.Holder), Position: c.Position, Session: string(c.Session),
		Stranded: c.Stranded, Offers: Int32(c.Offers), Round: Int32(c.Round), Version: Int32(c.Version),
		Routing: fromRouting(c.Routing), Sip: c.SIP, Test: c.Test, Contact: c.Contact, Refs: fromRefs(c.Refs),
		Text: c.Text, CallBack: fromCallBack(c.CallBack), ForPosition: c.For, OnHold: c.OnHold, Transfers: Int32(c.Transfers),
		Also: Each(c.Also, func(r queue.Ring) *pb.Ring {
			return &pb.Ring{Position: r.Position, Session: string(r.Session), Contact: r.Contact}
		}),
	}
}

// Step translates a step.
func Step(s *pb.Step) queue.Step {
	return queue.Step{
		Kind: stepKinds.value(s.GetKind()), At: Time(s.GetAt()), Queue: s.GetQueue(), Contact: s.GetContact(), For: s.GetForPosition(),
		Agency: s.GetAgency(), Automated: s.GetAutomated(),
		Position: s.GetPosition(), Session: queue.Session(s.GetSession()), Reason: Reason(s.GetReason()), Routing: routing(s.GetRouting()),
	}
}

// FromStep is the reverse of [Step].
func FromStep(s queue.Step) *pb.Step {
	return &pb.Step{
		Kind: stepKinds.proto(s.Kind), At: FromTime(s.At), Queue: s.Queue, Contact: s.Contact, ForPosition: s.For,
		Agency: s.Agency, Automated: s.Automated,
		Position: s.Position, Session: string(s.Session), Reason: FromReason(s.Reason), Routing: fromRouting(s.Routing),
	}
}

// Report translates a holder's report.
func Report(r *pb.Report) queue.Report {
	return queue.Report{
		Call: NewCall(r.GetCall()), Round: int(r.GetRound()),
		Position: r.GetPosition(), Session: queue.Session(r.GetSession()), Answered: Time(r.GetAnswered()),
		Finished: Time(r.GetFinished()), HungUp: r.GetHungUp(),
	}
}

// FromReport is the reverse of [Report].
func FromReport(r queue.Report) *pb.Report {
	return &pb.Report{
		Call: FromNewCall(r.Call), Round: Int32(r.Round),
		Position: r.Position, Session: string(r.Session), Answered: FromTime(r.Answered),
		Finished: FromTime(r.Finished), HungUp: r.HungUp,
	}
}

// Known names one version of a call.
func Known(c queue.Call) *pb.KnownCall {
	return &pb.KnownCall{Id: string(c.ID), Version: Int32(c.Version)}
}

func refs(r *pb.Refs) queue.Refs {
	return queue.Refs{Call: r.GetCall(), Incident: r.GetIncident(), SIP: r.GetSip(), Trace: r.GetTrace()}
}

func fromRefs(r queue.Refs) *pb.Refs {
	if r == (queue.Refs{}) {
		return nil
	}
	return &pb.Refs{Call: r.Call, Incident: r.Incident, Sip: r.SIP, Trace: r.Trace}
}
