package datadir

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOpenSaysWhyItCannot(t *testing.T) {
	labelled := func(text string) func(*testing.T, string) {
		return func(t *testing.T, dir string) {
			if err := os.WriteFile(filepath.Join(dir, labelFile), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	for _, tc := range []struct {
		name, node, want string
		prepare          func(t *testing.T, dir string)
	}{
		{"newer format", "", "has format 2, and this release reads up to 1", labelled(`{"format":2}`)},
		{"garbled label", "", "unreadable callq.json", labelled(`{"form`)},
		{"cluster node run alone", "", `belongs to the cluster node "n1"`, labelled(`{"format":1,"node":"n1"}`)},
		{"single node put in a cluster", "n1", "belongs to a single node", labelled(`{"format":1}`)},
		{"in use", "", "in use by another callq", func(t *testing.T, dir string) {
			first, err := Open(dir, Tenant{Node: ""})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { first.Close() })
		}},
		{"a file", "", "cannot be created", func(t *testing.T, dir string) {
			if os.Remove(dir) != nil || os.WriteFile(dir, nil, 0o600) != nil {
				t.Fatal("cannot put a file in the folder's place")
			}
		}},
		{"unwritable", "", "is not writable", func(t *testing.T, dir string) {
			// A link to nowhere stops root too, which a missing permission would not.
			if err := os.Symlink(filepath.Join(dir, "no", "such"), filepath.Join(dir, lockFile)); err != nil {
				t.Skip(err)
			}
		}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			dir := t.TempDir()
			tc.prepare(t, dir)
			if _, err := Open(dir, Tenant{Node: tc.node}); err == nil || !strings.Contains(err.Error(), tc.want) || !strings.Contains(err.Error(), dir) {
				t.Errorf("got %v, want the folder's name and %q", err, tc.want)
			}
		})
	}
}

func TestTheReserveFollowsTheDisksSize(t *testing.T) {
	for capacity, want := range map[int64]int64{6 * 255 << 20: 255 << 20, 6 * 256 << 20: 256 << 20, 6 * 257 << 20: 256 << 20} {
		if got := (&Dir{Capacity: capacity}).reserve(); got != want {
			t.Errorf("of %d bytes, %d are kept back; want %d", capacity, got, want)
		}
	}
}
