package wire

import (
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

var (
	kinds      = newEnum[queue.Kind, pb.QueueKind](pb.QueueKind_name, strings.ToLower)
	blocks     = newEnum[queue.Block, pb.Block](pb.Block_name, strings.ToLower)
	strategies = newEnum[queue.Strategy, pb.Strategy](pb.Strategy_name, strings.ToLower)
	reasons    = newEnum[queue.Reason, pb.Reason](pb.Reason_name, strings.ToLower)
	statuses   = newEnum[queue.Status, pb.CallStatus](pb.CallStatus_name, strings.ToLower)
	stepKinds  = newEnum[queue.StepKind, pb.StepKind](pb.StepKind_name, strings.ToLower)
	activities = newEnum[queue.Activity, pb.Activity](pb.Activity_name, strings.ToLower)
	codes      = newEnum[queue.Code, pb.ErrorCode](pb.ErrorCode_name, strings.ToLower)
	conditions = newEnum[queue.Condition, pb.Condition](pb.Condition_name, func(s string) string {
		return s[:1] + strings.ToLower(s[1:])
	})
)

// enum pairs a protobuf enum with the Go constants that are spelt like its values.
// An unknown value stays unknown in either direction; it never turns into "none".
type enum[G ~string, P ~int32] struct {
	protos map[G]P
	values map[P]G
}

func newEnum[G ~string, P ~int32](names map[int32]string, spell func(string) string) enum[G, P] {
	e := enum[G, P]{protos: map[G]P{"": 0}, values: map[P]G{0: ""}}
	prefix := strings.TrimSuffix(names[0], "UNSPECIFIED")
	for number, name := range names {
		if number != 0 {
			value := G(spell(strings.TrimPrefix(name, prefix)))
			e.protos[value], e.values[P(number)] = P(number), value
		}
	}
	return e
}

func (e enum[G, P]) proto(value G) P {
	if p, ok := e.protos[value]; ok {
		return p
	}
	return -1
}

func (e enum[G, P]) value(p P) G {
	if value, ok := e.values[p]; ok {
		return value
	}
	return "unknown"
}

// Reason translates a reason.
func Reason(r pb.Reason) queue.Reason { return reasons.value(r) }

// FromReason is the reverse of [Reason].
func FromReason(r queue.Reason) pb.Reason { return reasons.proto(r) }

// Int32 narrows n. It saturates, so that a value past a limit stays past it.
func Int32(n int) int32 { return int32(min(max(n, math.MinInt32), math.MaxInt32)) }

// Time returns the zero time for a timestamp that is absent.
func Time(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime()
}

// FromTime is the reverse of [Time].
func FromTime(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

func fromDuration(d time.Duration) *durationpb.Duration {
	if d == 0 {
		return nil
	}
	return durationpb.New(d)
}

// Each translates a list.
func Each[A, B any](list []A, convert func(A) B) []B {
	if len(list) == 0 {
		return nil
	}
	out := make([]B, len(list))
	for i, a := range list {
		out[i] = convert(a)
	}
	return out
}

func optional[A, B any](a *A, convert func(A) B) *B {
	if a == nil {
		return nil
	}
	return new(convert(*a))
}
