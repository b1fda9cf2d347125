package wire

import (
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Seat translates a seat.
func Seat(s *pb.Seat) queue.Seat {
	return queue.Seat{
		Name: s.GetName(), Skills: s.GetSkills(), Capacity: int(s.GetCapacity()), Contact: s.GetContact(), Endpoint: s.GetEndpoint(),
		TextCapacity: int(s.GetTextCapacity()), CallBacks: s.GetCallBacks(), Agency: s.GetAgency(),
		Queues: Each(s.GetQueues(), func(a *pb.Attachment) queue.Attachment {
			return queue.Attachment{Queue: a.GetQueue(), Rank: int(a.GetRank()), Preference: int(a.GetPreference())}
		}),
	}
}

// FromSeat is the reverse of [Seat].
func FromSeat(s queue.Seat) *pb.Seat {
	return &pb.Seat{
		Name: s.Name, Skills: s.Skills, Capacity: Int32(s.Capacity), Contact: s.Contact, Endpoint: s.Endpoint,
		TextCapacity: Int32(s.TextCapacity), CallBacks: s.CallBacks, Agency: s.Agency,
		Queues: Each(s.Queues, func(a queue.Attachment) *pb.Attachment {
			return &pb.Attachment{Queue: a.Queue, Rank: Int32(a.Rank), Preference: Int32(a.Preference)}
		}),
	}
}

// Position translates a position.
func Position(p *pb.Position) queue.Position {
	return queue.Position{
		Seat: Seat(p.GetSeat()), Session: queue.Session(p.GetSession()),
		Paused: p.GetPaused(), PauseReason: p.GetPauseReason(), SignedOut: p.GetSignedOut(), Available: p.GetAvailable(),
		Activity: activities.value(p.GetActivity()), IdleSince: Time(p.GetIdleSince()),
		Calls: Each(p.GetCalls(), func(id string) queue.CallID { return queue.CallID(id) }),
	}
}

// FromPosition is the reverse of [Position].
func FromPosition(p queue.Position) *pb.Position {
	return &pb.Position{
		Seat: FromSeat(p.Seat), Session: string(p.Session),
		Paused: p.Paused, PauseReason: p.PauseReason, SignedOut: p.SignedOut, Available: p.Available,
		Activity: activities.proto(p.Activity), IdleSince: FromTime(p.IdleSince),
		Calls: Each(p.Calls, func(id queue.CallID) string { return string(id) }),
	}
}
