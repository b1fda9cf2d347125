package queue_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// verb is one kind of line in a scenario.
type verb struct {
	pattern *regexp.Regexp
	run     func(s *scenario, arg []string) error
}

// on builds a verb. In its pattern _ stands for a word or a quoted name, and a
// final ... for an optional list: "with this, that".
func on(pattern string, run func(s *scenario, arg []string) error) verb {
	return verb{compile(pattern), run}
}

func compile(pattern string) *regexp.Regexp {
	return regexp.MustCompile("^" + strings.NewReplacer("_", `("[^"]*"|[^" ]+)`, "...", `(?: with (.+))?`).Replace(pattern) + "$")
}

// always is on for a command that cannot fail.
func always(pattern string, run func(s *scenario, arg []string)) verb {
	return on(pattern, func(s *scenario, arg []string) error { run(s, arg); return nil })
}

// edit is a verb that changes one setting of a queue.
func edit(pattern string, settings queue.Settings) verb {
	return on(pattern, func(s *scenario, a []string) error { return errOf(s.engine.UpdateQueue(s.now, a[0], settings)) })
}

// verbs is set in init because "repeat" refers back to it.
var verbs []verb

func init() {
	verbs = slices.Concat(brokerVerbs(), queueVerbs(), positionVerbs(), callVerbs(), floorVerbs())
}

func brokerVerbs() []verb {
	return []verb{
		always(`repeat _ times: (.+)`, func(s *scenario, a []string) { s.repeat(s.number(a[0]), a[1]) }),
		always(`_ pass`, func(s *scenario, a []string) { s.pass(s.duration(a[0])) }),
		always(`the clock steps back _`, func(s *scenario, a []string) { s.now = s.now.Add(-s.duration(a[0])) }),
		always(`the broker restarts(?: with _ damaged)?`, func(s *scenario, a []string) { s.restart(a[0]) }),
		always(`the broker stalls for _`, func(s *scenario, a []string) {
			s.now = s.now.Add(s.duration(a[0]))
			s.engine.ExtendLeases(s.now)
			s.engine.Tick(s.now)
		}),
		always(`_ falls silent`, func(s *scenario, a []string) { delete(s.renewing, queue.Session(a[0])) }),
		always(`notices to _ go unheard`, func(s *scenario, a []string) {
			delete(s.renewing, queue.Session(a[0]))
			s.engine.Unheard(s.now, queue.Session(a[0]))
		}),
		on(`_ renews( as busy)?`, func(s *scenario, a []string) error {
			s.renewing[queue.Session(a[0])] = true
			return s.renew(queue.Session(a[0]), a[1] != "")
		}),
		on(`show queue _`, func(s *scenario, a []string) error { return s.showQueue(a[0]) }),
		on(`show settings of _`, func(s *scenario, a []string) error { return s.showSettings(a[0]) }),
		on(`show position _`, func(s *scenario, a []string) error { return s.showPosition(a[0]) }),
		always(`show call _`, func(s *scenario, a []string) { s.showCall(queue.CallID(a[0])) }),
		always(`show totals`, func(s *scenario, _ []string) { s.showTotals() }),
	}
}

func queueVerbs() []verb {
	faults := map[string]queue.Reason{"full": queue.ReasonStorageFull, "down": queue.ReasonStorageDown, "damaged": queue.ReasonDamaged}
	return []verb{
		on(`open queue _...`, func(s *scenario, a []string) error {
			foreseen := s.engine.CanCreate(s.now, a[0], s.settings(a[1]))
			_, err := s.engine.CreateQueue(s.now, a[0], s.settings(a[1]))
			if (foreseen == nil) != (err == nil) {
				s.t.Errorf("CanCreate returned %v, but CreateQueue %v", foreseen, err)
			}
			return err
		}),
		on(`change queue _...`, func(s *scenario, a []string) error {
			return errOf(s.engine.UpdateQueue(s.now, a[0], s.settings(a[1])))
		}),
		edit(`block _`, queue.Settings{Block: new(queue.BlockManual)}),
		edit(`block _ until empty`, queue.Settings{Block: new(queue.BlockUntilEmpty)}),
		edit(`unblock _`, queue.Settings{Block: new(queue.BlockNone)}),
		edit(`disable _`, queue.Settings{Disabled: new(true)}),
		edit(`enable _`, queue.Settings{Disabled: new(false)}),
		on(`delete _`, func(s *scenario, a []string) error { return errOf(s.engine.DeleteQueue(s.now, a[0])) }),
		always(`agency _ is (out of|in) service`, func(s *scenario, a []string) { s.engine.SetOutOfService(s.now, a[0], a[1] != "in") }),
		on(`_ is helped by _`, func(s *scenario, a []string) error { return s.engine.SetHelpers(s.now, a[0], strings.Fields(a[1])) }),
		always(`the storage of _ is (full|down|damaged|sound)`, func(s *scenario, a []string) { s.engine.SetFault(s.now, a[0], faults[a[1]]) }),
	}
}

