package policy

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// asker makes the condition that a question about one subject stands for.
type asker func(*reader, question) (condition, error)

var subjectNames = map[string]asker{
	"true":  func(*reader, question) (condition, error) { return always, nil },
	"false": func(*reader, question) (condition, error) { return never, nil },

	"QueueState": (*reader).askQueue, "Disaster": (*reader).askDisaster,
	"ServiceState": askAgency(serviceAspect), "ElementState": askAgency(elementAspect), "SecurityPosture": askAgency(postureAspect),

	"TimeOfDay": inZone(askClock), "DayOfWeek": inZone(askWeekday), "Month": inZone(askMonth), "Date": inZone(askDate),
	"During": inZone(askWindow), "Period": askPeriod,

	"Media": askMedia, "Suspicion": askSuspicion, "Located": askLocated, "Within": askArea,
	"IncomingQueue": askField(arrivalField), "NextHop": askField(nextHopField), "Caller": askField(callerField), "Line": askField(lineField),
	"Repeats": askField(repeatsField), "Cell": askField(cellField), "Trunk": askField(trunkField), "CallSource": askField(sourceField), "RequestURI": askField(requestField),
	"Verification": askField(verificationField), "Header": askField(headerField), "Civic": askField(civicField),
	"Language": askField(languageField), "PreferredLanguage": askField(preferredField), "BodyType": askField(bodyTypeField),
	"Body": askField(bodyField), "Data": askField(dataField), "CAP": askField(capField),
	"Block": func(r *reader, q question) (condition, error) {
		q.args = []string{q.arg(0), ""}
		return askField(dataField)(r, q)
	},
}

// subjects has those names squashed, and the other spellings of NENA's documents.
var subjects = func() map[string]asker {
	all := map[string]asker{}
	for name, ask := range subjectNames {
		all[squash(name)] = ask
	}
	for spelling, name := range map[string]string{
		"servicestatus": "servicestate", "adisaster": "disaster", "disasterdeclared": "disaster", "byweekday": "dayofweek", "weekday": "dayofweek",
		"monthofyear": "month", "time": "timeofday", "mediatype": "media", "event": "media", "callsuspicion": "suspicion", "source": "callsource",
		"sipheader": "header", "additionaldata": "data", "normalnexthop": "nexthop", "pidf": "civic", "location": "located", "always": "true",
	} {
		all[spelling] = all[name]
	}
	clock := func(o operator) asker {
		return func(r *reader, q question) (condition, error) {
			q.operator = o
			return all["timeofday"](r, q)
		}
	}
	all["timestart"], all["timeend"] = clock(atLeast), clock(less)
	all["ecrfdoesnotreturnvalidtargeturi"] = func(*reader, question) (condition, error) { return not(&locatedTest{}), nil }
	return all
}()

// namedSubjects take the name of a queue or agency with no brackets.
var namedSubjects = []string{"queuestate", "servicestate", "servicestatus", "elementstate", "securityposture"}

func (r *reader) askQueue(q question) (condition, error) {
	if err := q.plain("QueueState"); err != nil {
		return nil, err
	}
	return r.queueIs(strings.Join(q.args, ", "), q.value)
}

func (r *reader) queueIs(name, state string) (condition, error) {
	subject, err := r.queueOrOwn(name)
	word, wordErr := queueWords.parse(state)
	return &queueTest{subject, word, queueSets[word]}, cmp.Or(err, wordErr)
}

// queueOrOwn takes no name to mean the queue that the policy is for.
func (r *reader) queueOrOwn(name string) (*target, error) {
	switch {
	case name != "":
		return r.queue(name)
	case r.policy.queue != nil && !r.policy.origination:
		return r.policy.queue, nil
	case r.plan.alone:
		return r.queue(ownQueue)
	}
	return nil, &mistake{CheckInvalid, "the policy is for no queue, so the rule must say which it means", "name the queue in brackets"}
}

func askAgency(a aspect) asker {
	return func(r *reader, q question) (condition, error) {
		if err := q.plain(string(a)); err != nil {
			return nil, err
		}
		return r.agencyIs(a, strings.Join(q.args, ", "), q.value)
	}
}

