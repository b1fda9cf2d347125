package app_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/logbook"
	"github.com/ng911-callq/callq/internal/logevent"
	"github.com/ng911-callq/callq/internal/plan"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

var record = flag.String("record-release", "", "write the data folder and the backup of this release, as testdata/VERSION.zip")

const century = 100 * 365 * 24 * time.Hour // so that nothing ages out of a fixture

func keeping(dir string) app.Config {
	return app.Config{DataDir: dir, HistoryAge: century, AuditAge: century}
}

func recordRelease(t *testing.T, path string) {
	root := t.TempDir()
	daemon := rig.Start(t, keeping(filepath.Join(root, "data")))
	c := rig.Connect(t, daemon.NATSURL)
	spec, _ := plan.Load("../../examples/storm/plan.yaml")
	rig.Must(c.Admin.ApplyPlan(c.Ctx, spec, admin.Revision{Comment: "first"}))(t)
	rig.Must(c.Admin.UpdateQueue(c.Ctx, "Upland", queue.Settings{Threshold: new(7)}))(t)
	rig.Must(c.Admin.SetAgency(c.Ctx, "Heron Bay", admin.StatusChange{Service: new(policy.Evacuation)}))(t)
	rig.Must(c.Admin.DeclareDisaster(c.Ctx, policy.Disaster{Name: "Storm", Stricken: []string{"Heron Bay"}, Queue: "Cedar Flats"}, queue.Settings{}, ""))(t)
	desk := c.Attach("Desk", "Upland")
	c.Place("finished", "Upland")
	rig.Check(t, c.Answer(desk, "finished").End(c.Ctx))
	rig.Check(t, desk.Leave(c.Ctx))
	for i, id := range []queue.CallID{"second", "first"} {
		rig.Must(c.Router.EnqueueDetached(c.Ctx, queue.NewCall{ID: id, Queue: "Upland", Priority: i, Payload: []byte("help " + id), LastResort: true}))(t)
	}
	has(t, daemon)
	var backup, archive bytes.Buffer
	rig.Must(c.Admin.Backup(c.Ctx, &backup))(t)
	rig.Check(t, cmp.Or(daemon.Stop(), os.WriteFile(filepath.Join(root, "backup"), backup.Bytes(), 0o600), os.Remove(filepath.Join(root, "data", "ballast"))))
	zipped := zip.NewWriter(&archive)
	rig.Check(t, cmp.Or(zipped.AddFS(os.DirFS(root)), zipped.Close(), os.WriteFile(path, archive.Bytes(), 0o600)))
}

// has checks all that both a folder and a backup keep, and returns how many changes of agents' states are logged.
func has(t *testing.T, daemon *rig.Daemon) (agentEvents int) {
	c := rig.Connect(t, daemon.NATSURL)
	spec, version, err := c.Admin.Plan(c.Ctx, 0)
	rig.Check(t, err)
	actions := ""
	for entry, err := range c.Admin.Audit(c.Ctx, time.Time{}) {
		rig.Check(t, err)
		actions += entry.Action + " "
	}
	const want = "first 1 7 out_of_service Storm [first second] help first ended 4 true"
	if got := fmt.Sprintf("%s %d %d %s %s %s %s %s %d %t",
		version.Comment, len(spec.Rules), rig.Must(c.Admin.Queue(c.Ctx, "Upland"))(t).Threshold, rig.Must(c.Admin.Queue(c.Ctx, "Heron Bay"))(t).Reason,
		rig.Must(c.Admin.Disasters(c.Ctx))(t)[0].Name, wire.Each(rig.Must(c.Admin.Calls(c.Ctx, "Upland"))(t), func(c queue.Call) queue.CallID { return c.ID }),
		rig.Must(c.Admin.Payload(c.Ctx, "first"))(t), rig.Must(c.Admin.Call(c.Ctx, "finished"))(t).Status, len(rig.Must(c.Admin.Call(c.Ctx, "finished"))(t).Timeline),
		strings.HasPrefix(actions, "plan.apply queue.update agency.set disaster.declare"),
	); got != want {
		t.Errorf("the region has %q, want %q", got, want)
	}
	l := rig.Must(link.Dial(c.Ctx, link.Config{Server: daemon.NATSURL}))(t)
	defer l.Close()
	rig.Check(t, logbook.Read(c.Ctx, l, logbook.Query{}, time.Minute, func(i logbook.Item) {
		if i.Type == logevent.AgentStateChange {
			agentEvents++
		}
	}))
	return agentEvents
}

func TestWhatEveryReleaseWroteStillOpens(t *testing.T) {
	if *record != "" {
		recordRelease(t, filepath.Join("testdata", *record+".zip"))
	}
	releases := rig.Must(filepath.Glob("testdata/*.zip"))(t)
	if len(releases) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, path := range releases {
		archive, root := rig.Must(zip.OpenReader(path))(t), t.TempDir()
		rig.Check(t, cmp.Or(os.CopyFS(root, archive), archive.Close()))
		opened := rig.Start(t, keeping(filepath.Join(root, "data")))
		if n := has(t, opened); n < 4 {
			t.Errorf("%s has %d changes of its agent's state", path, n)
		}
		c := rig.Connect(t, opened.NATSURL)
		rig.Check(t, c.Answer(c.Attach("Desk", "Upland"), "first").End(c.Ctx))

		restored := rig.Start(t, keeping(""))
		c = rig.Connect(t, restored.NATSURL)
		rig.Must(c.Admin.Restore(c.Ctx, bytes.NewReader(rig.Must(os.ReadFile(filepath.Join(root, "backup")))(t))))(t)
		has(t, restored)
	}
}
