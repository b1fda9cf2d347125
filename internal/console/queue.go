package console

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ng911-callq/callq/queue"
)

func showQueue(v *visit) error {
	state, err := v.own.admin.Queue(v.ctx, v.typed("name"))
	if err != nil {
		return err
	}
	calls, callsErr := v.own.admin.Calls(v.ctx, state.Name)
	callBacks, callBacksErr := v.own.admin.CallBacks(v.ctx, state.Name)
	if err := cmp.Or(callsErr, callBacksErr); err != nil {
		return err
	}
	others := slices.DeleteFunc(destinations(v.now(), v.user), func(name string) bool { return name == state.Name })
	return v.render(queuePage(v, state, append(calls, callBacks...), others))
}

func changeQueue(v *visit) error {
	name := v.typed("name")
	var s queue.Settings
	field, stops := "", words("New calls follow its rules to another queue, or get a busy signal. Those that wait are still answered.")
	switch action := v.typed("do"); action {
	case "move", "move-all":
		return v.moveCalls(name, action == "move-all")
	case "threshold":
		field, s.Threshold = "threshold", new(v.number("threshold", 0, 1_000_000))
	case "unblock":
		s.Block = new(queue.BlockNone)
	case "enable":
		s.Disabled = new(false)
	case "block":
		if s.Block = new(queue.BlockManual); !v.confirmed("Block "+name+"?", "Block it", stops) {
			return nil
		}
	case "disable":
		if s.Disabled = new(true); !v.confirmed("Disable "+name+"?", "Disable it", stops) {
			return nil
		}
	default:
		return errNoAction
	}
	if len(v.faults) > 0 {
		return nil
	}
	state, err := v.own.admin.UpdateQueue(v.ctx, name, s)
	if v.blame(field, err) {
		return nil
	}
	return v.done(v.r.URL.RequestURI(), "%s is %s, with a threshold of %d.", state.Name, lookOf(state).word, state.Threshold)
}

func (v *visit) moveCalls(from string, all bool) (err error) {
	to, force, moved := v.required("to", "Name the queue to move them to."), v.has("force"), 0
	if !all {
		v.required("calls", "Tick the calls to move.")
	}
	if len(v.faults) > 0 || all && !v.confirmed("Move every call of "+from+" to "+to+"?", "Move them", words("Each keeps its place by when it first arrived. Call-backs go too.")) {
		return nil
	}
	if all {
		moved, err = v.own.admin.MoveAll(v.ctx, from, to, force)
	}
	for _, id := range v.every("calls") {
		if all || err != nil {
			break
		} else if _, err = v.own.admin.MoveCall(v.ctx, queue.CallID(id), to, force); err == nil {
			moved++
		} else if errors.Is(err, queue.ErrWrongState) {
			err = nil // It has been answered meanwhile.
		}
	}
	if v.blame("to", err) {
		v.faults["to"] += " Moved so far: " + counted(moved, "call") + "."
		return nil
	}
	return v.done(v.r.URL.RequestURI(), "Moved %s to %s.", counted(moved, "call"), to)
}
