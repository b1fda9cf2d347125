package door_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

func TestOnlyTheFirstReferencesAreFollowed(t *testing.T) {
	s := newSite(t, app.SIPConfig{})
	phone := s.county("peers: {fetch_from: 127.0.0.1}")
	const crash = "<Crash><SevereInjuryIndicator>true</SevereInjuryIndicator></Crash>"
	for _, tt := range []struct {
		header, params, document string
		references, wantFetches  int
		wantQueue                string
	}{
		{"Geolocation", "", north, 4, 0, "North"}, // The others may be cut short, so they are not counted.
		{"Geolocation", "", north, 5, 4, "South"},
		{"Call-Info", ";purpose=EmergencyCallData.VEDS", crash, 16, 16, "Crash"},
		{"Call-Info", ";purpose=EmergencyCallData.VEDS", crash, 17, 16, "South"},
	} {
		// Only the last reference leads to anything.
		host, fetches := server(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == fmt.Sprintf("/%d", tt.references) {
				fmt.Fprint(w, tt.document)
			}
		})
		var references []string
		for i := 1; i <= tt.references; i++ {
			references = append(references, fmt.Sprintf("<http://%s/%d>%s", host, i, tt.params))
		}
		list := strings.Join(references, ", ")
		invite, c := s.deliver(request{headers: "X-Car: 1\n" + tt.header + ": " + list}, phone)
		if c.Queue != tt.wantQueue || tt.wantFetches > 0 && int(fetches.Load()) != tt.wantFetches {
			t.Errorf("with %d in %s the call went to %s after %d fetches; want %s", tt.references, tt.header, c.Queue, fetches.Load(), tt.wantQueue)
		}
		if forwarded := strings.Join(stack.Values(invite, tt.header), ", "); !strings.Contains(forwarded, list) {
			t.Errorf("of %d in %s the phone got %s", tt.references, tt.header, forwarded)
		}
	}
}
