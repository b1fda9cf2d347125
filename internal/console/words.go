package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/a-h/templ"

	"github.com/ng911-callq/callq/queue"
)

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return text
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

func sentence(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "The broker did not answer in time. What you asked for may or may not have been done."
	}
	return capital(strings.TrimSuffix(err.Error(), ".")) + "."
}

// spaced makes words of a code.
func spaced[T ~string](code T) string { return strings.ReplaceAll(string(code), "_", " ") }

func counted[N int | int32](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprint(n, " ", noun, "s")
}

// minutes is as on a stopwatch.
func minutes(d time.Duration) string {
	seconds := int(max(d, 0).Seconds())
	if seconds >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

func (v *visit) zone() *time.Location { return v.hub.region().zone() }

func (v *visit) when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(v.zone()).Format(time.DateTime)
}

func linkTo(path, key, value string) templ.SafeURL {
	return templ.SafeURL(path + "?" + url.Values{key: {value}}.Encode())
}

// look is how a state is shown: by its class's colour, and always by a sign and a word too.
type look struct{ class, sign, word string }

func lookOf(s queue.State) look {
	switch {
	case s.Condition == queue.Ready:
		return look{"ready", "✓", "Ready"}
	case s.Condition == queue.Unreachable:
		return look{"unknown", "?", "Unreachable"}
	case s.Condition == queue.Disabled:
		return look{"off", "■", "Disabled"}
	case s.Reason == queue.ReasonFull:
		return look{"full", "▲", "Blocked: full"}
	}
	return look{"blocked", "✕", "Blocked: " + spaced(s.Reason)}
}

var causes = map[queue.Cause]string{
	queue.CauseOverflow: "was too busy", queue.CauseAlternate: "could not take calls", queue.CauseDefault: "was its default",
}

// whyHere says how a call came to its queue.
func whyHere(c *queue.Call) string {
	var why []string
	switch r := c.Routing; {
	case c.CallBack != nil:
		return fmt.Sprintf("A call-back: this number hung up unanswered (%s).", counted(c.CallBack.Calls, "call"))
	case c.Transfers > 0:
		why = append(why, "Another call taker transferred or parked it.")
	case r == nil:
		return "It was sent straight to this queue."
	case r.Disaster != "":
		why = append(why, fmt.Sprintf("Diverted from %s for the disaster %s.", r.Home, r.Disaster))
	case r.LastResort:
		why = append(why, "No rule had a place for it, so it came to the last resort.")
	case r.Home != "" && r.Home != c.Queue && r.Cause != queue.CauseDefault:
		why = append(why, fmt.Sprintf("Diverted from %s, which %s (rule: %s).", r.Home, cmp.Or(causes[r.Cause], "sends such calls here"), r.Rule))
	case r.Lack == "":
		why = append(why, "It was meant for this queue.")
	}
	if r := c.Routing; r != nil && r.Lack != "" {
		why = append(why, fmt.Sprintf("Routed by default: its location is %s. Ask where the caller is.", strings.Replace(string(r.Lack), "outside", "outside every boundary", 1)))
	}
	if r := c.Routing; r != nil && r.Repeats > 0 {
		why = append(why, fmt.Sprintf("The number has made %s lately.", counted(r.Repeats, "other call")))
	}
	return strings.Join(why, " ")
}
