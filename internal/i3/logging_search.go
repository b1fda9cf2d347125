package i3

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
)

// logSearch is a request's query.
type logSearch struct {
	call, incident string
	kind           logevent.Type
	from, to       time.Time
	start, limit   int
}

func readLogSearch(r *http.Request) (s logSearch, err error) {
	q := r.URL.Query()
	s = logSearch{call: q.Get("callId"), incident: q.Get("incidentId"), kind: logevent.ParseType(q.Get("logEventType")), start: 1, limit: logPage}
	for name, into := range map[string]*time.Time{"startTime": &s.from, "endTime": &s.to} {
		// A plus that was not escaped arrives as a space.
		if *into, err = time.Parse(time.RFC3339, strings.ReplaceAll(q.Get(name), " ", "+")); err != nil && q.Has(name) {
			return s, refuse(statusBadTime, "%s is not like 2031-04-09T21:15:07-05:00", name)
		}
	}
	for name, into := range map[string]*int{"start": &s.start, "limit": &s.limit} {
		if n, err := strconv.ParseInt(q.Get(name), 10, 32); err == nil && n > 0 {
			*into = int(n)
		} else if q.Has(name) {
			return s, refuse(statusUnspecified, "%s must be a whole number from 1", name)
		}
	}
	switch s.limit = min(s.limit, maxLogPage); {
	case q.Has("area"):
		return s, refuse(statusBadShape, "this service does not search by area")
	case !s.to.IsZero() && s.to.Before(s.from):
		return s, refuse(statusEndsTooSoon, "endTime is before startTime")
	}
	return s, nil
}

func (s logSearch) matches(e *logevent.Event) bool {
	return (s.kind == "" || e.Type == s.kind) && !e.At.Before(s.from) && (s.to.IsZero() || !e.At.After(s.to))
}

// entry is an item of a list, which has each key once, in the order in which they were first logged.
type entry struct {
	key   string
	at    time.Time
	value json.RawMessage
}

// searchLog passes each event that a request asks for to pick, which returns an empty key to leave it out.
func (g *Region) searchLog(r *http.Request, s logSearch, pick func(logbook.Item) (key string, value []byte)) ([]entry, error) {
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	q, found, size := logbook.Around(s.from, s.to), map[string]entry{}, 0
	q.About = cmp.Or(s.call, s.incident)
	err := logbook.Read(ctx, g.Link, q, brokerAway, func(i logbook.Item) {
		if ctx.Err() != nil || !s.matches(i.Event) {
			return
		}
		key, value := pick(i)
		if was, known := found[key]; key != "" && (!known || i.At.Before(was.at)) {
			found[strings.Clone(key)], size = entry{strings.Clone(key), i.At, value}, size+len(value)
		}
		if len(found) > maxListed || size > maxListedBytes {
			cancel(refuse(statusUnspecified, "more than %d items or %d MiB match; ask for a shorter time", maxListed, maxListedBytes>>20))
		}
	})
	if err = cmp.Or(context.Cause(ctx), err); err == nil && len(found) == 0 {
		err = refuse(http.StatusNotFound, "nothing that is logged matches")
	}
	return slices.SortedFunc(maps.Values(found), func(a, b entry) int { return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.key, b.key)) }), err
}

// logList returns the operation that lists what pick gives, under the names.
func logList(pick func(logbook.Item) (key string, value []byte), names ...string) operation {
	return func(g *Region, w http.ResponseWriter, r *http.Request) error {
		s, err := readLogSearch(r)
		if err != nil {
			return err
		}
		all, err := g.searchLog(r, s, pick)
		if err != nil {
			return err
		}
		page := []json.RawMessage{}
		for _, e := range all[min(s.start-1, len(all)):min(s.start-1+s.limit, len(all))] {
			page = append(page, e.value)
		}
		list := map[string]json.RawMessage{"count": marshal(len(page)), "totalCount": marshal(len(all))}
		for _, name := range names {
			list[name] = marshal(page)
		}
		return writeJSON(w, list)
	}
}
