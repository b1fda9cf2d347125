//go:build linux

// Command compare measures callq beside its peers, in turns and on loopback, and prints the table of docs/performance.md.
// It needs Debian's redis-server, beanstalkd, kamailio and sip-tester. Name rows to run only those.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"time"
)

var (
	span   = flag.Duration("for", 10*time.Second, "length of each run, but for those of SIP")
	rounds = flag.Int("rounds", 3, "runs of each system, of which the median counts")
)

var rows = []struct {
	name    string
	measure func(*lab)
}{
	{"one", (*lab).oneQueue}, {"many", (*lab).manyQueues}, {"replicas", (*lab).threeReplicas}, {"ring", (*lab).timeToRing},
	{"state", (*lab).fanOut}, {"sip", (*lab).sipRate}, {"size", (*lab).size}, {"age", (*lab).age},
}

func main() {
	if flag.Parse(); flag.Arg(0) == "nats" {
		serveNATS(flag.Arg(1))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	dir := must(os.MkdirTemp("", "callq-compare-"))
	defer func() { _ = os.RemoveAll(dir) }()
	binary := filepath.Join(dir, "callq")
	must(exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/ng911-callq/callq/cmd/callq").Output())

	fmt.Println("| Measure | callq | Beside | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- |")
	for _, row := range rows {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), row.name) {
			(&lab{ctx: ctx, dir: dir, binary: binary}).within(row.measure)
		}
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// check panics, so that what was started is stopped.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func met(so bool) string { return map[bool]string{true: "Yes", false: "**No**"}[so] }

func printRate(measure string, ours float64, peer string, theirs, least float64) {
	fmt.Printf("| %s | %.0f | %s: %.0f | %.2f× | ≥ %g× | %s |\n", measure, ours, peer, theirs, ours/theirs, least, met(ours >= least*theirs))
}

func printCost(measure, unit string, ours float64, peer string, theirs, most float64) {
	fmt.Printf("| %s | %.2f %s | %s: %.2f %[3]s | %.2[6]f× | ≤ %[7]g× | %[8]s |\n", measure, ours, unit, peer, theirs, ours/theirs, most, met(ours <= most*theirs))
}

func printLimit(measure, unit string, ours, most float64) {
	fmt.Printf("| %s | %.2f %s | | | ≤ %g %[3]s | %[5]s |\n", measure, ours, unit, most, met(ours <= most))
}

func median(samples []float64) float64 { return slices.Sorted(slices.Values(samples))[len(samples)/2] }
