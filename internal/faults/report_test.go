//go:build linux

package faults

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

// BenchmarkReport passes b.N real calls through a broker, and then times callq report on the broker and on its export.
func BenchmarkReport(b *testing.B) {
	const lanes = 256
	server := rig.Start(b, app.Config{HistoryBytes: 8 << 30}).NATSURL
	c, ctx := rig.Connect(b, server), b.Context()
	c.Open("Main")
	var placed atomic.Int64
	var calling sync.WaitGroup
	for lane := range lanes {
		desk := c.Attach(fmt.Sprint("Desk", lane), "Main")
		calling.Go(func() {
			for placed.Add(1) <= int64(b.N) {
				rig.Must(c.Router.EnqueueDetached(ctx, queue.NewCall{Queue: "Main", LastResort: true}))(b)
			}
		})
		go func() {
			for {
				if offer, err := desk.Next(ctx); err != nil {
					return
				} else if call, err := offer.Answer(ctx); err == nil {
					_ = call.End(ctx)
				}
			}
		}()
	}
	calling.Wait()
	for q := c.Router.State("Main"); len(rig.Must(c.Admin.Calls(ctx, q.Name))(b)) > 0; {
		wait.For(ctx, 100*time.Millisecond)
	}

	export := filepath.Join(b.TempDir(), "events.jsonl")
	rig.Check(b, exec.Command(rig.Must(daemonBinary())(b), "--server", server, "log", "export", "--out", export).Run())
	for source, args := range map[string][]string{"broker": nil, "file": {export}} {
		// GNU time, since a child of this process would start out with this one's peak memory.
		cmd := exec.Command(rig.NeedsProgram(b, "time"), append([]string{"-f", "%e %M", rig.Must(daemonBinary())(b), "--server", server, "report", "--by", "queue,hour", "--json"}, args...)...)
		var used bytes.Buffer
		cmd.Stderr = &used
		var r metrics.Report
		if rig.Check(b, json.Unmarshal(rig.Must(cmd.Output())(b), &r)); r.Answered != b.N {
			b.Fatalf("%d calls of %d are reported", r.Answered, b.N)
		}
		var seconds, kib float64
		rig.Must(fmt.Fscan(&used, &seconds, &kib))(b)
		b.ReportMetric(seconds, source+"-s")
		b.ReportMetric(kib*1024/1e6, source+"-MB")
		b.ReportMetric(float64(r.Events), "events")
	}
}
