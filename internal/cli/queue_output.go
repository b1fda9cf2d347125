package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

type queueJSON struct {
	Name      string          `json:"name"`
	URI       string          `json:"uri"`
	State     queue.Condition `json:"state"`
	Reason    queue.Reason    `json:"reason"`
	Length    int             `json:"length"`
	Threshold int             `json:"threshold"`
	Epoch     uint64          `json:"epoch"`
	Sequence  uint64          `json:"sequence"`
	Gone      bool            `json:"gone,omitempty"`

	Kind        queue.Kind `json:"kind"`
	Agency      string     `json:"agency,omitempty"`
	Expires     time.Time  `json:"expires,omitzero"`
	ResumeBelow int        `json:"resume_below"`
	RingTimeout float64    `json:"ring_timeout_seconds"`
	WrapUp      float64    `json:"wrap_up_seconds"`
	MaxWait     float64    `json:"max_wait_seconds"`

	Registered  int     `json:"registered"`
	Working     int     `json:"working"`
	Available   int     `json:"available"`
	Phones      int     `json:"phones"`
	Ringing     int     `json:"ringing"`
	Active      int     `json:"active"`
	LongestWait float64 `json:"longest_wait_seconds"`
	AverageWait float64 `json:"average_wait_seconds"`
	LongestTalk float64 `json:"longest_talk_seconds"`
	AverageTalk float64 `json:"average_talk_seconds"`

	Parked    int                `json:"parked"`
	CallBacks int                `json:"call_backs"`
	Strategy  queue.Strategy     `json:"strategy"`
	Relax     map[string]float64 `json:"relax_seconds,omitempty"`
}

func newQueueJSON(s queue.State) queueJSON {
	f, relax := s.Figures, map[string]float64{}
	for skill, wait := range s.Relax.Waits() {
		relax[skill] = wait.Seconds()
	}
	return queueJSON{
		Name: s.Name, URI: s.URI, State: s.Condition, Reason: s.Reason, Length: s.Length, Threshold: s.Threshold,
		Epoch: s.Epoch, Sequence: s.Sequence, Gone: s.Gone,
		Kind: s.Kind, Agency: s.Agency, Expires: s.Expires, ResumeBelow: s.ResumeBelow,
		RingTimeout: s.RingTimeout.Seconds(), WrapUp: s.WrapUp.Seconds(), MaxWait: s.MaxWait.Seconds(),
		Registered: f.Registered, Working: f.Working, Available: f.Available, Phones: f.Phones, Ringing: f.Ringing, Active: f.Active,
		LongestWait: f.LongestWait.Seconds(), AverageWait: f.AverageWait.Seconds(),
		LongestTalk: f.LongestTalk.Seconds(), AverageTalk: f.AverageTalk.Seconds(),
		Parked: f.Parked, CallBacks: f.CallBacks, Strategy: cmp.Or(s.Strategy, queue.LongestIdle), Relax: relax,
	}
}

var queueHeader = []string{"QUEUE", "STATE", "WAITING", "RINGING", "ACTIVE", "FREE", "LONGEST WAIT"}

func queueRow(s queue.State) []string {
	f := s.Figures
	return []string{
		s.Name, because(s.Condition, s.Reason), fmt.Sprintf("%d/%d", s.Length, s.Threshold),
		strconv.Itoa(f.Ringing), strconv.Itoa(f.Active), fmt.Sprintf("%d/%d", f.Available, f.Working), brief(f.LongestWait),
	}
}

func (e *env) printQueueLine(s queue.State) error {
	if e.json {
		return printJSON(e.out, newQueueJSON(s))
	}
	detail := fmt.Sprintf("%s, %d/%d waiting, %d/%d positions free",
		because(s.Condition, s.Reason), s.Length, s.Threshold, s.Figures.Available, s.Figures.Working)
	if s.Gone {
		detail = because("gone", s.Reason)
	}
	_, err := fmt.Fprintf(e.out, "%s: %s\n", s.Name, detail)
	return err
}

func (e *env) printQueue(s queue.State) error {
	if e.json {
		return printJSON(e.out, newQueueJSON(s))
	}
	f := s.Figures
	threshold := strconv.Itoa(s.Threshold)
	if s.ResumeBelow > 0 {
		threshold += fmt.Sprintf(" (resumes below %d)", s.ResumeBelow)
	}
	return printTable(e.out,
		[]string{"Name", s.Name},
		[]string{"URI", s.URI},
		[]string{"State", because(s.Condition, s.Reason)},
		[]string{"Waiting", fmt.Sprintf("%d, longest %s, average %s", s.Length, brief(f.LongestWait), brief(f.AverageWait))},
		[]string{"Ringing", strconv.Itoa(f.Ringing)},
		[]string{"Active", fmt.Sprintf("%d, longest %s, average %s", f.Active, brief(f.LongestTalk), brief(f.AverageTalk))},
		[]string{"Parked", strconv.Itoa(f.Parked)},
		[]string{"Call-backs", strconv.Itoa(f.CallBacks)},
		[]string{"Positions", fmt.Sprintf("%d registered, %d working, %d free", f.Registered, f.Working, f.Available)},
		[]string{"Threshold", threshold},
		[]string{"Ring timeout", s.RingTimeout.String()},
		[]string{"Wrap-up", s.WrapUp.String()},
		[]string{"Max wait", strings.TrimPrefix(s.MaxWait.String(), "0s")},
		[]string{"Strategy", string(cmp.Or(s.Strategy, queue.LongestIdle))},
		[]string{"Relax", s.Relax.String()},
		[]string{"Kind", string(s.Kind)},
		[]string{"Agency", s.Agency},
		[]string{"Expires", clock(s.Expires)},
	)
}
