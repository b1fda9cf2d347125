package plan

import (
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/ng911-callq/callq/esrp/policy"
)

// A value is a node of the plan's YAML. Its methods report what they cannot
// read and return a zero, so that one pass finds every problem.
type value struct {
	*report
	node  *yaml.Node // never an alias
	file  string
	label string // what messages call it: the key that it is under
}

// fields gives the reader of each key that a mapping may have.
type fields map[string]func(value)

// into makes a reader that stores what it reads.
func into[T any](field *T, read func(value) T) func(value) {
	return func(v value) { *field = read(v) }
}

// each makes the reader of a list from that of an item.
func each(read func(value)) func(value) {
	return func(v value) {
		for _, item := range v.items() {
			read(item)
		}
	}
}

func (v value) child(label string, node *yaml.Node) value {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	v.label, v.node = label, node
	return v
}

func (v value) place() policy.Place {
	return policy.Place{File: v.file, Line: v.node.Line, Column: v.node.Column}
}

func (v value) isPlain() bool { return v.node.Kind == yaml.ScalarNode && v.node.Style == 0 }

func (v value) isNull() bool {
	return v.isPlain() && slices.Contains([]string{"", "~", "null"}, v.node.Value)
}

// items returns those of a list, less any that are null. Anything else is a list of one.
func (v value) items() []value {
	if v.node.Kind != yaml.SequenceNode {
		return []value{v}
	}
	var items []value
	for _, node := range v.node.Content {
		if item := v.child(v.label, node); !item.isNull() {
			items = append(items, item)
		}
	}
	return items
}

// An entry is one of a mapping's keys, with its value.
type entry struct {
	key policy.Ref
	value
}

// entries returns those of a mapping in order, and then those that "<<" merges in.
func (v value) entries() []entry {
	if v.node.Kind != yaml.MappingNode {
		v.syntax(v.place(), `write "key: value", with a space after the colon`, "%s must have keys and values here", v.label)
		return nil
	}
	var entries, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		key := v.child("a key", pair[0]).ref()
		e := entry{key, v.child(key.Name, pair[1])}
		switch line, seen := lines[key.Name]; {
		case seen:
			v.invalid(key.At, "join the two, or remove one", "%q is given twice, first on line %d", key.Name, line)
			continue
		case key.Name == "<<":
			for _, base := range e.items() {
				merged = append(merged, base.entries()...)
			}
		default:
			entries = append(entries, e)
		}
		lines[key.Name] = key.At.Line
	}
	for _, e := range merged {
		if _, seen := lines[e.key.Name]; !seen {
			entries, lines[e.key.Name] = append(entries, e), e.key.At.Line
		}
	}
	return entries
}

// read hands each of a mapping's values to its reader, and reports whether it
// has all the required keys. A null value counts as none.
func (v value) read(known fields, required ...string) bool {
	missing := slices.Clone(required)
	for _, e := range v.entries() {
		reader, ok := known[e.key.Name]
		switch {
		case !ok:
			v.syntax(e.key.At, suggestKey(e.key.Name, known), "unknown key %.80q in %s", e.key.Name, v.label)
		case !e.isNull():
			reader(e.value)
			missing = slices.DeleteFunc(missing, func(key string) bool { return key == e.key.Name })
		}
	}
	if v.node.Kind == yaml.MappingNode {
		for _, key := range missing {
			v.invalid(v.place(), "add "+key+": ...", "this entry in %s has no %s", v.label, key)
		}
	}
	return len(missing) == 0
}

// readShort is read for a mapping with one required key, whose value may stand for the whole.
func (v value) readShort(main string, known fields) bool {
	if v.node.Kind != yaml.ScalarNode {
		return v.read(known, main)
	}
	if v.isPlain() && strings.HasPrefix(v.node.Value, main+":") {
		v.syntax(v.place(), "put a space after the colon", "%.80q is not a key and its value", v.node.Value)
		return false
	}
	known[main](v)
	return true
}

func suggestKey(typed string, known fields) string {
	if key, _, found := strings.Cut(typed, ":"); found && known[key] != nil {
		return "put a space after the colon"
	}
	return oneOf(typed, slices.Collect(maps.Keys(known)))
}
