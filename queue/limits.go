package queue

import (
	"cmp"
	"time"
)

// MaxPayload is the largest payload that a call may carry, in bytes.
const MaxPayload = 256 << 10

// MaxCapacity is the most calls that one position can have.
const MaxCapacity = 10_000

// The limits of a [Routing].
const (
	MaxTried      = 48
	MaxTriedBytes = 255
	MaxNotices    = 8
)

const (
	maxNameBytes = 255 // names, call ids, callers and pause reasons
	maxURIBytes  = 1024
	maxSkills    = 32
	maxSkillSize = 64

	maxQueues      = 5_000
	maxPositions   = 50_000
	maxAttachments = 1_000
	maxThreshold   = 1_000_000
	maxPriority    = 1_000 // either side of zero; ranks and preferences too

	maxCallBacks = 10_000 // in one queue
	maxMoves     = 1_000  // by one command

	maxRing   = time.Hour
	maxWrapUp = time.Hour
	maxWait   = 24 * time.Hour
	maxTTL    = 10 * 365 * 24 * time.Hour

	// A call that rings unanswered for days must still fit in one record.
	maxTimeline         = 128
	maxDetailedRoutings = 4
)

func checkRange[T cmp.Ordered](field string, v, lo, hi T) error {
	if v < lo || v > hi {
		return CodeInvalid.errorf("%s is %v; it must be from %v to %v", field, v, lo, hi)
	}
	return nil
}

// firstError returns the first failure of a list of checks.
func firstError(errs ...error) error { return cmp.Or(errs...) }
