package plan

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
)

// WriteAgencies writes an "agencies:" block that [Load] reads back the same.
func WriteAgencies(w io.Writer, agencies []policy.Agency) error {
	var block strings.Builder
	block.WriteString("agencies:\n")
	for _, a := range agencies {
		fmt.Fprintf(&block, "  - name: %q\n", a.Name)
		for _, s := range agencySettings(a) {
			if s.text != "" {
				fmt.Fprintf(&block, "    %s: %s\n", s.key, s.text)
			}
		}
	}
	_, err := io.WriteString(w, block.String())
	return err
}

// A setting is a key of the plan and its value as YAML, which is empty if it has none.
type setting struct {
	key, text string
}

// agencySettings are all but the name.
func agencySettings(a policy.Agency) []setting {
	return []setting{
		{"id", quote(a.ID)},
		{"registry", quote(a.Registry)},
		{"state", quote(a.State)},
		{"county", quote(a.County)},
		{"city", quote(a.City)},
		{"zone", quote(a.Zone)},
		{"hours", quoteList(a.Hours)},
		{"admin_numbers", quoteList(a.AdminNumbers)},
		{"webhook", quote(a.Webhook)},
		{"sip", quote(a.SIP)},
		{"default_location", siteText(a.DefaultLocation)},
		{"reviewed", day(a.Reviewed)},
	}
}

// quote relies on every escape of Go's being one of YAML's.
func quote(text string) string {
	if text == "" {
		return ""
	}
	return strconv.Quote(text)
}

func quoteList(texts []string) string {
	if len(texts) == 0 {
		return ""
	}
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = strconv.Quote(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func day(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.DateOnly)
}
