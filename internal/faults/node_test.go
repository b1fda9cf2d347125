//go:build linux

package faults

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func TestKilledDaemonLosesNothingAndClientsCarryOn(t *testing.T) {
	s := newSite(t, 1)
	s.load()
	// Nobody serves this queue, so its calls must still be there, in order.
	c := rig.ConnectAs(t, s.servers, s.credentials)
	c.Open("Waiting")
	var want []queue.CallID
	for range 3 * *trials {
		for range 20 {
			want = append(want, queue.CallID(fmt.Sprint(1000-len(want))))
			c.Place(want[len(want)-1], "Waiting")
		}
		s.nodes[0].end(syscall.SIGKILL)
		s.start(s.nodes[0])
		s.awaitMore(60, placed)
		s.awaitMore(20, ended)
	}

	live := rig.Must(c.Admin.Calls(c.Ctx, "Waiting"))(t)
	if got := wire.Each(live, func(c queue.Call) queue.CallID { return c.ID }); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, id := range want {
		rig.Must(c.Admin.CancelCall(c.Ctx, id))(t)
	}
	s.keepsPromises()
	if n := s.count(failed); n > 0 {
		t.Errorf("%d calls failed at their routers", n)
	}
}

func mountDisk(t *testing.T, size string) (string, error) {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size="+size); err != nil {
		return "", fmt.Errorf("cannot mount a small disk: %w", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	return dir, nil
}

// intrude takes all that is free now. To go on writing would take the ballast too, as soon as that is given back.
func intrude(t *testing.T, dir string) {
	var disk syscall.Statfs_t
	rig.Check(t, syscall.Statfs(dir, &disk))
	if err := os.WriteFile(filepath.Join(dir, "intruder"), make([]byte, disk.Bavail*uint64(disk.Bsize)), 0o600); !errors.Is(err, syscall.ENOSPC) {
		rig.Check(t, err)
	}
}

func TestFullDiskRefusesNewCallsAndLosesNone(t *testing.T) {
	// Either the calls fill the disk, or something else does, to the last byte. At one size or
	// another a checkpoint is under way when the reserve is reached.
	for size, intruder := range map[string]bool{"16m": false, "24m": false, "23m": true} {
		t.Run(fmt.Sprint(size, " intruder=", intruder), func(t *testing.T) {
			dir, err := mountDisk(t, size)
			if err != nil {
				t.Skipf("skipped: %v", err)
			}
			d := rig.Start(t, app.Config{DataDir: dir})
			c := rig.Connect(t, d.NATSURL)
			c.Open("Police")
			place := func(id queue.CallID) error {
				_, err := c.Router.EnqueueDetached(c.Ctx, queue.NewCall{ID: id, Queue: "Police", Payload: make([]byte, 100<<10), LastResort: true})
				return err
			}

			var stored []queue.CallID
			for {
				if intruder && len(stored) == 10 {
					intrude(t, dir)
				}
				id := queue.CallID(fmt.Sprint("call-", len(stored)))
				if err := place(id); errors.Is(err, queue.ErrStorageFull) && errors.Is(err, queue.ErrRefused) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				stored = append(stored, id)
			}
			if len(stored) < 10 {
				t.Fatalf("only %d calls were stored", len(stored))
			}

			desk := c.Attach("Desk1", "Police")
			for i, id := range stored {
				if i == 5 {
					rig.Check(t, d.Stop())
					d = rig.Start(t, d.Config)
				}
				rig.Check(t, c.Answer(desk, id).End(c.Ctx))
			}
			_ = os.Remove(filepath.Join(dir, "intruder"))
			c.Until("Police", func(s queue.State) bool { return s.Condition == queue.Ready })
			rig.Check(t, place("after"))
		})
	}
}
