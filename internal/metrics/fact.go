package metrics

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
)

// Fact is as much of an event as the metrics need. It has no pointers, so that millions cost little to keep or to spill.
type Fact struct {
	// Group is the same for all the facts of a call, or of an agent's states.
	Group uint64
	At    int64 // in Unix nanoseconds
	// Key tells the network, the session, the query or the message apart, or has a measurement's bits.
	Key            uint32
	Element, Label name
	Kind           kind
	Flags          flags
}

// kind is in the order in which things that have the same timestamp must have happened.
type kind uint8

const (
	callStart kind = iota
	callProcess
	sessionStart
	invite
	locationQuery
	locationResponse
	lostQuery
	lostResponse
	route
	queued
	retrieved
	alerting
	sessionAlerting
	provisional
	answered
	sessionAnswered
	announcementStart
	announcementEnd
	callerText
	ourText
	transfer
	held
	parked
	otherState
	cancelRequest
	cancelled
	failure
	ended
	sessionEnd
	byeResponse
	callEnd
	quality
	misrouted
	agentState
)

func (k kind) isState() bool {
	return k == queued || k == retrieved || k == alerting || k == answered || k == held || k == parked || k == otherState || k == cancelled || k == ended
}

type flags uint8

const (
	outgoing flags = 1 << iota
	incoming
	test      // on a start
	refusal   // on an end
	byAgent   // on an answer or a text
	byDefault // on a route
)

const causeShift = 6

// cause is why a call was diverted. It is kept in the top of a fact's flags.
type cause uint8

const (
	notDiverted cause = iota
	overflow
	alternate
	otherCause
)

func (f Fact) has(flag flags) bool { return f.Flags&flag != 0 }
func (f Fact) cause() cause        { return cause(f.Flags >> causeShift) }

// Compare puts each group's facts together, in the order in which they happened.
func Compare(a, b Fact) int {
	switch {
	case a.Group != b.Group:
		return cmp.Compare(a.Group, b.Group)
	case a.At != b.At:
		return cmp.Compare(a.At, b.At)
	}
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Element, b.Element), cmp.Compare(a.Key, b.Key), cmp.Compare(a.Label, b.Label), cmp.Compare(a.Flags, b.Flags))
}

// facts are those of one group, in order and without repeats.
type facts []Fact

func inOrder(group []Fact) facts {
	slices.SortFunc(group, Compare)
	return slices.Compact(group)
}

// first returns the earliest that is of the kind and as wanted, or nil. Wanted may be nil.
func (fs facts) first(k kind, wanted func(*Fact) bool) *Fact {
	for i := range fs {
		if f := &fs[i]; f.Kind == k && (wanted == nil || wanted(f)) {
			return f
		}
	}
	return nil
}

func (fs facts) last(k kind, wanted func(*Fact) bool) *Fact {
	for i := len(fs) - 1; i >= 0; i-- {
		if f := &fs[i]; f.Kind == k && (wanted == nil || wanted(f)) {
			return f
		}
	}
	return nil
}

// name stands for an element, a queue or a position, with the agency that it is of. The zero name is nobody's.
type name uint32

type named struct{ name, agency string }

// maxNames bounds the memory that a file can take. Any name past it is unknown.
const maxNames, maxNameBytes = 200_000, 255

type names struct {
	list  []named
	index map[named]name
}

func (n *names) of(text, agency string) name {
	key := named{text[:min(len(text), maxNameBytes)], agency[:min(len(agency), maxNameBytes)]}
	id, known := n.index[key]
	if !known && len(n.list) <= maxNames {
		id, key = name(len(n.list)), named{strings.Clone(key.name), strings.Clone(key.agency)}
		n.list, n.index[key] = append(n.list, key), id
	}
	return id
}

// FactBytes is the size of a fact that [Fact.Append] has written.
const FactBytes = 30

// Append writes the fact in a form that only the calculator that made it can use.
func (f Fact) Append(to []byte) []byte {
	le := binary.LittleEndian
	to = le.AppendUint64(le.AppendUint64(to, f.Group), uint64(f.At))
	to = le.AppendUint32(le.AppendUint32(le.AppendUint32(to, f.Key), uint32(f.Element)), uint32(f.Label))
	return append(to, byte(f.Kind), byte(f.Flags))
}

// ReadFacts appends those that [Fact.Append] has written.
func ReadFacts(to []Fact, data []byte) []Fact {
	for le := binary.LittleEndian; len(data) >= FactBytes; data = data[FactBytes:] {
		to = append(to, Fact{
			le.Uint64(data), int64(le.Uint64(data[8:])), le.Uint32(data[16:]), name(le.Uint32(data[20:])), name(le.Uint32(data[24:])), kind(data[28]), flags(data[29]),
		})
	}
	return to
}
