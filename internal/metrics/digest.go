package metrics

import (
	"cmp"
	"hash/maphash"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ng911-callq/callq/internal/logevent"
)

var plainKinds = map[logevent.Type]kind{
	logevent.CallStart: callStart, logevent.CallProcess: callProcess, logevent.CallEnd: callEnd, logevent.CallTransfer: transfer,
	logevent.SessionStart: sessionStart, logevent.SessionEnd: sessionEnd, logevent.Route: route,
	logevent.AnnouncementStart: announcementStart, logevent.AnnouncementEnd: announcementEnd,
	logevent.LocationQuery: locationQuery, logevent.LocationResponse: locationResponse, logevent.LoSTQuery: lostQuery, logevent.LoSTResponse: lostResponse,
	logevent.CallStateChange: otherState, logevent.SessionStateChange: sessionAlerting, logevent.Signaling: invite, logevent.NonRTPMedia: callerText,
	logevent.MediaEnd: quality, logevent.DiscrepancyReport: misrouted, logevent.AgentStateChange: agentState,
}

var stateKinds = map[logevent.State]kind{
	logevent.Queued: queued, logevent.Alerting: alerting, logevent.Answered: answered, logevent.Held: held, logevent.Parked: parked,
	logevent.Retrieved: retrieved, logevent.Cancelled: cancelled, logevent.Ended: ended,
}

// Digest appends an event's facts, if it has any.
func (c *Calculator) Digest(to []Fact, e *logevent.Event) []Fact {
	c.events++
	k, measured := plainKinds[e.Type]
	subject := cmp.Or(e.Call, e.SIPCall, e.QueryID, e.ResponseID)
	if k == agentState {
		subject = cmp.Or(e.Agent, e.Position)
	}
	if !measured || subject == "" {
		return to
	}
	f := Fact{Group: maphash.String(c.seed, subject), At: e.At.UnixNano(), Kind: k, Element: c.names.of(e.Element, e.Agency)}
	switch e.Direction {
	case logevent.Outgoing:
		f.Flags = outgoing
	case logevent.Incoming:
		f.Flags = incoming
	}
	if e.Agent != "" || e.Position != "" {
		f.Flags |= byAgent
	}
	if k == quality {
		return digestQuality(to, f, e.Quality)
	}
	if c.refine(&f, e) {
		to = append(to, f)
	}
	return to
}

func (c *Calculator) key(text string) uint32 { return uint32(maphash.String(c.seed, text)) }

// refine completes a fact by its event's own members, and reports whether it is of any use.
func (c *Calculator) refine(f *Fact, e *logevent.Event) (useful bool) {
	switch f.Kind {
	case callStart:
		if f.Key = c.key(e.Agency); e.LocalType == logevent.TestCall {
			f.Flags |= test
		} else if e.LocalType == logevent.CallBack {
			f.Label = c.queueOf(e)
		}
	case sessionStart, sessionEnd:
		f.Key = c.key(e.SIPCall)
	case sessionAlerting:
		if f.Key = c.key(e.SIPCall); e.State == logevent.Answered {
			f.Kind = sessionAnswered
		}
		return e.State == logevent.Answered || e.State == logevent.Alerting
	case locationQuery, locationResponse, lostQuery, lostResponse:
		f.Key = c.key(cmp.Or(e.ResponseID, e.QueryID))
	case announcementStart, announcementEnd:
		f.Key = c.key(e.Announcement)
	case otherState:
		c.refineState(f, e)
		return e.State != logevent.Begun
	case route:
		f.Flags |= flags(causeOf(e.Cause)) << causeShift
		if e.Extension.Lack != "" || strings.Contains(strings.ToLower(e.Cause), "default") {
			f.Flags |= byDefault
		}
	case invite:
		f.Key = c.key(e.SIPCall)
		return refineSIP(f, e.Body())
	case callerText:
		return c.refineMSRP(f, e.Body())
	case misrouted:
		return misrouting.MatchString(e.Contents)
	case agentState:
		c.refineAgent(f, e)
	}
	return true
}

func (c *Calculator) queueOf(e *logevent.Event) name {
	return c.names.of(cmp.Or(e.Extension.Queue, e.TargetID), cmp.Or(e.Extension.Agency, agencyUnlessOurs(e)))
}

// agencyUnlessOurs leaves a queue of callq's that has no agency without one.
func agencyUnlessOurs(e *logevent.Event) string {
	if e.Extension.Queue != "" {
		return ""
	}
	return e.Agency
}

