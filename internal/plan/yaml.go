package plan

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/ng911-callq/callq/esrp/policy"
)

// parseYAML returns the root of the one document in text.
func parseYAML(r *report, file string, text []byte, what string) (root value, ok bool) {
	// Text pasted from a web page is indented with no-break spaces.
	text = bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" "))
	root = value{report: r, file: file, label: what}
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			explainYAML(r, file, text, err)
			return value{}, false
		}
		next := root.child(root.label, document.Content[0])
		switch {
		case next.isNull():
		case root.node == nil:
			root = next
		default:
			r.syntax(next.place(), `remove the "---" above it`, "a second YAML document starts here")
			return value{}, false
		}
	}
	if root.node == nil {
		r.syntax(policy.Place{File: file}, map[string]string{"the plan": `start with "agencies:" or "queues:"`}[what], "%s is empty", what)
		return value{}, false
	}
	if room := maxPlanMiB << 20; !fits(root.node, maxPlanDepth, &room) {
		r.invalid(root.place(), "look for an alias inside its own anchor, or for aliases of aliases",
			"with its aliases written out, %s is past the limit of %d MiB or of %d levels", what, maxPlanMiB, maxPlanDepth)
		return value{}, false
	}
	return root, true
}

// fits follows every alias, taking from room the bytes that each node needs.
func fits(node *yaml.Node, depth int, room *int) bool {
	if *room -= 1 + len(node.Value); *room < 0 || depth == 0 {
		return false
	}
	if node.Kind == yaml.AliasNode {
		return fits(node.Alias, depth-1, room)
	}
	for _, child := range node.Content {
		if !fits(child, depth-1, room) {
			return false
		}
	}
	return true
}

// explainYAML adds the likely cause to the parser's message, which names only the symptom.
func explainYAML(r *report, file string, text []byte, err error) {
	failure, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		r.syntax(policy.Place{File: file}, "", "this is not YAML: %v", err)
		return
	}
	at := policy.Place{File: file, Line: failure.Mark.Line, Column: failure.Mark.Column}
	line := lineOf(text, at.Line)
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t-"))]
	fix := `check the indentation, and put quotes round a value that holds ": " or starts with punctuation`
	switch {
	case bytes.HasPrefix(text, []byte("```")):
		fix = "remove the Markdown fence (```) from round the plan"
	case strings.Contains(indent, "\t"):
		fix = "indent with spaces, not tabs"
	case strings.ContainsAny(line, curlyQuotes):
		fix = `use straight quotes (") in place of curly ones`
	case strings.Contains(line, `\`) && strings.Contains(line, `"`):
		fix = "write a path with forward slashes: between double quotes a backslash starts an escape"
	case strings.Contains(failure.ContextMsg, "flow"), strings.Contains(failure.ContextMsg, "quoted"):
		fix = "look for a missing comma, bracket or quote in what starts at " +
			policy.Place{File: file, Line: failure.ContextMark.Line, Column: failure.ContextMark.Column}.String()
	}
	r.syntax(at, fix, "this is not YAML: %s", failure.Message)
}

func lineOf(text []byte, number int) string {
	for line := range bytes.Lines(text) {
		if number--; number == 0 {
			return string(line)
		}
	}
	return ""
}
