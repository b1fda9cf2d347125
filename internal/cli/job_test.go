package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// A job is a command in the background. Unlike testscript's own, it can be typed
// at and waited on line by line, so that no script needs to sleep.
type job struct {
	cmd   *exec.Cmd
	in    io.Writer
	lines *bufio.Scanner // of both outputs
}

type jobs struct {
	deadline time.Time
	byName   map[string]*job
}

type jobsKey struct{}

// serve [FLAG]... starts the job "broker", and points later commands at it.
func serve(ts *testscript.TestScript, flags []string) {
	start(ts, append([]string{"broker", "callq", "serve", "--nats-listen=127.0.0.1:0", "--http-listen=127.0.0.1:0", "--sip-listen=127.0.0.1:0"}, flags...))
	await(ts, []string{"broker", `msg=ready nats=(?P<CALLQ_SERVER>\w+://(?P<LISTENING>\S+))`})
}

// start JOB PROGRAM ARG...
func start(ts *testscript.TestScript, args []string) {
	all := ts.Value(jobsKey{}).(*jobs)
	cmd := exec.Command(args[1], args[2:]...)
	cmd.Dir = ts.MkAbs(".")
	for _, name := range []string{"CALLQ_SERVER", "CALLQ_CREDS", "TMPDIR", "GORACE", "GOCOVERDIR"} {
		cmd.Env = append(cmd.Env, name+"="+ts.Getenv(name))
	}
	in, err := cmd.StdinPipe()
	ts.Check(err)
	out, err := cmd.StdoutPipe()
	ts.Check(err)
	cmd.Stderr = cmd.Stdout
	ts.Check(cmd.Start())

	kill := func() { _ = cmd.Process.Kill() }
	hung := time.AfterFunc(time.Until(all.deadline), kill)
	ts.Defer(func() {
		hung.Stop()
		kill()
		_ = cmd.Wait()
	})
	all.byName[args[0]] = &job{cmd, in, bufio.NewScanner(out)}
}

func jobNamed(ts *testscript.TestScript, name string) *job {
	j := ts.Value(jobsKey{}).(*jobs).byName[name]
	if j == nil {
		ts.Fatalf("no job is named %q", name)
	}
	return j
}

// await JOB PATTERN reads up to the next line that matches. Named groups become variables.
func await(ts *testscript.TestScript, args []string) {
	pattern, err := regexp.Compile(args[1])
	ts.Check(err)
	for j := jobNamed(ts, args[0]); j.lines.Scan(); {
		ts.Logf("%s", j.lines.Text())
		if match := pattern.FindStringSubmatch(j.lines.Text()); match != nil {
			for i, name := range pattern.SubexpNames() {
				if name != "" {
					ts.Setenv(name, match[i])
				}
			}
			return
		}
	}
	ts.Fatalf("%s ended with no line that matches %s", args[0], pattern)
}

// type JOB WORD...
func typeIn(ts *testscript.TestScript, args []string) {
	_, err := fmt.Fprintln(jobNamed(ts, args[0]).in, strings.Join(args[1:], " "))
	ts.Check(err)
}

// finish JOB STATUS waits for the job to exit. Its unread lines become stdout.
func finish(ts *testscript.TestScript, args []string) {
	j, out := jobNamed(ts, args[0]), ts.Stdout()
	for j.lines.Scan() {
		fmt.Fprintln(out, j.lines.Text())
	}
	checkStatus(ts, j.cmd.Wait(), args[1])
}

// interrupt JOB STATUS is Ctrl-C, and then finish.
func interrupt(ts *testscript.TestScript, args []string) {
	ts.Check(jobNamed(ts, args[0]).cmd.Process.Signal(os.Interrupt))
	finish(ts, args)
}
