package queue

import (
	"fmt"
	"iter"
	"strings"
	"time"
)

// CallBack is what makes a detached call an entry of the call-back list. Nobody may change it once it is made.
type CallBack struct {
	// Of is the latest abandoned call from the number, and Calls counts them.
	Of    CallID
	Calls int
	// Arrived and Left are when that call first arrived, and when it was abandoned.
	Arrived, Left time.Time
}

// CallBacks is [Engine.Calls] for a queue's call-back list.
func (e *Engine) CallBacks(name string, after *Call) (iter.Seq[Call], error) {
	l, err := e.line(name)
	if err != nil {
		return nil, err
	}
	return callsAfter(l.callBacks, after), nil
}

// dialable returns one spelling of a caller's number or URI, or "" if it reaches no one caller.
func dialable(caller string) string {
	caller = strings.ToLower(strings.TrimSpace(caller))
	for _, scheme := range []string{"tel:", "sip:", "sips:"} {
		caller = strings.TrimPrefix(caller, scheme)
	}
	caller, _, _ = strings.Cut(caller, ";")
	user, _, isURI := strings.Cut(caller, "@")
	digits := strings.Map(func(r rune) rune {
		if strings.ContainsRune("+-.() ", r) {
			return -1
		}
		return r
	}, user)
	if len(digits) == 11 {
		digits = strings.TrimPrefix(digits, "1")
	}
	numeric := strings.Trim(digits, "0123456789") == ""
	switch {
	case user == "" || user == "anonymous" || user == "unknown" || user == "restricted" || user == "unavailable":
		return ""
	case numeric && (strings.HasPrefix(digits, "911") && len(digits) == 10 || strings.Trim(digits, "0") == ""):
		return "" // A phone with no service has 911 as its area code.
	case numeric && len(digits) >= 7:
		return digits
	case isURI:
		return caller
	}
	return ""
}

// list makes an entry the one for its number, until somebody is calling it.
func (e *Engine) list(c *call) {
	if c.CallBack == nil || c.Status == Answered {
		return
	}
	if number := dialable(c.Caller); e.listed[number] == nil {
		e.listed[number] = c
	}
}

func (e *Engine) unlist(c *call) {
	if c.CallBack != nil && e.entryFor(c.Caller) == c {
		delete(e.listed, dialable(c.Caller))
	}
}

func (e *Engine) entryFor(caller string) *call {
	if len(e.listed) == 0 {
		return nil
	}
	return e.listed[dialable(caller)]
}

// isLiveCaller reports whether the call is a person on the line.
func (c *Call) isLiveCaller() bool { return c.Holder != "" && !c.Test }

// reviewCallBacks keeps the list in step with a call's latest step.
func (e *Engine) reviewCallBacks(c *call, s Step) {
	switch {
	case s.Kind == StepAbandoned && c.isLiveCaller() && s.Reason != ReasonCancelled:
		e.noteAbandoned(c)
	case s.Kind == StepAnswered && c.isLiveCaller():
		if entry := e.entryFor(c.Caller); entry != nil {
			e.abandon(entry, ReasonGotThrough)
		}
	case s.Kind == StepRequeued && c.CallBack != nil && e.entryFor(c.Caller) != c:
		e.abandon(c, ReasonSuperseded)
	}
}

func (e *Engine) noteAbandoned(c *call) {
	latest := &CallBack{Of: c.ID, Calls: 1, Arrived: c.Arrived, Left: c.Finished}
	if entry := e.entryFor(c.Caller); entry != nil {
		if latest.Calls = entry.CallBack.Calls; entry.CallBack.Of != c.ID {
			latest.Calls++
		}
		e.amend(entry, Step{Kind: StepCalledAgain, Queue: entry.Queue}, func() { entry.CallBack = latest })
		return
	}
	if dialable(c.Caller) == "" || c.line.callBacks.Len() >= maxCallBacks {
		return
	}
	entry := &call{Call: Call{
		ID: e.callBackID(c.ID), Priority: c.Priority, Skills: c.Skills, Caller: c.Caller, Text: c.Text,
		Arrived: c.Arrived, Routing: c.Routing, CallBack: latest,
	}}
	e.calls[entry.ID] = entry
	e.record(entry, c.Queue, Step{Kind: StepEntered, Queue: c.Queue})
}

func (e *Engine) callBackID(of CallID) CallID {
	const room = maxNameBytes - len("/callback-99999")
	stem := strings.ToValidUTF8(string(of[:min(len(of), room)]), "") + "/callback"
	for id, n := CallID(stem), 2; ; id, n = CallID(fmt.Sprint(stem, "-", n)), n+1 {
		if _, taken := e.Call(id); !taken {
			return id
		}
	}
}

// placeOfRedial returns the first arrival of the call that a caller has just abandoned, if any.
func (e *Engine) placeOfRedial(caller string) (arrived time.Time, ok bool) {
	entry := e.entryFor(caller)
	if entry == nil || e.now.Sub(entry.CallBack.Left) > e.opts.RedialWithin {
		return arrived, false
	}
	return entry.CallBack.Arrived, true
}