func (r *reader) agencyIs(a aspect, name, value string) (condition, error) {
	t := &agencyTest{agency: r.policy.agency(), aspect: a}
	var err error
	switch {
	case name != "":
		t.agency, err = r.agency(name)
	case t.agency == nil && r.plan.alone:
		t.agency, err = r.agency(r.policy.name)
	case t.agency == nil:
		err = &mistake{CheckInvalid, "the policy is for no agency's queue, so the rule must say whose state it means", "name the agency in brackets"}
	}
	if a == postureAspect {
		posture, postureErr := postures.parse(value)
		t.value = string(posture)
		return t, cmp.Or(err, postureErr)
	}
	state, stateErr := states.parse(value)
	t.value = string(state)
	return t, cmp.Or(err, stateErr)
}

func (r *reader) askDisaster(q question) (condition, error) {
	t := &disasterTest{name: strings.Join(q.args, ", "), agency: r.policy.agency()}
	if q.operator == "" || q.operator == exists || q.operator == equals && sameWords(q.value, "declared") {
		return t, nil
	}
	if t.name = q.value; q.arg(0) != "" {
		return nil, mistakef(`write Disaster, or Disaster("name")`, "a disaster is declared or it is not")
	}
	return t, q.plain("Disaster")
}

func (q question) alone(subject string) error {
	if q.operator != "" && q.operator != exists {
		return mistakef("put NOT before it for the opposite", "%s is a condition by itself, and is compared with nothing", subject)
	}
	return nil
}

func askMedia(_ *reader, q question) (condition, error) {
	if sameWords(q.value, "text") {
		return anyOf{&mediumTest{RTT}, &mediumTest{IM}}, q.plain("Media")
	}
	medium, err := media.parse(q.value)
	return &mediumTest{medium}, cmp.Or(q.plain("Media"), err)
}

// suspicions divide i3's score among the three words of 71-502.
var suspicions = map[string]suspicionTest{"legit": {0, 0}, "suspicious": {1, 99}, "bad": {100, 100}}

func askSuspicion(_ *reader, q question) (condition, error) {
	score := func(text string) (suspicionTest, error) {
		if t, ok := suspicions[squash(text)]; ok {
			return t, nil
		}
		if n, err := strconv.Atoi(text); err == nil && n >= 0 && n <= 100 {
			return suspicionTest{n, n}, nil
		}
		return suspicionTest{}, mistakef("write Legit, Suspicious, Bad, or a score from 0 to 100", "%.40q is no level of suspicion", text)
	}
	low, err := score(q.value)
	high, highErr := score(cmp.Or(q.upTo, q.value))
	t, ok := map[operator]suspicionTest{
		equals: {low.from, high.to}, less: {0, low.from - 1}, atMost: {0, low.to}, greater: {low.to + 1, 100}, atLeast: {low.from, 100},
	}[q.operator]
	if !ok {
		return nil, q.plain("Suspicion")
	} else if t.from > t.to {
		return never, cmp.Or(err, highErr)
	}
	return &t, cmp.Or(err, highErr)
}

func askLocated(_ *reader, q question) (condition, error) {
	return &locatedTest{serviceOf(q.arg(0))}, q.alone("Located")
}

// askArea reads Within(lat, lon, radius) and Within(lat lon, lat lon, lat lon, ...).
func askArea(_ *reader, q question) (condition, error) {
	err := mistakef("write Within(40.12, -75.34, 500m), or three or more corners: Within(40.1 -75.3, 40.2 -75.3, 40.2 -75.4)",
		"this is no circle or polygon, latitude first")
	if centre, bad := ParsePoint(q.arg(0) + " " + q.arg(1)); bad == nil && len(q.args) == 3 {
		digits := strings.TrimRight(q.arg(2), "kmiftKMIFT ")
		radius, bad := strconv.ParseFloat(digits, 64)
		radius *= map[string]float64{"": 1, "m": 1, "km": 1000, "mi": 1609.344, "ft": 0.3048}[squash(q.arg(2)[len(digits):])]
		if sound := radius > 0 && radius < 20e6; bad != nil || !sound {
			return nil, err
		}
		return &areaTest{centre: centre, radius: radius}, q.alone("Within")
	}
	var outline []Point
	for _, corner := range q.args {
		p, bad := ParsePoint(corner)
		if bad != nil {
			return nil, err
		}
		outline = append(outline, p)
	}
	if len(outline) < 3 {
		return nil, err
	}
	return polygonTest(outline), q.alone("Within")
}

