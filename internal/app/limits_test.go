package app

import (
	"strings"
	"testing"
	"time"
)

func TestFlagsAtAndPastTheirLimits(t *testing.T) {
	for _, tt := range []struct {
		flag     string
		at, past Config
	}{
		{"--name", Config{Name: strings.Repeat("n", 64)}, Config{Name: strings.Repeat("n", 65)}},
		{"--sip-fetch", Config{SIP: SIPConfig{Fetch: time.Hour}}, Config{SIP: SIPConfig{Fetch: time.Hour + 1}}},
		{"--sip-fetch", Config{SIP: SIPConfig{Fetch: 10 * time.Millisecond}}, Config{SIP: SIPConfig{Fetch: 10*time.Millisecond - 1}}},
	} {
		if err := tt.at.validate(); err != nil {
			t.Errorf("at the limit: %v", err)
		}
		if err := tt.past.validate(); err == nil || !strings.HasPrefix(err.Error(), tt.flag+" is ") {
			t.Errorf("%s past the limit: %v", tt.flag, err)
		}
	}
}
