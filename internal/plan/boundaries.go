package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// The properties that are tried, in any case, where the plan names none.
var (
	usualNameProperties  = []string{"name", "DsplayName", "DisplayName"}
	usualQueueProperties = []string{"queue", "ServiceURI", "agency"}
)

// A layer is an entry of "boundaries": a file, and how its features get their queues.
type layer struct {
	file, nameProperty, queueProperty policy.Ref

	assigned  map[string]assignment // by folded name
	otherwise policy.Ref
	service   string
}

type assignment struct {
	feature, queue policy.Ref
}

func (l *loader) readBoundaries(v value) {
	y := layer{assigned: map[string]assignment{}}
	named := v.readShort("file", fields{
		"file":           into(&y.file, value.ref),
		"name_property":  into(&y.nameProperty, value.ref),
		"queue_property": into(&y.queueProperty, value.ref),
		"assign":         y.readAssignments,
		"queue":          into(&y.otherwise, value.ref),
		"service":        into(&y.service, value.text),
	})
	if !named || l.vertices.exceeded() {
		return
	}
	path := l.locate(y.file.Name)
	text, err := table.ReadText(path, maxGeoJSONMiB)
	if err != nil {
		l.unreadable(path, y.file.At, err)
		return
	}
	if !l.spend(&l.vertices, countVertices(text), y.file.At) {
		return
	}
	if features, ok := readGeoJSON(&l.report, path, text); ok {
		l.spec.Boundaries = append(l.spec.Boundaries, y.boundaries(&l.report, features)...)
	}
}

func (y *layer) readAssignments(v value) {
	for _, e := range v.entries() {
		if e.isNull() {
			continue
		}
		for _, name := range e.refs() {
			key := fold(name.Name)
			if first, taken := y.assigned[key]; taken {
				v.invalid(name.At, "remove one", "%q is already assigned to %q, on line %d", name.Name, first.queue.Name, first.feature.At.Line)
				continue
			}
			y.assigned[key] = assignment{feature: name, queue: e.key}
		}
	}
}

func (y *layer) boundaries(r *report, features []feature) []policy.Boundary {
	if len(features) == 0 {
		r.invalid(y.file.At, "export the layer again, with nothing filtered out", "%s has no features", y.file.Name)
		return nil
	}
	nameFrom, hasNames := chooseProperties(r, y.nameProperty, usualNameProperties, features)
	queueFrom, hasQueues := chooseProperties(r, y.queueProperty, usualQueueProperties, features)
	if !hasNames || !hasQueues {
		return nil
	}
	var boundaries []policy.Boundary
	var names []string
	for i, f := range features {
		name := f.Properties.first(nameFrom)
		names = append(names, name)
		label := "feature " + cmp.Or(quote(name), fmt.Sprint(i+1))
		queue := y.queueOf(name, policy.Ref{Name: f.Properties.first(queueFrom), At: f.at})
		switch polygons, p := f.Geometry.polygons(); {
		case p != nil:
			r.invalid(f.at, p.fix, "%s %s", label, p.message)
		case len(polygons) == 0:
			r.unused(f.at, "give it a polygon, or remove it", "%s has no area, so no call can fall in it", label)
		case queue.Name == "":
			r.invalid(f.at, "in the plan, list it under assign, or give the file a queue or a queue_property", "%s has no queue", label)
		default:
			boundaries = append(boundaries, policy.Boundary{Name: name, Queue: queue, Service: y.service, Polygons: polygons})
		}
	}
	y.checkAssignments(r, names)
	return boundaries
}

func (y *layer) queueOf(name string, own policy.Ref) policy.Ref {
	if a, ok := y.assigned[fold(name)]; ok {
		return a.queue
	}
	if own.Name != "" {
		return own
	}
	return y.otherwise
}

// chooseProperties returns the one that the plan names, if some feature has it, or else the usual ones.
func chooseProperties(r *report, named policy.Ref, usual []string, features []feature) (names []string, ok bool) {
	if named.Name == "" {
		return usual, true
	}
	for _, f := range features {
		for key := range f.Properties {
			if strings.EqualFold(key, named.Name) {
				return []string{named.Name}, true
			}
		}
	}
	r.invalid(named.At, oneOf(named.Name, slices.Collect(maps.Keys(features[0].Properties))), "no feature has the property %q", named.Name)
	return nil, false
}

// checkAssignments reports the assigned names that are not among those of the features.
func (y *layer) checkAssignments(r *report, names []string) {
	unmatched := maps.Clone(y.assigned)
	for _, name := range names {
		delete(unmatched, fold(name))
	}
	for _, key := range slices.Sorted(maps.Keys(unmatched)) {
		name, fix := unmatched[key].feature, "check the spelling, and name_property"
		if !r.isFull(name.At.File) { // The search is slow in a large layer.
			fix = cmp.Or(didYouMean(name.Name, names), fix)
		}
		r.invalid(name.At, fix, "%s has no feature named %q", y.file.Name, name.Name)
	}
}