func (c *Calculator) refineState(f *Fact, e *logevent.Event) {
	if k, known := stateKinds[e.State]; known {
		f.Kind = k
	}
	switch {
	case f.Kind == queued:
		f.Label = c.queueOf(e)
	case f.Kind == answered:
		f.Label = c.names.of(cmp.Or(e.Position, e.Agent), "")
	case f.Kind == ended && e.Reason == logevent.Refused:
		f.Label, f.Flags = c.queueOf(e), f.Flags|refusal
	}
}

// refineAgent keeps the primary state in the key's high half, and the secondary in its low, each from 1.
func (c *Calculator) refineAgent(f *Fact, e *logevent.Event) {
	is := func(text string) func(string) bool {
		return func(state string) bool { return strings.EqualFold(state, strings.ReplaceAll(text, " ", "")) }
	}
	primary := 1 + slices.IndexFunc([]string{logevent.Available, logevent.NotAvailable}, is(e.Primary))
	secondary := 1 + slices.IndexFunc(secondaryStates[:], is(e.Secondary))
	f.Group, f.Key = ^f.Group, uint32(primary<<16|secondary) // An agent may have a call's id for a name.
	f.Label = c.names.of(cmp.Or(e.Position, e.Agent), cmp.Or(e.Extension.Agency, e.Agency))
}

func causeOf(text string) cause {
	switch text = strings.ToLower(text); {
	case strings.Contains(text, "overflow"):
		return overflow
	case strings.Contains(text, "alternate"):
		return alternate
	case text == "", strings.Contains(text, "default"), strings.Contains(text, "normal"):
		return notDiverted
	}
	return otherCause
}

var (
	misrouting  = regexp.MustCompile(`(?i)mis-?rout|"CallReceived"`)
	retargeting = regexp.MustCompile(`(?im)^History-Info\s*:(.*(?:reason=|[;?]cause=|;mp=).*)`)
	sequence    = regexp.MustCompile(`(?im)^CSeq\s*:\s*\d+\s+(\w+)`)
)

func refineSIP(f *Fact, message string) (useful bool) {
	words := strings.SplitN(strings.TrimSpace(message), " ", 3)
	switch {
	case words[0] == "CANCEL":
		f.Kind = cancelRequest
		return true
	case words[0] == "INVITE" || words[0] == "MESSAGE":
		if m := retargeting.FindStringSubmatch(message); m != nil {
			f.Flags |= flags(cmp.Or(causeOf(m[1]), otherCause)) << causeShift
		}
		return !f.has(outgoing)
	case len(words) < 2 || !strings.HasPrefix(words[0], "SIP/"):
		return false
	}

	status, _ := strconv.Atoi(strings.TrimSpace(words[1][:min(len(words[1]), 3)]))
	method := "" // A log may have only the status line.
	if m := sequence.FindStringSubmatch(message); m != nil {
		method = strings.ToUpper(m[1])
	}
	opens := method == "INVITE" || method == "MESSAGE" || method == ""
	switch {
	case status > 100 && status < 200 && opens:
		f.Kind = provisional
	case status >= 300 && opens && status != 401 && status != 407:
		f.Kind = failure
	case status >= 200 && (method == "BYE" || method == ""):
		f.Kind = byeResponse
	default:
		return false
	}
	return true
}

func (c *Calculator) refineMSRP(f *Fact, message string) (useful bool) {
	line, _, _ := strings.Cut(strings.TrimSpace(message), "\n")
	words := strings.Fields(line)
	if f.has(outgoing) {
		f.Kind = ourText
	}
	f.Key = c.key(line)
	// An empty SEND only opens or tests the connection, and a notice that someone is typing is no reply.
	return len(words) == 3 && words[0] == "MSRP" && words[2] == "SEND" && !strings.Contains(message, "Byte-Range: 1-0/0") && !strings.Contains(message, "im-iscomposing")
}

// qualityFigure matches those of an RFC 6035 report, whose first are the local ones.
var qualityFigure = regexp.MustCompile(`\b(IAJ|RTD|NLR|MOSLQ)=(\d+(?:\.\d+)?)`)

func digestQuality(to []Fact, f Fact, report string) []Fact {
	figures := map[string]Metric{"IAJ": MediaJitter, "RTD": MediaDelay, "NLR": MediaLoss, "MOSLQ": MediaScore}
	for _, m := range qualityFigure.FindAllStringSubmatch(report, -1) {
		value, err := strconv.ParseFloat(m[2], 32)
		if metric, first := figures[m[1]]; first && err == nil {
			f.Label, f.Key = name(metric), math.Float32bits(float32(value))
			to = append(to, f)
		}
		delete(figures, m[1])
	}
	return to
}
