package logship_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/ng911-callq/callq/internal/logship"
	"github.com/ng911-callq/callq/internal/rig"
)

func TestWhatAServiceSaysDecidesWhatIsSentAgain(t *testing.T) {
	const plain, extended = `{"a":1,"clientAssignedIdentifier":"x"}`, `{"a":1,"extension":{"b":2},"clientAssignedIdentifier":"x"}`
	for name, c := range map[string]struct {
		statuses      []int
		last          string
		sent, refused int64
	}{
		"away":            {[]int{503, 401, 307, 201}, extended, 1, 0},
		"a bad signature": {[]int{434}, extended, 1, 0},
		"a bad event":     {[]int{460}, extended, 0, 1},
		"no extensions":   {[]int{462, 201}, plain, 1, 0},
		"nothing at all":  {[]int{462, 462}, plain, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			got := make(chan string, 10)
			service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				got <- r.URL.Path + string(body)
				w.WriteHeader(c.statuses[min(len(got), len(c.statuses))-1])
			}))
			defer service.Close()
			l := rig.Must(logship.New(service.URL, nil, func(event []byte) ([]byte, error) { return event, nil }, slog.New(slog.DiscardHandler)))(t)
			rig.Check(t, l.Ship(rig.Context(t), [][]byte{[]byte(extended)}))
			posts, last := len(got), ""
			for range posts {
				last = <-got
			}
			if posts != len(c.statuses) || last != "/Logging/v1/LogEvents"+c.last || l.Sent.Load() != c.sent || l.Refused.Load() != c.refused {
				t.Errorf("%d posts, the last %s; %d sent and %d refused", posts, last, l.Sent.Load(), l.Refused.Load())
			}
		})
	}
}
