package wire

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func crosses[G ~string, P ~int32](e enum[G, P]) func(string) bool {
	return func(s string) bool { return e.value(e.proto(G(s))) == G(s) }
}

// The enums are paired by spelling, so a constant that the protocol lacks would not fail to compile.
func TestEveryConstantOfQueueCrossesTheWire(t *testing.T) {
	types := map[string]func(string) bool{
		"Kind": crosses(kinds), "Block": crosses(blocks), "Strategy": crosses(strategies), "Reason": crosses(reasons), "Status": crosses(statuses),
		"StepKind": crosses(stepKinds), "Activity": crosses(activities), "Code": crosses(codes), "Condition": crosses(conditions),
	}
	files, _ := filepath.Glob("../../queue/*.go")
	met := map[string]bool{}
	for _, path := range files {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			spec, _ := node.(*ast.ValueSpec)
			if spec == nil || len(spec.Values) != 1 {
				continue
			}
			name, _ := spec.Type.(*ast.Ident)
			if literal, _ := spec.Values[0].(*ast.BasicLit); literal != nil && types[name.String()] != nil {
				met[name.Name] = true
				if value, _ := strconv.Unquote(literal.Value); !types[name.Name](value) {
					t.Errorf("%s has no value in the protocol", spec.Names[0])
				}
			}
		}
	}
	if len(met) != len(types) {
		t.Errorf("found constants only of %v", met)
	}
}

func FuzzQueueNameIsOneToken(f *testing.F) {
	for _, name := range []string{"Québec.911 *", "AL_LA_&_MS", "a>b", "%2E"} {
		f.Add(name, "%2e")
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		if strings.ContainsAny(queueToken(a), ".*> \t\r\n") {
			t.Errorf("%q is spelt %q", a, queueToken(a))
		}
		if (queueToken(a) == queueToken(b)) != (queue.Key(a) == queue.Key(b)) {
			t.Errorf("%q and %q are spelt %q and %q", a, b, queueToken(a), queueToken(b))
		}
	})
}

func FuzzTrailingSession(f *testing.F) {
	f.Add("callq.v1.default.peer.pb.a.b.json.c.d")
	f.Add("..")
	f.Fuzz(func(t *testing.T, subject string) {
		s, err := TrailingSession(subject)
		if err == nil && (!strings.HasSuffix(subject, string(s)) || strings.Count(string(s), ".") != 2 || strings.ContainsAny(string(s), "*> ")) {
			t.Errorf("%q gave %q", subject, s)
		}
	})
}

func FuzzCallSurvivesTranslation(f *testing.F) {
	f.Add(`{"id":"A","status":"CALL_STATUS_RINGING","arrived":"2020-01-01T00:00:00Z","round":2,"timeline":[{"kind":"STEP_KIND_OFFERED","position":"P"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		m := new(pb.Call)
		if JSON.Unmarshal([]byte(text), m) != nil {
			return
		}
		once := FromCall(Call(m))
		if twice := FromCall(Call(once)); !proto.Equal(once, twice) || once.GetId() != m.GetId() || once.GetRound() != m.GetRound() {
			t.Errorf("%v became %v and then %v", m, once, twice)
		}
	})
}
