package queue_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// stepWords puts each step of a call into English.
var stepWords = map[queue.StepKind]string{
	queue.StepEntered:   "{call} waits in {queue}",
	queue.StepRefused:   "{call} is recorded as refused by {queue}",
	queue.StepOffered:   "{call} rings at {who}",
	queue.StepMissed:    "{who} misses {call}",
	queue.StepDeclined:  "{call} is declined by {who}",
	queue.StepWithdrawn: "{call} stops ringing at {who}",
	queue.StepAnswered:  "{call} is answered by {who}",
	queue.StepRequeued:  "{call} goes back to its place",
	queue.StepMoved:     "{call} moves from {from} to {queue}",
	queue.StepTakenOver: "{call} is now held by {who}",
	queue.StepStranded:  "{call} is stranded at {who}",
	queue.StepRecovered: "{call} is no longer stranded at {who}",
	queue.StepEnded:     "{call} is over at {who}",
	queue.StepAbandoned: "{call} is abandoned",

	queue.StepOnHold:      "{call} is on hold at {who}",
	queue.StepOffHold:     "{call} is off hold at {who}",
	queue.StepParked:      "{call} is parked by {who}",
	queue.StepRetrieved:   "{call} is retrieved",
	queue.StepTransferred: "{call} is transferred by {who} to {queue}",
	queue.StepReturned:    "{call} goes back in line",
	queue.StepPrioritized: "{call} has a new priority",
	queue.StepCalledAgain: "{call} notes another abandoned call",
}

// tell says what an event means. It runs before the event is stored.
func (s *scenario) tell(event queue.Event) {
	switch ev := event.(type) {
	case queue.CallChanged:
		words := strings.NewReplacer("{call}", string(ev.Call.ID), "{queue}", ev.Step.Queue, "{from}", ev.From, "{who}", string(ev.Step.Session))
		told := words.Replace(stepWords[ev.Step.Kind])
		if ev.Step.For != "" {
			told += ", for " + ev.Step.For
		}
		s.say("%s%s", told, because(ev.Step.Reason))
	case queue.StateChanged:
		if ev.State.Gone {
			s.say("%s is gone%s", ev.State.Name, because(ev.State.Reason))
		} else {
			s.say("%s is %s%s", ev.State.Name, ev.State.Condition, because(ev.State.Reason))
		}
	case queue.PositionChanged:
		s.say("%s", positionWords(ev.Position))
	case queue.PositionRemoved:
		s.say("%s is off the roster", ev.Name)
	}
}

func positionWords(p queue.Position) string {
	words := fmt.Sprintf("%s is %s", p.Session, strings.NewReplacer("on_call", "on a call", "wrap_up", "wrapping up", "_", " ").Replace(string(p.Activity)))
	if len(p.Calls) > 0 {
		words += fmt.Sprintf(" %v", p.Calls)
	}
	if p.Paused && p.Activity != queue.ActivityPaused {
		words += " and paused"
	}
	if p.PauseReason != "" {
		words += " for " + p.PauseReason
	}
	return words
}

func (s *scenario) showPosition(name string) error {
	p, err := s.engine.Position(name)
	if err == nil {
		s.say("%s", positionWords(p))
	}
	return err
}

func (s *scenario) showQueue(name string) error {
	state, err := s.engine.State(s.now, name)
	if err != nil {
		return err
	}
	f := state.Figures
	s.say("%s is %s%s: %d waiting, %d ringing, %d answered", state.Name, state.Condition, because(state.Reason), state.Length, f.Ringing, f.Active)
	s.say("positions: %d signed in, %d working, %d free", f.Registered, f.Working, f.Available)
	if state.Length > 0 {
		var line []string
		for _, c := range s.liveCalls(name) {
			if c.Status == queue.Waiting {
				line = append(line, string(c.ID))
			}
		}
		s.say("in line: %s; longest wait %v, average %v", strings.Join(line, " "), f.LongestWait, f.AverageWait)
	}
	if f.Active > 0 {
		s.say("longest talk %v, average %v", f.LongestTalk, f.AverageTalk)
	}
	return nil
}

func (s *scenario) showSettings(name string) error {
	c, err := s.engine.State(s.now, name)
	if err != nil {
		return err
	}
	s.say("%s: kind %s, agency %q, %s", c.Name, c.Kind, c.Agency, c.URI)
	s.say("threshold %d, resume below %d, ring %v, wrap-up %v", c.Threshold, c.ResumeBelow, c.RingTimeout, c.WrapUp)
	if !c.Expires.IsZero() {
		s.say("expires at %s", clock(c.Expires))
	}
	return nil
}

func (s *scenario) showCall(id queue.CallID) {
	c, ok := s.engine.Call(id)
	if !ok {
		s.say("%s is not known", id)
		return
	}
	words := fmt.Sprintf("%s is %s%s in %s; arrived %s", id, c.Status, because(c.Reason), c.Queue, clock(c.Arrived))
	if !c.Answered.IsZero() {
		words += fmt.Sprintf(", answered %s by %s", clock(c.Answered), c.Position)
	}
	if !c.Finished.IsZero() {
		words += ", finished " + clock(c.Finished)
	}
	if c.Caller != "" {
		words += "; number " + c.Caller
	}
	s.say("%s", words)
}

// showTotals counts the stored calls, and so checks the record rather than the engine's memory.
func (s *scenario) showTotals() {
	byStatus := map[queue.Status]int{}
	for _, c := range s.store.calls {
		byStatus[c.Status]++
	}
	s.say("%d on record: %s", len(s.store.calls), counts(byStatus))
}

func counts[K ~string](of map[K]int) string {
	var items []string
	for _, key := range slices.Sorted(maps.Keys(of)) {
		items = append(items, fmt.Sprintf("%d %s", of[key], key))
	}
	if items == nil {
		return "no call is touched"
	}
	return strings.Join(items, ", ")
}

func because(reason queue.Reason) string {
	if reason == "" {
		return ""
	}
	return " (" + strings.ReplaceAll(string(reason), "_", " ") + ")"
}

func clock(t time.Time) string {
	if t.Sub(midnight) >= 24*time.Hour {
		return t.Format("15:04:05") + " the next day"
	}
	return strings.TrimPrefix(t.Format("15:04:05"), "00:")
}
