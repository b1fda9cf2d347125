package trace

import (
	"errors"
	"fmt"
	"strings"
)

// An outcome is what a log says became of a call.
type outcome int

const (
	outcomeUnknown outcome = iota
	outcomeAnswered
	outcomeAbandoned
	outcomePhantom
)

// maxRemembered bounds the memory spent on a column of free text.
const maxRemembered = 1000

var errPhantom = errors.New("marks a row that is not a real call")

// An outcomeReader reads a column of outcomes, or of yes and no.
type outcomeReader struct {
	column     *column
	yes, no    outcome // what the header makes of them
	remembered map[string]outcome

	unknown      int
	firstUnknown string
}

func newOutcomeReader(c *column) *outcomeReader {
	r := &outcomeReader{column: c, remembered: map[string]outcome{}}
	if c == nil {
		return r
	}
	switch r.yes = outcomeOf(strings.TrimPrefix(nameKey(c.header), "is")); r.yes {
	case outcomeAbandoned:
		r.no = outcomeAnswered
	case outcomeAnswered:
		r.no = outcomeAbandoned
	case outcomeUnknown, outcomePhantom:
	}
	return r
}

func (r *outcomeReader) read(i int) (abandoned bool, err error) {
	cell := r.column.cell(i)
	if cell == "" {
		return false, nil
	}
	found, ok := r.remembered[cell]
	if !ok {
		if found = r.classify(cell); len(r.remembered) < maxRemembered {
			r.remembered[cell] = found
		}
	}
	if found == outcomePhantom {
		return false, errPhantom
	}
	if found == outcomeUnknown {
		if r.unknown++; r.unknown == 1 {
			r.firstUnknown = cell
		}
	}
	return found == outcomeAbandoned, nil
}

func (r *outcomeReader) classify(cell string) outcome {
	switch word := squeeze(cell); word {
	case "yes", "y", "true", "t", "1", "x":
		return r.yes
	case "no", "n", "false", "f", "0":
		return r.no
	default:
		return outcomeOf(word)
	}
}

func outcomeOf(word string) outcome {
	switch word {
	case "agent", "answer", "answered", "served", "handled", "completed", "complete", "connected",
		"transferred", "ok", "notabandoned", "nonabandoned":
		return outcomeAnswered
	case "hang", "hangup", "hungup", "callerhangup", "callerhungup", "abn", "abnd", "aban",
		"missed", "lost", "unanswered", "notanswered", "noanswer":
		return outcomeAbandoned
	case "phantom":
		return outcomePhantom
	}
	if strings.Contains(word, "aband") {
		return outcomeAbandoned
	}
	return outcomeUnknown
}

func (r *outcomeReader) notes() []string {
	if r.unknown == 0 {
		return nil
	}
	return []string{fmt.Sprintf("outcomes in %q that are not known, such as %q, count as answered (rows: %d)",
		r.column.header, r.firstUnknown, r.unknown)}
}
