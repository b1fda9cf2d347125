package wire

import (
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func callBack(b *pb.CallBack) *queue.CallBack {
	if b == nil {
		return nil
	}
	return &queue.CallBack{Of: queue.CallID(b.GetOf()), Calls: int(b.GetCalls()), Arrived: Time(b.GetArrived()), Left: Time(b.GetLeft())}
}

func fromCallBack(b *queue.CallBack) *pb.CallBack {
	if b == nil {
		return nil
	}
	return &pb.CallBack{Of: string(b.Of), Calls: Int32(b.Calls), Arrived: FromTime(b.Arrived), Left: FromTime(b.Left)}
}

// Destination translates that of a transfer.
func Destination(d *pb.Destination) queue.Destination {
	return queue.Destination{Queue: d.GetQueue(), Position: d.GetPosition(), Park: d.GetPark(), LastResort: d.GetLastResort()}
}

// FromDestination is the reverse of [Destination].
func FromDestination(d queue.Destination) *pb.Destination {
	return &pb.Destination{Queue: d.Queue, Position: d.Position, Park: d.Park, LastResort: d.LastResort}
}

// Standing translates a call's standing.
func Standing(s *pb.Standing) queue.Standing {
	return queue.Standing{Place: int(s.GetPlace()), Wait: s.GetWait().AsDuration(), Estimated: s.GetWait() != nil}
}

// FromStanding is the reverse of [Standing].
func FromStanding(s queue.Standing) *pb.Standing {
	m := &pb.Standing{Place: Int32(s.Place)}
	if s.Estimated {
		m.Wait = durationpb.New(s.Wait)
	}
	return m
}

// WhyRoundEnded tells from two copies of a call why the answer of the earlier no longer stands.
func WhyRoundEnded(was, now *queue.Call) queue.Reason {
	switch {
	case now.Transfers == was.Transfers:
		return queue.ReasonNotConnected
	case now.Status == queue.Parked:
		return queue.ReasonParked
	}
	return queue.ReasonTransferred
}
