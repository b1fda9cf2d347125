package policy

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
)

func callSamples(atoms []atom) iter.Seq[sample] {
	switch first := atoms[0].(type) {
	case *fieldTest:
		return fieldSamples(first.field, atoms)
	case *areaTest:
		return pointSamples(atoms)
	case *mediumTest:
		return samplesOf(subsets(media.all), func(e *example, offered []Medium) {
			if e.call.Media = offered; offered != nil && e.shown {
				e.note(fmt.Sprint("the call's media are ", offered))
			}
		})
	case *suspicionTest:
		scores := []int{0}
		for _, a := range atoms {
			scores = append(scores, a.(*suspicionTest).from, min(a.(*suspicionTest).to+1, 100))
		}
		return samplesOf(sortedSet(scores), func(e *example, score int) {
			if e.call.Suspicion = score; score > 0 {
				e.note(first.explain(observation{left: float64(score)}))
			}
		})
	case *locatedTest:
		return samplesOf([]string{"", someHop}, func(e *example, answer string) {
			if e.call.NextHops == nil {
				e.call.NextHops = map[string]string{}
			}
			if e.call.NextHops[first.service] = answer; answer != "" {
				e.note("the call's location gives a next hop for " + first.service)
			}
		})
	}
	return samplesOf([]int{0}, func(*example, int) {})
}

// pointSamples yields no point, and a grid over each area and a little beyond.
func pointSamples(atoms []atom) iter.Seq[sample] {
	const steps, metresPerDegree = 12, 111_320
	points := []*Point{nil}
	for _, a := range atoms {
		t := a.(*areaTest)
		north, east := t.radius/metresPerDegree, t.radius/metresPerDegree/math.Cos(t.centre.Lat*math.Pi/180)
		low, high := Point{t.centre.Lat - north, t.centre.Lon - east}, Point{t.centre.Lat + north, t.centre.Lon + east}
		for i, p := range t.outline {
			if i == 0 {
				low, high = p, p
			}
			low, high = Point{min(low.Lat, p.Lat), min(low.Lon, p.Lon)}, Point{max(high.Lat, p.Lat), max(high.Lon, p.Lon)}
			// However thin a polygon is, some corner has the inside between it and its neighbours.
			b, c := t.outline[(i+1)%len(t.outline)], t.outline[(i+2)%len(t.outline)]
			points = append(points, &Point{(p.Lat + b.Lat + c.Lat) / 3, (p.Lon + b.Lon + c.Lon) / 3})
		}
		for n := range (steps + 1) * (steps + 1) {
			up, across := float64(n/(steps+1))/steps, float64(n%(steps+1))/steps
			points = append(points, &Point{low.Lat + up*(high.Lat-low.Lat), low.Lon + across*(high.Lon-low.Lon)})
		}
	}
	return samplesOf(points, func(e *example, p *Point) {
		if e.call.Location.Point = p; p != nil && e.shown {
			e.note(fmt.Sprintf("the caller is at %.5f,%.5f", p.Lat, p.Lon))
		}
	})
}

// fieldSamples yields the field missing, and with each text that the rules name, alone and together.
func fieldSamples(f field, atoms []atom) iter.Seq[sample] {
	var texts []string
	var languages []Language
	for _, a := range atoms {
		t := a.(*fieldTest)
		if v, err := strconv.ParseFloat(t.value, 64); err == nil && t.operator.orders() {
			texts = append(texts, number(v-1), number(v+1), number(math.Nextafter(v, v+1)))
		}
		if t.operator != exists {
			texts = append(texts, t.value)
		}
		medium := Medium(strings.Replace(t.field.first, "text", string(IM), 1))
		for tag := range strings.SplitSeq(strings.Trim(t.value+",other,"+t.field.second, ","), ",") {
			if l := (Language{tag, medium}); !slices.Contains(languages, l) {
				languages = append(languages, l)
			}
		}
	}
	if f.name == languageField || f.name == preferredField {
		return samplesOf(subsets(languages), func(e *example, asked []Language) {
			e.call.Languages = asked
			for _, l := range asked {
				e.note(strings.TrimSpace("the caller asks for " + l.Tag + " " + string(l.Medium)))
			}
		})
	}

	sets := subsets(append(sortedSet(texts), "other"))
	for _, set := range sets[1:] {
		sets = append(sets, []string{"x " + strings.Join(set, " ")}) // It contains them all, and equals none.
	}
	return samplesOf(sets, func(e *example, values []string) {
		if values = f.set(&e.call, values); values != nil && e.shown {
			e.note(fmt.Sprintf("%s is %q", f, strings.Join(values, `", "`)))
		}
	})
}

// set gives a call the field, and returns those of the values that it can hold at once.
func (f field) set(c *Call, values []string) []string {
	if values == nil {
		return nil
	}
	switch f.name {
	case headerField:
		if c.Headers == nil {
			c.Headers = map[string][]string{}
		}
		c.Headers[f.first] = values
	case bodyTypeField:
		for _, v := range values {
			c.Parts = append(c.Parts, Part{Type: v})
		}
	case bodyField, dataField, capField:
		part := Part{Type: map[fieldName]string{bodyField: f.first, dataField: "application/" + dataPrefix + f.first + "+xml", capField: capType}[f.name]}
		for _, v := range values {
			part.Fields = append(part.Fields, Field{cmp.Or(f.second, capElements[f.first]), v})
		}
		c.Parts = append(c.Parts, part)
	case repeatsField:
		count, _ := strconv.ParseFloat(values[0], 64)
		c.Repeats = int(max(0, min(math.Ceil(count), math.MaxInt32)))
		values = []string{strconv.Itoa(c.Repeats)}
	case civicField:
		if c.Location.Civic == nil {
			c.Location.Civic = map[string]string{}
		}
		c.Location.Civic[f.first], values = values[0], values[:1]
	default:
		*f.in(c), values = values[0], values[:1]
	}
	return values
}
