package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/pidf"
)

func (r *reader) i3Condition(p piece) (c condition, err error) {
	doc, err := decode[i3Condition](p)
	if err != nil {
		return nil, err
	}
	kind, err := conditionTypes.parse(doc.Type)
	switch kind {
	case "":
	case "QueueStateCondition", "ServiceStateCondition", "SecurityPostureCondition":
		c, err = r.i3State(kind, doc)
	case "TimePeriodCondition":
		c, err = doc.period()
	case "LocationCondition":
		c, err = doc.location()
	case "SdpOfferCondition":
		c = doc.sdp()
	case "LostServiceUrnCondition":
		if c = (&locatedTest{serviceOf(doc.URN)}); doc.URN == "" {
			err = lacks("urn")
		}
	case "CallSuspicionCondition":
		if doc.ScoreFrom == nil || doc.ScoreTo == nil || *doc.ScoreFrom < 0 || *doc.ScoreFrom > *doc.ScoreTo || *doc.ScoreTo > 100 {
			return nil, mistakef("write two scores from 0 to 100, the lower first", "scoreFrom and scoreTo are no range")
		}
		c = &suspicionTest{*doc.ScoreFrom, *doc.ScoreTo}
	case "MimeBodyCondition":
		if c = anyValue(field{name: bodyTypeField}, doc.MimeList); len(doc.MimeList) == 0 {
			err = lacks("mimeList")
		}
	default:
		c, err = r.i3Field(kind, doc)
	}
	if err == nil && doc.Negation {
		c = not(c)
	}
	return c, err
}

func anyValue(f field, values []string) condition {
	var alternatives []condition
	for _, v := range values {
		alternatives = append(alternatives, newFieldTest(f, equals, oneLine(strings.TrimSpace(v), 1024)))
	}
	return either(alternatives...)
}

func (r *reader) i3State(kind string, doc i3Condition) (c condition, err error) {
	switch {
	case kind == "QueueStateCondition" && doc.Queue == "":
		return nil, lacks("queue")
	case kind == "QueueStateCondition":
		c, err = r.queueIs(doc.Queue, doc.Value)
	case doc.Service == "":
		return nil, lacks("service")
	case kind == "ServiceStateCondition":
		c, err = r.agencyIs(serviceAspect, doc.Service, doc.Value)
	default:
		c, err = r.agencyIs(postureAspect, doc.Service, doc.Value)
	}
	switch strings.ToUpper(doc.Condition) {
	case "EQ":
		return c, err
	case "NE":
		return not(c), err
	}
	return nil, mistakef(`write "condition": "EQ" or "NE"; the member is not called operator here`, "condition is %.20q", doc.Condition)
}

func (r *reader) i3Field(kind string, doc i3Condition) (condition, error) {
	name, args := i3Fields[kind], []string(nil)
	switch kind {
	case "SipHeaderCondition":
		name, args = headerField, []string{doc.Field}
		switch is := strings.EqualFold(doc.Operator, "IS"); {
		case is && strings.EqualFold(doc.Content, "erroneous"): // It is there, with nothing readable in it.
			doc.Operator, doc.Content = "EQ", ""
		case is && strings.EqualFold(doc.Content, "missing"):
			doc.Operator = "missing"
		case is:
			return nil, mistakef("write missing or erroneous", "IS cannot be followed by %.40q", doc.Content)
		}
	case "AdditionalDataCondition":
		name, args = dataField, []string{doc.Block, doc.Element}
	case "BodyPartCondition":
		name, args = bodyField, []string{doc.ContentType, doc.Element}
	case "CapCondition":
		name, args, doc.Operator = capField, []string{doc.Tag}, cmp.Or(doc.Operator, "exists")
	}
	f, err := newField(name, args)
	if name == dataField && doc.Block != "" && doc.Element == "" {
		f, err = field{name: dataField, first: blockOf(doc.Block)}, nil
	}
	spelt, operatorErr := operatorNames.parse(doc.Operator)
	if err != nil || operatorErr != nil {
		return nil, cmp.Or(err, operatorErr)
	}
	positive := cmp.Or(map[string]string{"NE": "EQ", "missing": "exists"}[spelt], spelt)
	c, err := r.fieldIs(f, i3Operators[positive], doc.Content)
	if positive != spelt {
		c = not(c)
	}
	if doc.NonInteractive {
		c = allOf{c, isDataOnly}
	}
	return c, err
}

func (doc i3Condition) period() (condition, error) {
	start, startErr := parseInstant(doc.DateStart)
	end, endErr := parseInstant(cmp.Or(doc.DateEnd, doc.DateStop))
	from, _, fromErr := parseClock(cmp.Or(doc.TimeStart, "00:00"))
	to, _, toErr := parseClock(cmp.Or(doc.TimeEnd, "24:00"))
	days, daysErr := parseWeekdays(cmp.Or(doc.Weekdays, "daily"))
	if to == day-1 {
		to = day // i3 has no other way to write the end of a day.
	}
	err := cmp.Or(startErr, endErr, fromErr, toErr, daysErr)
	if err == nil && (to <= from || !end.After(start)) {
		err = mistakef("a window across midnight takes two conditions in i3", "the period does not end after it starts")
	}
	return &periodTest{start, end, window{days, from, to}}, err
}

func (doc i3Condition) location() (condition, error) {
	var alternatives []condition
	for _, l := range doc.Locations {
		where, err := pidf.Parse([]byte(l.PIDF))
		switch {
		case err != nil:
			return nil, mistakef("lo is a PIDF-LO document", "the location cannot be read: %v", err)
		case where.Civic != nil && (where.Centre == nil || strings.EqualFold(l.Profile, "civic")):
			var all []condition
			for _, element := range slices.Sorted(maps.Keys(where.Civic)) {
				all = append(all, anyValue(field{name: civicField, first: element}, []string{where.Civic[element]}))
			}
			alternatives = append(alternatives, both(all...))
		case where.Outline != nil:
			outline := make([]Point, len(where.Outline))
			for i, p := range where.Outline {
				outline[i] = Point(p)
			}
			alternatives = append(alternatives, polygonTest(outline))
		case where.Radius > 0:
			alternatives = append(alternatives, &areaTest{centre: Point(*where.Centre), radius: where.Radius})
		default:
			return nil, mistakef("use a circle or a polygon", "no caller can be inside a point")
		}
	}
	if len(alternatives) == 0 {
		return nil, lacks("location")
	}
	return either(alternatives...), nil
}

// sdp takes every member that is given to be required.
func (doc i3Condition) sdp() condition {
	var all []condition
	for _, o := range doc.offers() {
		if offered := *o.offered; offered != nil {
			c, _ := askMedia(nil, question{operator: equals, value: o.medium})
			if !*offered {
				c = not(c)
			}
			all = append(all, c)
		}
		if len(*o.languages) > 0 {
			all = append(all, anyValue(field{name: languageField, first: o.medium}, *o.languages))
		}
		if preference := *o.preference; preference != nil {
			f, _ := languageFieldOf(field{name: preferredField, first: o.medium}, append([]string{o.medium}, preference.Among...))
			all = append(all, anyValue(f, []string{preference.Test}))
		}
	}
	return both(all...)
}
