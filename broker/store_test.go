package broker_test

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

// flipBit damages the stored bytes of the call with the given id.
func flipBit(t *testing.T, dir, id string) {
	t.Helper()
	flipped := false
	rig.Check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if data, _ := os.ReadFile(path); strings.HasSuffix(path, ".blk") && bytes.Contains(data, []byte(id)) {
			data[bytes.Index(data, []byte(id))] ^= 1
			flipped, err = true, os.WriteFile(path, data, 0o600)
		}
		return err
	}))
	if !flipped {
		t.Fatalf("%s is not on disk", id)
	}
}

func TestDamagedJournalIsReportedAndStopsNoOtherQueue(t *testing.T) {
	for _, victim := range []string{"call-middle", "call-last"} {
		t.Run(victim, func(t *testing.T) {
			d, c := setup(t, app.Config{}, "Police", "Fire")
			for _, id := range []queue.CallID{"call-first", "call-middle", "call-last"} {
				c.Place(id, "Police")
			}
			rig.Check(t, d.Stop())
			flipBit(t, d.Config.DataDir, victim)

			d = restart(t, rig.Start(t, d.Config)) // Twice, since the server forgets what it lost.
			_, err := c.Router.EnqueueDetached(c.Ctx, queue.NewCall{Queue: "Police", LastResort: true})
			wantError(t, err, queue.ErrRefused, "damaged")
			c.Place("fire", "Fire")
			c.Answer(c.Attach("Desk1", "Fire"), "fire")

			d.Config.Salvage = true
			d = restart(t, d)
			c.Place("call-new", "Police")
			d.Config.Salvage = false
			restart(t, d)
			if got := liveIDs(t, c, "Police"); len(got) < 2 || got[0] != "call-first" || !slices.Contains(got, "call-new") {
				t.Errorf("salvaged %v", got)
			}
		})
	}
}

func TestDamagedDirectoryStopsStartUpUntilSalvaged(t *testing.T) {
	d, c := setup(t, app.Config{}, "Police")
	c.Place("A", "Police")
	c.Open("Queue-damaged")
	rig.Check(t, d.Stop())
	flipBit(t, d.Config.DataDir, "sip:Queue-damaged")

	refusing := rig.Must(app.Start(d.Config))(t)
	if err := refusing.Ready(c.Ctx); err == nil || !strings.Contains(err.Error(), "DIRECTORY is damaged") {
		t.Errorf("got %v", err)
	}
	_ = refusing.Stop()
	d.Config.Salvage = true
	d = rig.Start(t, d.Config)
	d.Config.Salvage = false
	restart(t, d)
	if got := liveIDs(t, c, "Police"); !slices.Equal(got, []queue.CallID{"A"}) {
		t.Errorf("salvaged %v", got)
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) has(s string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), s)
}

func TestOutsideServerThatMayNotSyncIsWarnedOf(t *testing.T) {
	for _, tc := range []struct {
		name          string
		sync, monitor bool
		warning       string
	}{
		{"lazy", false, true, "does not sync always"},
		{"unknown", true, false, "cannot confirm"},
		{"always", true, true, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			ns := startNATS(t, &server.Options{SyncAlways: tc.sync, HTTPHost: "127.0.0.1", HTTPPort: -1})
			var log logBuffer
			cfg := app.Config{NATSURL: ns.ClientURL(), Log: slog.New(slog.NewTextHandler(&log, nil))}
			if tc.monitor {
				cfg.NATSMonitorURL = "http://" + ns.MonitorAddr().String()
			}
			_, c := setup(t, cfg, "Police")
			c.Place("A", "Police")
			c.Answer(c.Attach("Desk1", "Police"), "A")
			if log.has("sync_interval") != (tc.warning != "") || !log.has(tc.warning) {
				t.Errorf("want a warning saying %q", tc.warning)
			}
		})
	}
}

