package cli_test

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ng911-callq/callq/internal/cli"
	"github.com/ng911-callq/callq/internal/rig"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"callq": func() { os.Exit(cli.Main()) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, scripts("testdata", "EXAMPLES="+rig.Must(filepath.Abs("../../examples"))(t)))
}

func TestPublicData(t *testing.T) {
	rig.Long(t)
	testscript.Run(t, scripts("testdata/public", "DATA="+rig.Must(filepath.Abs(rig.Needs(t, "../../../shared/data")))(t)))
}

func scripts(dir string, vars ...string) testscript.Params {
	deadline := time.Now().Add(5 * time.Minute) // Only a script that hangs runs into it.
	return testscript.Params{
		Dir: dir, Deadline: deadline, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, vars...)
			// Nothing listens on port 0, so no script can reach a real broker.
			env.Setenv("CALLQ_SERVER", "nats://127.0.0.1:0")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[jobsKey{}] = &jobs{deadline: deadline, byName: map[string]*job{}}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": positive(2, exits), "fill": positive(2, fill), "same-counts": positive(1, sameCounts),
			"serve": positive(0, serve), "start": positive(2, start), "await": positive(2, await),
			"type": positive(2, typeIn), "finish": positive(2, finish), "interrupt": positive(2, interrupt),
		},
	}
}

func positive(leastArgs int, run func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < leastArgs {
			ts.Fatalf("this command takes no ! and at least %d arguments", leastArgs)
		}
		run(ts, args)
	}
}

// exits STATUS PROGRAM ARG... is exec for an exact exit status.
func exits(ts *testscript.TestScript, args []string) {
	checkStatus(ts, ts.Exec(args[1], args[2:]...), args[0])
}

func checkStatus(ts *testscript.TestScript, err error, want string) {
	got := 0
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != want {
		ts.Fatalf("exit status %d, want %s", got, want)
	}
}

// fill FILE BYTES writes a file of that size.
func fill(ts *testscript.TestScript, args []string) {
	size, err := strconv.Atoi(args[1])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Repeat("x", size)), 0o600))
}

// same-counts FILE compares the counts of calls in the last command's JSON with those in a file.
func sameCounts(ts *testscript.TestScript, args []string) {
	var got, want struct{ Calls, Answered, Abandoned, Refused int }
	ts.Check(errors.Join(json.Unmarshal([]byte(ts.ReadFile("stdout")), &got), json.Unmarshal([]byte(ts.ReadFile(args[0])), &want)))
	if got != want || want.Calls == 0 {
		ts.Fatalf("got %+v, want %+v", got, want)
	}
}
