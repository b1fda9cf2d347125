package wire

import (
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Config translates a queue's configuration.
func Config(c *pb.QueueConfig) queue.Config {
	return queue.Config{
		Name: c.GetName(), URI: c.GetUri(), Agency: c.GetAgency(), Kind: kinds.value(c.GetKind()),
		Threshold: int(c.GetThreshold()), ResumeBelow: int(c.GetResumeBelow()),
		RingTimeout: c.GetRingTimeout().AsDuration(), WrapUp: c.GetWrapUp().AsDuration(), MaxWait: c.GetMaxWait().AsDuration(),
		Block: blocks.value(c.GetBlock()), Disabled: c.GetDisabled(), Strategy: strategies.value(c.GetStrategy()), Relax: relaxation(c.GetRelax()),
		Expires: Time(c.GetExpires()), Closing: Reason(c.GetClosing()),
	}
}

// FromConfig is the reverse of [Config].
func FromConfig(c queue.Config) *pb.QueueConfig {
	return &pb.QueueConfig{
		Name: c.Name, Uri: c.URI, Agency: c.Agency, Kind: kinds.proto(c.Kind),
		Threshold: Int32(c.Threshold), ResumeBelow: Int32(c.ResumeBelow),
		RingTimeout: fromDuration(c.RingTimeout), WrapUp: fromDuration(c.WrapUp), MaxWait: fromDuration(c.MaxWait),
		Block: blocks.proto(c.Block), Disabled: c.Disabled, Strategy: strategies.proto(c.Strategy), Relax: fromRelaxation(nonZero(c.Relax)),
		Expires: FromTime(c.Expires), Closing: FromReason(c.Closing),
	}
}

// Settings translates a change of settings.
func Settings(s *pb.QueueSettings) queue.Settings {
	if s == nil {
		return queue.Settings{}
	}
	widen := func(n int32) int { return int(n) }
	duration := func(d *durationpb.Duration) *time.Duration {
		if d == nil {
			return nil
		}
		return new(d.AsDuration())
	}
	var relax *queue.Relaxation
	if s.GetRelax() != nil {
		relax = new(relaxation(s.GetRelax()))
	}
	return queue.Settings{
		URI: s.Uri, Agency: s.Agency, Kind: optional(s.Kind, kinds.value),
		Threshold: optional(s.Threshold, widen), ResumeBelow: optional(s.ResumeBelow, widen),
		RingTimeout: duration(s.GetRingTimeout()), WrapUp: duration(s.GetWrapUp()), MaxWait: duration(s.GetMaxWait()), TTL: duration(s.GetTtl()),
		Block: optional(s.Block, blocks.value), Disabled: s.Disabled, Strategy: optional(s.Strategy, strategies.value), Relax: relax,
	}
}

// FromSettings is the reverse of [Settings].
func FromSettings(s queue.Settings) *pb.QueueSettings {
	duration := func(d *time.Duration) *durationpb.Duration {
		if d == nil {
			return nil
		}
		return durationpb.New(*d)
	}
	return &pb.QueueSettings{
		Uri: s.URI, Agency: s.Agency, Kind: optional(s.Kind, kinds.proto),
		Threshold: optional(s.Threshold, Int32), ResumeBelow: optional(s.ResumeBelow, Int32),
		RingTimeout: duration(s.RingTimeout), WrapUp: duration(s.WrapUp), MaxWait: duration(s.MaxWait), Ttl: duration(s.TTL),
		Block: optional(s.Block, blocks.proto), Disabled: s.Disabled, Strategy: optional(s.Strategy, strategies.proto), Relax: fromRelaxation(s.Relax),
	}
}

// State translates a QueueState.
func State(s *pb.QueueState) queue.State {
	f := s.GetFigures()
	return queue.State{
		Config: Config(s.GetConfig()), Condition: conditions.value(s.GetState()), Reason: Reason(s.GetReason()),
		Length: int(s.GetLength()), Epoch: s.GetEpoch(), Sequence: s.GetSequence(), Gone: s.GetGone(),
		Figures: queue.Figures{
			Registered: int(f.GetRegistered()), Working: int(f.GetWorking()), Available: int(f.GetAvailable()),
			Ringing: int(f.GetRinging()), Active: int(f.GetActive()), Phones: int(f.GetPhones()), Parked: int(f.GetParked()), CallBacks: int(f.GetCallBacks()),
			LongestWait: f.GetLongestWait().AsDuration(), AverageWait: f.GetAverageWait().AsDuration(),
			LongestTalk: f.GetLongestTalk().AsDuration(), AverageTalk: f.GetAverageTalk().AsDuration(),
		},
	}
}

// FromState is the reverse of [State].
func FromState(s queue.State) *pb.QueueState {
	f := s.Figures
	return &pb.QueueState{
		Config: FromConfig(s.Config), State: conditions.proto(s.Condition), Reason: FromReason(s.Reason),
		Length: Int32(s.Length), Epoch: s.Epoch, Sequence: s.Sequence, Gone: s.Gone,
		Figures: &pb.Figures{
			Registered: Int32(f.Registered), Working: Int32(f.Working), Available: Int32(f.Available),
			Ringing: Int32(f.Ringing), Active: Int32(f.Active), Phones: Int32(f.Phones), Parked: Int32(f.Parked), CallBacks: Int32(f.CallBacks),
			LongestWait: fromDuration(f.LongestWait), AverageWait: fromDuration(f.AverageWait),
			LongestTalk: fromDuration(f.LongestTalk), AverageTalk: fromDuration(f.AverageTalk),
		},
	}
}

// Kind translates a kind of queue.
func Kind(k pb.QueueKind) queue.Kind { return kinds.value(k) }

func relaxation(r *pb.Relaxation) queue.Relaxation {
	if r == nil {
		return ""
	}
	waits := map[string]time.Duration{}
	for skill, wait := range r.GetWaits() {
		waits[skill] = wait.AsDuration()
	}
	return queue.RelaxAfter(waits)
}

func fromRelaxation(r *queue.Relaxation) *pb.Relaxation {
	if r == nil {
		return nil
	}
	m := &pb.Relaxation{Waits: map[string]*durationpb.Duration{}}
	for skill, wait := range r.Waits() {
		m.Waits[skill] = durationpb.New(wait)
	}
	return m
}

func nonZero(r queue.Relaxation) *queue.Relaxation {
	if r == "" {
		return nil
	}
	return &r
}
