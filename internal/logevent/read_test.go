package logevent

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func read(text string) (got []string) {
	_ = Reader{ // A string can always be read.
		Event:  func(e *Event) { got = append(got, e.Call+e.Announcement) },
		Refuse: func(line int, why error) { got = append(got, fmt.Sprintf("%d: %v", line, why)) },
	}.Read(strings.NewReader(text))
	return got
}

func start(call string) string {
	return fmt.Sprintf(`{"logEventType":"CallStartLogEvent","timestamp":"2031-04-09T21:15:07.250-05:00","callId":%q}`, call)
}

func pretty(call string) string {
	return strings.NewReplacer("{", "  {\n    ", ",", ",\n    ", "}", "\n  }").Replace(start(call))
}

func sealed(call string) string {
	return fmt.Sprintf(`{"protected":"e30","payload":%q,"signature":""}`, base64.RawURLEncoding.EncodeToString([]byte(start(call))))
}

// This has the spaces that the standard's own example has in its closing tags.
func inXML(call string) string {
	return `<?xml version="1.0"?>
<x:LogEventMessageRequest xmlns:x="urn:x" xmlns:t="urn:t">
  <t:LogEventTimestamp>2031-04-09T09:30:47Z</t:LogEventTimestamp>
  <t:CallIdURN>` + call + `</t:CallIdURN>
  <t:EventValuesCode>StartAnnouncement</t:EventValuesCode>
  <t:StartAnnouncement><t:AnnouncementType> Greeting </t: AnnouncementType ></t:StartAnnouncement >
</x:LogEventMessageRequest>
`
}

func TestReading(t *testing.T) {
	lines := func(l ...string) string { return strings.Join(l, "\n") }
	for name, c := range map[string]struct {
		text string
		want []string
	}{
		"lines":              {lines(start("a"), "", sealed("b"), start(`}"{`)), []string{"a", "b", `}"{`}},
		"an array on a line": {"[" + start("a") + "," + start("b") + "]", []string{"a", "b"}},
		"a service's list":   {`{"count":2,"logEventContainers":[{"logEventId":"1","logEvent":` + sealed("a") + "},\n" + `{"logEvent":` + sealed("b") + `}],"totalCount":2}`, []string{"a", "b"}},
		"a line cut short":   {lines(start("a")[:40], start("b")), []string{"1: it is cut short", "b"}},
		"a last line cut":    {lines(start("a"), start("b")[:40]), []string{"a", "2: the file ends before it does"}},
		"words between":      {lines(start("a"), "-- page 2 --", start("b")), []string{"a", "2: it is not a JSON object", "b"}},
		"a broken event in an array": {"[\n" + strings.Replace(pretty("a"), `",`, `"`, 1) + ",\n" + pretty("b") + "\n]",
			[]string{`2: it is not JSON: invalid character '"' after object key:value pair`, "b"}},
		"a lost brace in an array": {"[\n" + strings.TrimSuffix(pretty("a"), "}") + ",\n" + pretty("b") + "\n]", []string{"2: it is cut short", "b"}},
		"missing members": {lines(`{"timestamp":"2031-04-09T21:15:07Z"}`, `{"logEventType":"Route"}`, `{"logEventType":"CallStateChange","timestamp":"2031-04-09T21:15:07Z"}`),
			[]string{"1: it has no logEventType", "2: it has no timestamp", "3: a CallStateChangeLogEvent needs a state"}},
		"times": {lines(strings.Replace(start("a"), "T21", " 21", 1), strings.Replace(start("b"), "-05:00", "", 1), strings.Replace(start("c"), "2031-04-09T", "4/9/31 ", 1)), []string{
			"a", `2: its timestamp "2031-04-09T21:15:07.250" has no offset from UTC, and no --zone is given`,
			`3: its timestamp "4/9/31 21:15:07.250-05:00" is not like 2031-04-09T21:15:07.250-05:00`,
		}},
		"past the limit": {lines(start(strings.Repeat("x", 400<<10)), start("b")), []string{"1: it is larger than the limit of 400 KiB", "b"}},
		"XML documents":  {inXML("a") + inXML("b"), []string{"aGreeting", "bGreeting"}},
		"broken XML": {"<all>\n" + inXML("a & b") + inXML("c")[:150] + "\n" + inXML("d") + "</all>",
			[]string{"3: it is not XML: invalid character entity & (no semicolon)", "10: it is cut short", "dGreeting"}},
		"other XML": {"<html></html>", []string{"1: the XML has no LogEventMessageRequest or LogEvent element"}},
	} {
		if got := read(c.text); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %.200q, want %q", name, got, c.want)
		}
	}
}

func TestAnEventSurvivesWriting(t *testing.T) {
	want := Element("esrp.test").Event(Signaling, time.Unix(2e9, 5).UTC())
	want.Text, want.Extension.Queue = new(strings.Repeat("\x01<é", 200_000)), `a "queue"`
	var got Event
	if err := Parse(string(want.JSON()), nil, &got); err != nil || !got.At.Equal(want.At) || got.Extension != want.Extension || got.ID == "" || len(got.Body()) < 1000 {
		t.Errorf("got %.300v (%v)", got, err)
	}
}

// Whatever comes before it, a sound event on a line of its own is read.
func FuzzReader(f *testing.F) {
	for _, seed := range []string{pretty("a"), sealed("a"), `{"events":[{"a":"\`, inXML("a"), "[{\"x\":\""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		read(text)
		if got := read("[" + text + "\n" + start("last") + "\n"); !slices.Contains(got, "last") {
			t.Errorf("got %q", got)
		}
	})
}
