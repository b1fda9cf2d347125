package queue_test

import "github.com/ng911-callq/callq/queue"

func floorVerbs() []verb {
	hold := func(pattern string, on bool) verb {
		return atOffer(pattern, func(s *scenario, to offerTo, offer queue.Call, _ []string) error {
			return errOf(s.engine.SetHold(s.now, to.session, to.call, offer.Round, on))
		})
	}
	transfer := func(pattern string, destination func(rest []string) queue.Destination) verb {
		return atOffer(pattern, func(s *scenario, to offerTo, offer queue.Call, rest []string) error {
			return errOf(s.engine.Transfer(s.now, to.session, to.call, offer.Round, destination(rest)))
		})
	}
	return []verb{
		hold(`_ puts _ on hold`, true),
		hold(`_ takes _ off hold`, false),
		transfer(`_ parks _`, func([]string) queue.Destination { return queue.Destination{Park: true} }),
		transfer(`_ transfers _ to _`, func(a []string) queue.Destination { return queue.Destination{Position: a[0]} }),
		transfer(`_ transfers _ to queue _( as a last resort)?`, func(a []string) queue.Destination {
			return queue.Destination{Queue: a[0], LastResort: a[1] != ""}
		}),
		on(`_ retrieves _`, func(s *scenario, a []string) error { return errOf(s.engine.Retrieve(s.now, a[0], queue.CallID(a[1]))) }),
		on(`_ retrieves the first parked call`, func(s *scenario, a []string) error {
			id, err := s.engine.FirstParked(queue.Session(a[0]))
			if err != nil {
				return err
			}
			return errOf(s.engine.Retrieve(s.now, a[0], id))
		}),

		on(`a supervisor gives _ priority _`, func(s *scenario, a []string) error {
			return errOf(s.engine.SetPriority(s.now, queue.CallID(a[0]), s.number(a[1])))
		}),
		on(`a supervisor moves all from _ to _( as a last resort)?`, func(s *scenario, a []string) error {
			moved, more, err := s.engine.MoveAll(s.now, a[0], a[1], a[2] != "")
			if s.collect(); err == nil {
				s.say("%d moved; some are left: %v", moved, more)
			}
			return err
		}),
		on(`a supervisor frees _`, func(s *scenario, a []string) error { return errOf(s.engine.Free(s.now, a[0])) }),
		on(`a supervisor signs _ out`, func(s *scenario, a []string) error { return errOf(s.engine.SignOut(s.now, a[0])) }),
		always(`the back-off is set to _`, func(s *scenario, a []string) {
			s.options.Backoff = s.duration(a[0])
			s.restart("")
		}),

		on(`show the standing of _`, func(s *scenario, a []string) error { return s.showStanding(queue.CallID(a[0])) }),
		on(`show the agent state of _`, func(s *scenario, a []string) error { return s.showAgentState(a[0]) }),
		on(`show the call-backs of _`, func(s *scenario, a []string) error { return s.showCallBacks(a[0]) }),
	}
}

func (s *scenario) showStanding(id queue.CallID) error {
	standing, err := s.engine.Standing(id)
	switch {
	case err != nil:
	case standing.Estimated:
		s.say("place %d, expected wait %v", standing.Place, standing.Wait)
	default:
		s.say("place %d, expected wait unknown", standing.Place)
	}
	return err
}

func (s *scenario) showAgentState(name string) error {
	p, err := s.engine.Position(name)
	if err == nil {
		s.say("%s, %s", map[bool]string{true: "Available", false: "Not Available"}[p.Available], p.AgentState())
	}
	return err
}

func (s *scenario) showCallBacks(name string) error {
	list, err := s.engine.CallBacks(name, nil)
	if err != nil {
		return err
	}
	for c := range list {
		s.say("%s is %s: %s, %d abandoned, the last at %s", c.ID, c.Status, c.Caller, c.CallBack.Calls, clock(c.CallBack.Left))
	}
	if len(s.said) == 0 {
		s.say("none")
	}
	return nil
}
