package cli

import (
	"flag"
	"fmt"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/tools/go/packages"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
)

const module, baseline = "github.com/ng911-callq/callq/", "../../api/v1.txt"

var extend = flag.Bool("extend-api", false, "add what is new to the baseline of the public interface")

// A line may be added to the baseline, and none may ever go.
func TestThePublicInterfaceOnlyGrows(t *testing.T) {
	rig.Long(t)
	now := slices.Concat(exported(t), commands(new(env).root()))
	for _, route := range rig.Start(t, app.Config{HTTPListen: "127.0.0.1:0", SIP: app.SIPConfig{Listen: "127.0.0.1:0"}}).Routes {
		now = append(now, "route "+route)
	}
	was := strings.FieldsFunc(string(rig.Must(os.ReadFile(baseline))(t)), func(r rune) bool { return r == '\n' || r == '\r' })
	if *extend {
		was = slices.Compact(slices.Sorted(slices.Values(slices.Concat(was, now))))
		rig.Check(t, os.WriteFile(baseline, []byte(strings.Join(was, "\n")+"\n"), 0o600))
	}
	for _, line := range was {
		if !slices.Contains(now, line) {
			t.Errorf("this is released, and has gone or changed: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(was, line) {
			t.Errorf("this is new; if it is to stay for good, run the test with -extend-api: %s", line)
		}
	}
}

func commands(c *cobra.Command) []string {
	lines := []string{"command " + c.CommandPath()}
	c.LocalFlags().VisitAll(func(f *pflag.Flag) {
		lines = append(lines, strings.TrimSuffix(fmt.Sprintf("flag %s --%s -%s", c.CommandPath(), f.Name, f.Shorthand), " -"))
	})
	for _, child := range c.Commands() {
		lines = append(lines, commands(child)...)
	}
	return lines
}

func exported(t *testing.T) (lines []string) {
	paths := strings.Fields("agent broker broker/admin esrp esrp/policy queue internal/wire")
	for i := range paths {
		paths[i] = module + paths[i]
	}
	for _, p := range rig.Must(packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes}, paths...))(t) {
		for _, name := range p.Types.Scope().Names() {
			o := p.Types.Scope().Lookup(name)
			if c, isConstant := o.(*types.Const); p.Name == "wire" && isConstant && strings.HasSuffix(c.Type().String(), ".Op") {
				lines = append(lines, "operation "+c.Val().String())
			} else if p.Name != "wire" && o.Exported() {
				lines = append(lines, describe(p.Name+"."+name, o)...)
			}
		}
	}
	return lines
}

func describe(name string, o types.Object) (lines []string) {
	switch o := o.(type) {
	case *types.Const:
		return []string{fmt.Sprint("const ", name, " ", spell(o.Type()), " = ", o.Val())}
	case *types.Func:
		return []string{"func " + name + spell(o.Type())}
	case *types.Var:
		return []string{"var " + name + " " + spell(o.Type())}
	}
	if types.Comparable(o.Type()) {
		lines = append(lines, "comparable "+name)
	}
	for m := range types.NewMethodSet(types.NewPointer(o.Type())).Methods() {
		if m.Obj().Exported() {
			lines = append(lines, "method "+name+"."+m.Obj().Name()+spell(m.Type()))
		}
	}
	fields, isStruct := o.Type().Underlying().(*types.Struct)
	if !isStruct {
		return append(lines, "type "+name+" "+spell(o.Type().Underlying()))
	}
	for i := range fields.NumFields() {
		if f := fields.Field(i); f.Exported() {
			lines = append(lines, strings.TrimSpace(fmt.Sprint("field ", name, ".", f.Name(), " ", spell(f.Type()), " ", fields.Tag(i))))
		}
	}
	return append(lines, "type "+name+" struct")
}

// spell leaves out the names of parameters, which are free to change.
func spell(t types.Type) string {
	signature, isFunc := t.(*types.Signature)
	if !isFunc {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) string {
		var all []string
		for v := range tuple.Variables() {
			all = append(all, spell(v.Type()))
		}
		return strings.Join(all, ", ")
	}
	return fmt.Sprintf("(%s%s) (%s)", list(signature.Params()), map[bool]string{true: "..."}[signature.Variadic()], list(signature.Results()))
}
