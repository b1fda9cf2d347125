package plan

import (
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

func parseKind(text string) (queue.Kind, *problem) {
	var names []string
	for _, kind := range []queue.Kind{queue.KindNormal, queue.KindDiversion, queue.KindDefaultRoute, queue.KindIMR, queue.KindDisaster} {
		if squash(text) == squash(string(kind)) {
			return kind, nil
		}
		names = append(names, string(kind))
	}
	return "", problemf(oneOf(text, names), "%.80q is not a kind of queue", text)
}