func TestHeldCallsFlowWithNoBrokerAndAreRecordedAfter(t *testing.T) {
	ns := startNATS(t, &server.Options{SyncAlways: true})
	d, c := setup(t, app.Config{NATSURL: ns.ClientURL()}, "Police", "Closed", "Empty")
	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Closed", queue.Settings{Disabled: new(true)}))(t)
	c.Until("Closed", func(s queue.State) bool { return s.Disabled })
	desk := c.Attach("Desk1", "Police", "Closed")
	hold := func(id queue.CallID, name string) error {
		_, err := c.Router.Enqueue(c.Ctx, queue.NewCall{ID: id, Queue: name})
		return err
	}
	rig.Check(t, errors.Join(hold("A", "Police"), hold("B", "Police")))
	first := c.Answer(desk, "A")
	rig.Check(t, d.Stop())

	rig.Check(t, hold("C", "Police"))
	wantError(t, hold("D", "Closed"), queue.ErrRefused, "Disabled")
	wantError(t, hold("E", "Empty"), queue.ErrUnavailable, "nor any position")
	rig.Check(t, first.End(c.Ctx))
	rig.Check(t, c.Answer(desk, "B").End(c.Ctx))
	rig.Check(t, c.Answer(desk, "C").End(c.Ctx))

	rig.Start(t, d.Config)
	rig.Check(t, errors.Join(c.Router.Flush(c.Ctx), c.Agents.Flush(c.Ctx)))
	for _, id := range []queue.CallID{"A", "B", "C"} {
		if got := rig.Must(c.Admin.Call(c.Ctx, id))(t); got.Status != queue.Ended || got.Position != "Desk1" {
			t.Errorf("call %s is recorded as %s at %q", id, got.Status, got.Position)
		}
	}
}

func TestStandbyTakesOverWithEveryCall(t *testing.T) {
	ns := startNATS(t, &server.Options{SyncAlways: true})
	d, c := setup(t, app.Config{NATSURL: ns.ClientURL(), Name: "a"}, "Police")
	rig.Start(t, app.Config{NATSURL: ns.ClientURL(), Name: "b"})
	c.Place("A", "Police")
	before := rig.Must(c.Admin.Queue(c.Ctx, "Police"))(t)
	rig.Check(t, d.Stop())
	c.Answer(c.Attach("Desk1", "Police"), "A")
	if after := rig.Must(c.Admin.Queue(c.Ctx, "Police"))(t); after.Epoch <= before.Epoch {
		t.Errorf("the epoch went from %d to %d", before.Epoch, after.Epoch)
	}
}

// The dispatcher's way to the store breaks while a call waits for an idle position.
// It must say so, serve the other queues meanwhile, and recover with no reload.
func TestBrokenJournalIsReportedAndRecoversByItself(t *testing.T) {
	ns := startNATS(t, &server.Options{SyncAlways: true})
	_, c := setup(t, app.Config{NATSURL: ns.ClientURL()}, "Police", "Fire")
	js := rig.Must(jetstream.New(bare(t, ns.ClientURL())))(t)
	var sound jetstream.StreamConfig
	for _, s := range rig.Must(c.Admin.Cluster(c.Ctx))(t).Streams {
		if s.Queue == "Police" {
			sound = rig.Must(js.Stream(c.Ctx, s.Name))(t).CachedInfo().Config
		}
	}
	c.Place("A", "Police")
	broken := sound
	broken.Subjects = []string{"elsewhere"}
	rig.Must(js.UpdateStream(c.Ctx, broken))(t)

	desk := c.Attach("Desk1", "Police", "Fire")
	c.Until("Police", func(s queue.State) bool { return s.Reason == queue.ReasonStorageDown })
	c.Place("B", "Fire")
	rig.Check(t, c.Answer(desk, "B").End(c.Ctx))

	rig.Must(js.UpdateStream(c.Ctx, sound))(t)
	c.Answer(desk, "A")
}
