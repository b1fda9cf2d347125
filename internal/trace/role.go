package trace

import (
	"slices"
	"strings"
	"time"
	"unicode"
)

// A role is what a column says about a call.
type role int

const (
	roleTime role = iota
	roleDate
	roleDuration
	roleWait
	roleOutcome
	rolePriority
	// The rest are for routing, and are read only on request.
	roleLatitude
	roleLongitude
	roleCaller
	roleTrunk
	roleCount
)

var roleNames = [roleCount]string{"time", "date", "duration", "wait", "outcome", "priority", "lat", "lon", "caller", "trunk"}

func (r role) String() string { return roleNames[r] }

// usualNames lists each role's headers as [nameKey] spells them. The most
// telling come first, and win when a log has several.
var usualNames = [roleCount][]string{
	roleTime: strings.Fields(`arrivaltime arrival arrived arrivedat arrivaldatetime callarrivaltime
		callstarttime callstart callreceived callreceivedtime timereceived receivedtime received receivedat
		receiveddatetime datetimereceived seizuretime seizuredatetime vruentry startdatetime starttime start
		started startedat calldatetime calltime timeofcall datetime dateandtime timestamp time timeofday
		createdat created`),
	roleDate: strings.Fields(`arrivaldate calldate dateofcall datereceived receiveddate startdate date day`),
	roleDuration: strings.Fields(`talktime talk talkduration servicetime sertime serviceduration billsec
		handletime handlingtime callduration duration calllength length`),
	roleWait: strings.Fields(`waittime wait waitingtime waited waitduration queuetime qtime queueduration
		timeinqueue timetoanswer answerdelay ringtime ringduration`),
	roleOutcome: strings.Fields(`outcome calloutcome abandoned isabandoned abandon answered isanswered
		disposition calldisposition result callresult callstatus status`),
	rolePriority:  strings.Fields(`priority callpriority prioritylevel prio`),
	roleLatitude:  strings.Fields(`latitude lat callerlatitude callerlat`),
	roleLongitude: strings.Fields(`longitude lon lng long callerlongitude callerlon`),
	roleCaller:    strings.Fields(`ani pani callingnumber callernumber callbacknumber caller phonenumber`),
	roleTrunk:     strings.Fields(`trunkgroup trunk`),
}

// nameKey reduces a header to what identifies it: "Talk_Time (sec)" and
// "talkTimeInSeconds" both give "talktime".
func nameKey(header string) string {
	if i := strings.IndexAny(header, "(["); i > 0 {
		header = header[:i]
	}
	name := words(header)
	for len(name) > 1 && isQualifier(name[len(name)-1]) && !isUsual(strings.Join(name, "")) {
		name = name[:len(name)-1]
	}
	return strings.Join(name, "")
}

func isQualifier(word string) bool {
	return units[word] != 0 || slices.Contains([]string{"in", "utc", "local", "hh", "mm", "ss"}, word)
}

func isUsual(key string) bool {
	return slices.ContainsFunc(usualNames[:], func(names []string) bool { return slices.Contains(names, key) })
}

// headerUnit returns the unit that a header names, or 0.
func headerUnit(header string) time.Duration {
	name := words(header)
	if slices.Contains(name, "mm") {
		return 0 // "h:mm:ss" is a layout.
	}
	for _, word := range slices.Backward(name) {
		if unit := units[word]; unit != 0 {
			return unit
		}
	}
	return 0
}

// words splits text at punctuation and at camel-case humps, in lower case.
func words(text string) []string {
	var spaced strings.Builder
	var previous rune
	for _, r := range text {
		if unicode.IsLower(previous) && unicode.IsUpper(r) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		previous = r
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// squeeze drops the case, spacing and punctuation of text.
func squeeze(text string) string { return strings.Join(words(text), "") }