func positionVerbs() []verb {
	return []verb{
		on(`_ signs in to (.+?)...`, func(s *scenario, a []string) error {
			s.renewing[queue.Session(a[0])] = true
			return errOf(s.engine.Attach(s.now, queue.Session(a[0]), s.position(a[0], a[1], a[2]).Seat))
		}),
		on(`_ reconnects to (.+?)...`, func(s *scenario, a []string) error {
			s.renewing[queue.Session(a[0])] = true
			return errOf(s.engine.Reattach(s.now, s.position(a[0], a[1], a[2])))
		}),
		always(`_ signs out`, func(s *scenario, a []string) { s.engine.Leave(s.now, queue.Session(a[0])) }),
		on(`_ pauses(?: for _)?`, func(s *scenario, a []string) error { return errOf(s.engine.Pause(s.now, queue.Session(a[0]), a[1])) }),
		always(`the phone of _ is (silent|heard)`, func(s *scenario, a []string) { s.engine.SetReachable(s.now, queue.Session(a[0]), a[1] == "heard") }),
		on(`_ resumes`, func(s *scenario, a []string) error { return errOf(s.engine.Resume(s.now, queue.Session(a[0]))) }),
		atOffer(`_ answers _( without a grant)?`, func(s *scenario, to offerTo, offer queue.Call, rest []string) error {
			return errOf(s.engine.Answer(s.now, to.session, to.call, offer.Round, offer.Holder != "" && rest[0] == ""))
		}),
		atOffer(`_ declines _(?: as (.+))?`, func(s *scenario, to offerTo, offer queue.Call, rest []string) error {
			return errOf(s.engine.Decline(s.now, to.session, to.call, offer.Offers, queue.Reason(strings.ReplaceAll(rest[0], " ", "_"))))
		}),
		atOffer(`_ fails to connect _`, func(s *scenario, to offerTo, offer queue.Call, _ []string) error {
			return errOf(s.engine.Requeue(s.now, to.call, offer.Round))
		}),
		atOffer(`_ ends _`, func(s *scenario, to offerTo, _ queue.Call, _ []string) error {
			return errOf(s.engine.End(s.now, to.session, to.call))
		}),
	}
}

// atOffer is a verb by which a position acts on the last offer that it had of a call.
func atOffer(pattern string, run func(s *scenario, to offerTo, offer queue.Call, rest []string) error) verb {
	return on(pattern, func(s *scenario, a []string) error {
		to := offerTo{queue.Session(a[0]), queue.CallID(a[1])}
		return run(s, to, s.offers[to], a[2:])
	})
}

func callVerbs() []verb {
	return []verb{
		on(`call _ comes in to _(?: through _)?...`, func(s *scenario, a []string) error {
			if a[2] != "" {
				s.renewing[queue.Session(a[2])] = true
			}
			return errOf(s.engine.Enqueue(s.now, s.report(a[0], a[1], a[3]).Call, queue.Session(a[2])))
		}),
		on(`_ reports _ in _...`, func(s *scenario, a []string) error {
			return errOf(s.engine.Report(s.now, queue.Session(a[0]), s.report(a[1], a[2], a[3])))
		}),
		on(`_ says the caller of _ hung up`, func(s *scenario, a []string) error {
			return errOf(s.engine.Cancel(s.now, queue.CallID(a[1]), queue.Session(a[0])))
		}),
		on(`a supervisor cancels _`, func(s *scenario, a []string) error {
			return errOf(s.engine.Cancel(s.now, queue.CallID(a[0]), "supervisor"))
		}),
		on(`move _ to _( as a last resort)?`, func(s *scenario, a []string) error {
			return errOf(s.engine.Move(s.now, queue.CallID(a[0]), a[1], a[2] != ""))
		}),
		on(`a rule gives _ busy at _`, func(s *scenario, a []string) error {
			return errOf(s.engine.TurnAway(s.now, s.report(a[0], a[1], "").Call))
		}),
		on(`a rule sends _ from _ to _...`, func(s *scenario, a []string) error {
			return errOf(s.engine.Reroute(s.now, a[1], s.report(a[0], a[2], a[3]).Call))
		}),
		on(`_ takes over _`, func(s *scenario, a []string) error {
			s.renewing[queue.Session(a[0])] = true
			return errOf(s.engine.TakeOver(s.now, queue.Session(a[0]), queue.CallID(a[1])))
		}),
	}
}

// details maps the words that may begin an item of a "with" list to what they set.
type details map[string]func(value string)

