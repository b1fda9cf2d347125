package plan

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

func (l *loader) readQueue(v value) {
	q := policy.Queue{At: v.place()}
	named := v.readShort("name", fields{
		"name":         into(&q.Name, value.text),
		"uri":          into(&q.URI, value.text),
		"agency":       into(&q.Agency, value.text),
		"kind":         func(v value) { q.Kind = parse(v, parseKind) },
		"strategy":     func(v value) { q.Strategy = parse(v, parseStrategy) },
		"relax":        into(&q.Relax, value.relaxation),
		"threshold":    func(v value) { q.Threshold = new(v.integer()) },
		"resume_below": into(&q.ResumeBelow, value.integer),
		"ring_timeout": into(&q.RingTimeout, value.duration),
		"wrap_up":      into(&q.WrapUp, value.duration),
		"max_wait":     into(&q.MaxWait, value.duration),
		"outside":      into(&q.Outside, value.boolean),
	})
	if named {
		l.spec.Queues = append(l.spec.Queues, q)
	}
}

func (v value) relaxation() queue.Relaxation {
	waits := map[string]time.Duration{}
	for _, e := range v.entries() {
		waits[e.key.Name] = e.duration()
	}
	return queue.RelaxAfter(waits)
}

func relaxationText(r queue.Relaxation) string {
	var items []string
	for skill, wait := range r.Waits() {
		items = append(items, strconv.Quote(skill)+": "+wait.String())
	}
	if slices.Sort(items); items == nil {
		return ""
	}
	return "{" + strings.Join(items, ", ") + "}"
}

func parseKind(text string) (queue.Kind, *problem) {
	return parseChoice(text, "a kind of queue", queue.KindNormal, queue.KindDiversion, queue.KindDefaultRoute, queue.KindIMR, queue.KindDisaster)
}

func parseStrategy(text string) (queue.Strategy, *problem) {
	return parseChoice(text, "a strategy", queue.LongestIdle, queue.RoundRobin, queue.FixedOrder, queue.RingAll)
}

func parseChoice[T ~string](text, what string, choices ...T) (T, *problem) {
	var names []string
	for _, choice := range choices {
		if squash(text) == squash(string(choice)) {
			return choice, nil
		}
		names = append(names, string(choice))
	}
	return "", problemf(oneOf(text, names), "%.80q is not %s", text, what)
}
