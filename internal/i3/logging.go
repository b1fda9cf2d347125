package i3

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net/http"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
)

// The statuses of the logging service.
const (
	statusBadEvent      = 460
	statusEventTooLarge = 461
	statusNoText        = 464
	statusBadTime       = 465
	statusEndsTooSoon   = 466
	statusBadShape      = 467
)

const (
	logPage, maxLogPage = 100, 1000
	// maxListed bounds what one list sorts in memory.
	maxListed, maxListedBytes = 100_000, 64 << 20
)

func (g *Region) postEvent(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, logevent.MaxBytes, statusEventTooLarge)
	if err != nil {
		return err
	}
	var e logevent.Event
	if err := logevent.Parse(strings.TrimPrefix(string(body), "\ufeff"), nil, &e); err != nil {
		return refuse(statusBadEvent, "the event is refused: %v", err)
	} else if e.Element == "" || e.Agency == "" || max(len(e.Call), len(e.Incident)) > 255 {
		return refuse(statusBadEvent, "the event is refused: it needs an elementId and an agencyId, and identifiers of at most 255 bytes")
	}
	doc, err := jws.Parse(body)
	if err != nil { // Some elements send the bare event.
		if doc, _ = jws.Parse(jws.Unsigned(body)); len(doc.Raw) > logevent.MaxBytes {
			return refuse(statusEventTooLarge, "as a JWS the event is larger than the limit of %d KiB", logevent.MaxBytes>>10)
		}
	}
	var doubt error
	if doc.Signed() {
		_, doubt = doc.Verify(func(url string) ([]byte, error) {
			content, _, err := g.Fetcher.Get(r.Context(), g.Peers(), url)
			return content, err
		})
	}
	if errors.Is(doubt, jws.ErrAlgorithm) {
		return refuse(statusBadAlgorithm, "the event is refused: %v, or not at all", doubt)
	}
	id, err := logbook.Post(r.Context(), g.Link, &e, doc.Raw)
	if err != nil {
		return err
	} else if doubt != nil {
		return refuse(statusBadSignature, "the event is stored as %s, but %v", id, doubt)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusCreated)
	return json.NewEncoder(w).Encode(id)
}

// sealed returns an event as a JWS: as it was posted, or else unsigned.
func sealed(i logbook.Item) json.RawMessage {
	if i.Posted() != nil {
		return i.Posted()
	}
	return jws.Unsigned(i.JSON())
}

func (g *Region) getEvent(w http.ResponseWriter, r *http.Request) error {
	var found json.RawMessage
	id := r.PathValue("id")
	if q, ok := logbook.QueryFor(id); ok {
		if err := logbook.Read(r.Context(), g.Link, q, brokerAway, func(i logbook.Item) {
			if found == nil && i.LogEventID() == id {
				found = sealed(i)
			}
		}); err != nil {
			return err
		}
	}
	if found == nil {
		return refuse(http.StatusNotFound, "no event has that id")
	}
	return writeJSON(w, found)
}

func marshal[T any](value T) json.RawMessage {
	data, _ := json.Marshal(value) //nolint:errchkjson // Only numbers, text and JSON that has been read.
	return data
}

func texts(of func(logbook.Item) string) func(logbook.Item) (string, []byte) {
	return func(i logbook.Item) (string, []byte) { text := of(i); return text, marshal(text) }
}

var (
	listEvents = logList(func(i logbook.Item) (string, []byte) {
		id := i.LogEventID()
		return id, marshal(map[string]json.RawMessage{"logEventId": marshal(id), "logEvent": sealed(i)})
	}, "logEventContainers")
	listEventIDs = logList(texts(logbook.Item.LogEventID), "logEventIds")
	listCalls    = logList(texts(func(i logbook.Item) string { return i.Call }), "callIds")
	listAgencies = logList(texts(func(i logbook.Item) string { return i.Agency }), "agencyIds")
	// NENA's own description of the service has both names.
	listIncidents = logList(texts(func(i logbook.Item) string { return i.Incident }), "incidentIds", "logEventIds")
)

func (g *Region) getConversation(w http.ResponseWriter, r *http.Request) error {
	s, err := readLogSearch(r)
	if err != nil || s.call == "" {
		return cmp.Or(err, refuse(statusUnspecified, "callId is missing"))
	}
	entries, err := g.searchLog(r, s, func(i logbook.Item) (string, []byte) {
		text := i.Body()
		if _, content, found := strings.Cut(strings.ReplaceAll(text, "\r", ""), "\n\n"); i.Type == logevent.NonRTPMedia && found {
			text, _, _ = strings.Cut(content, "\n-------")
		} else if i.Type != logevent.Message {
			return "the call", nil
		}
		return logevent.Digest(i.JSON()), fmt.Appendf(nil, "<p><b>%s</b> %s: %s</p>\n", i.At.Format(time.RFC3339), html.EscapeString(string(i.Direction)), html.EscapeString(text))
	})
	var page strings.Builder
	for _, e := range entries {
		page.Write(e.value)
	}
	if err != nil || page.Len() == 0 {
		return cmp.Or(err, refuse(statusNoText, "the call has no text"))
	}
	return writeJSON(w, page.String())
}