// ParsePoint reads a latitude and a longitude in degrees, apart by a comma or a space.
func ParsePoint(text string) (Point, error) {
	if fields := strings.Fields(strings.NewReplacer(",", " ", "−", "-").Replace(text)); len(fields) == 2 {
		lat, latErr := strconv.ParseFloat(fields[0], 64)
		lon, lonErr := strconv.ParseFloat(fields[1], 64)
		if p := (Point{lat, lon}); latErr == nil && lonErr == nil && (p.sound() || p == Point{}) {
			return p, nil
		}
	}
	return Point{}, mistakef("write the latitude first, as in 40.12,-75.34", "%.60q is no point on the earth", text)
}

func askField(name fieldName) asker {
	return func(r *reader, q question) (condition, error) {
		f, err := newField(name, q.args)
		if err != nil {
			return nil, err
		}
		if q.upTo != "" {
			low, lowErr := r.fieldIs(f, atLeast, q.value)
			high, highErr := r.fieldIs(f, atMost, q.upTo)
			return allOf{low, high}, cmp.Or(lowErr, highErr)
		}
		return r.fieldIs(f, cmp.Or(q.operator, exists), q.value)
	}
}

func (r *reader) fieldIs(f field, o operator, value string) (c condition, err error) {
	switch {
	case o.orders():
		if _, bad := strconv.ParseFloat(value, 64); bad != nil {
			err = mistakef("text is compared with =, <> or CONTAINS", "%.40q is no number", value)
		}
	case o != equals:
	case f.name == lineField:
		var line Line
		line, err = lines.parse(value)
		value = string(line)
	case f.name == nextHopField && r.knows(value):
		q, _ := r.queue(value)
		value = q.name
	}
	return newFieldTest(f, o, oneLine(strings.TrimSpace(value), 1024)), err
}

func newField(name fieldName, args []string) (field, error) {
	given := append(slices.Clone(args), "", "")
	f := field{name, given[0], given[1]}
	usage, least, most := "", 0, 0
	switch name {
	case headerField:
		f.first, usage, least, most = strings.ToLower(strings.TrimSuffix(f.first, ":")), `Header("Subject")`, 1, 1
	case civicField:
		f.first, usage, least, most = strings.ToUpper(f.first), `Civic("A3")`, 1, 1
	case bodyField:
		usage, least, most = `Body("application/json", "element")`, 2, 2
	case dataField:
		if usage, least, most = `Data("element") or Data("block", "element")`, 1, 2; len(args) == 1 {
			f.first, f.second = "", f.first
		}
		f.first = blockOf(f.first)
	case capField:
		tag, err := vocabulary[string]{what: "tag of a CAP alert", all: slices.Sorted(maps.Keys(capElements))}.parse(f.first)
		return field{name: name, first: tag}, err
	case languageField, preferredField:
		return languageFieldOf(f, args)
	default:
		usage = string(name) + " with no brackets"
	}
	if len(args) < least || len(args) > most || least > 0 && f.first+f.second == "" || least == 2 && (f.first == "" || f.second == "") {
		return f, &mistake{CheckInvalid, string(name) + " is not given what it needs in brackets", "write " + usage}
	}
	return f, nil
}

// languageFieldOf reads Language(medium) and PreferredLanguage(medium, among...).
func languageFieldOf(f field, args []string) (field, error) {
	var among []string
	for _, list := range args[min(1, len(args)):] {
		for tag := range strings.SplitSeq(list, ",") {
			among = append(among, languageTag(tag))
		}
	}
	if f.first, f.second = strings.ToLower(f.first), strings.Join(among, ","); f.first == "" || f.first == "text" {
		return f, nil
	}
	medium, err := media.parse(f.first)
	f.first = string(medium)
	return f, err
}