func (s *scenario) read(list string, known details) {
	if list == "" {
		return
	}
items:
	for item := range strings.SplitSeq(list, ", ") {
		for words, set := range known {
			if value, ok := strings.CutPrefix(item, words); ok {
				set(unquote(strings.TrimSpace(value)))
				continue items
			}
		}
		s.t.Fatalf("cannot read %q", item)
	}
}

func (s *scenario) settings(list string) (set queue.Settings) {
	waits := map[string]time.Duration{}
	s.read(list, details{
		"threshold":    func(v string) { set.Threshold = new(s.number(v)) },
		"resume below": func(v string) { set.ResumeBelow = new(s.number(v)) },
		"ring":         func(v string) { set.RingTimeout = new(s.duration(v)) },
		"wrap-up":      func(v string) { set.WrapUp = new(s.duration(v)) },
		"lifetime":     func(v string) { set.TTL = new(s.duration(v)) },
		"kind":         func(v string) { set.Kind = new(queue.Kind(v)) },
		"block":        func(v string) { set.Block = new(queue.Block(v)) },
		"agency":       func(v string) { set.Agency = &v },
		"strategy":     func(v string) { set.Strategy = new(queue.Strategy(strings.ReplaceAll(v, " ", "_"))) },
		"relax": func(v string) {
			skill, wait, _ := strings.Cut(v, " after ")
			waits[skill] = s.duration(wait)
			set.Relax = new(queue.RelaxAfter(waits))
		},
		"uri": func(v string) { set.URI = &v },
	})
	return set
}

var attachment = compile(`_(?: \((.+)\))?`)

// position reads a sign-in. Desk1@spare is a second program under the name Desk1.
func (s *scenario) position(who, queues, list string) queue.Position {
	p := queue.Position{Session: queue.Session(who)}
	p.Name, _, _ = strings.Cut(who, "@")
	for item := range strings.SplitSeq(queues, " and ") {
		a := queue.Attachment{Queue: item}
		if m := attachment.FindStringSubmatch(item); m != nil {
			a.Queue = unquote(m[1])
			s.read(m[2], details{
				"rank":       func(v string) { a.Rank = s.number(v) },
				"preference": func(v string) { a.Preference = s.number(v) },
			})
		}
		p.Queues = append(p.Queues, a)
	}
	s.read(list, details{
		"skill":         func(v string) { p.Skills = append(p.Skills, v) },
		"capacity":      func(v string) { p.Capacity = s.number(v) },
		"text capacity": func(v string) { p.TextCapacity = s.number(v) },
		"call-backs":    func(string) { p.CallBacks = true },
		"agency":        func(v string) { p.Agency = v },
		"contact":       func(v string) { p.Contact = v },
		"no program":    func(string) { p.Endpoint = true },
		"a pause for":   func(v string) { p.Paused, p.PauseReason = true, v },
	})
	return p
}

// report reads the details of a call, and what its holder knows of it.
func (s *scenario) report(id, to, list string) queue.Report {
	r := queue.Report{Call: queue.NewCall{ID: queue.CallID(id), Queue: to}}
	ago := func(v string) time.Time { return s.now.Add(-s.duration(strings.TrimSuffix(v, " ago"))) }
	s.read(list, details{
		"priority":      func(v string) { r.Call.Priority = s.number(v) },
		"skill":         func(v string) { r.Call.Skills = append(r.Call.Skills, v) },
		"number":        func(v string) { r.Call.Caller = v },
		"payload bytes": func(v string) { r.Call.Payload = make([]byte, s.number(v)) },
		"text":          func(string) { r.Call.Text = true },
		"test":          func(string) { r.Call.Test = true },
		"SIP":           func(string) { r.Call.SIP = true },
		"last resort":   func(string) { r.Call.LastResort = true },
		"arrival":       func(v string) { r.Call.Arrived = ago(v) },
		"round":         func(v string) { r.Round = s.number(v) },
		"grant to":      func(v string) { r.Position, r.Session = v, queue.Session(v) },
		"answer":        func(v string) { r.Answered = ago(v) },
		"end":           func(v string) { r.Finished = ago(v) },
		"hang-up":       func(v string) { r.Finished, r.HungUp = ago(v), true },
	})
	return r
}

func (s *scenario) number(text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		s.t.Fatal(err)
	}
	return n
}

func (s *scenario) duration(text string) time.Duration {
	d, err := time.ParseDuration(text)
	if err != nil {
		s.t.Fatal(err)
	}
	return d
}

func unquote(word string) string {
	if text, err := strconv.Unquote(word); err == nil {
		return text
	}
	return word
}

func unquoteAll(words []string) []string {
	for i, word := range words {
		words[i] = unquote(word)
	}
	return words
}
