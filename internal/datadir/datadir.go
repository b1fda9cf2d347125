// Package datadir guards the folder in which a daemon keeps its store: one daemon
// at a time, only formats that it knows, and room kept back for the calls it has.
package datadir

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/ng911-callq/callq/internal/journal"
)

const (
	labelFile   = "callq.json"
	lockFile    = "lock"
	ballastFile = "ballast"
)

// label says what a folder holds.
type label struct {
	Format int `json:"format"`
	// Node is the name of the cluster member that it belongs to, if any.
	Node string `json:"node,omitempty"`
	// Key is the SHA-256 of the one that the streams are encrypted with, if any.
	Key string `json:"key_sha256,omitempty"`
	// Setup names the set-up that it was last served under, if any.
	Setup string `json:"setup,omitempty"`
}

// Dir is an open data folder.
type Dir struct {
	Path string
	// Capacity is the size of its file system.
	Capacity int64
	// Resecured says that it was last served under another set-up.
	Resecured bool
	lock      *flock.Flock
}

// Tenant is the daemon that opens a folder.
type Tenant struct {
	// Node is its name in its cluster, or empty if it runs alone.
	Node string
	// Setup is empty with no access control, and Key if the streams are not encrypted.
	Setup, Key string
	// Unsecure lets it serve with no access control what was served with it.
	Unsecure bool
}

// Open creates the folder if need be, and locks it.
func Open(path string, t Tenant) (*Dir, error) {
	want := label{Format: journal.Format, Node: t.Node, Setup: t.Setup}
	if t.Key != "" {
		want.Key = fmt.Sprintf("%x", sha256.Sum256([]byte(t.Key)))
	}
	d := &Dir{Path: path, lock: flock.New(filepath.Join(path, lockFile))}
	if err := d.open(want, t.Unsecure); err != nil {
		_ = d.Close()
		return nil, fmt.Errorf("data folder %s %w", path, err)
	}
	return d, nil
}

func (d *Dir) open(want label, unsecure bool) error {
	if err := os.MkdirAll(d.Path, 0o700); err != nil {
		return fmt.Errorf("cannot be created: %w", err)
	}
	if locked, err := d.lock.TryLock(); err != nil {
		return fmt.Errorf("is not writable: %w", err)
	} else if !locked {
		return errors.New("is in use by another callq")
	}
	probe, err := os.CreateTemp(d.Path, "probe")
	if err == nil {
		err = errors.Join(probe.Close(), os.Remove(probe.Name()))
	}
	if err != nil {
		return fmt.Errorf("is not writable: %w", err)
	}
	if _, d.Capacity, err = space(d.Path); err != nil {
		return fmt.Errorf("has no known size: %w", err)
	}
	return d.checkLabel(want, unsecure)
}

func (d *Dir) checkLabel(want label, unsecure bool) error {
	path := filepath.Join(d.Path, labelFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return writeLabel(path, want)
	}
	var has label
	if err == nil {
		err = json.Unmarshal(data, &has)
	}
	switch {
	case err != nil:
		return fmt.Errorf("has an unreadable %s: %w", labelFile, err)
	case has.Format > want.Format:
		return fmt.Errorf("has format %d, and this release reads up to %d: it was %w", has.Format, want.Format, journal.ErrNewerFormat)
	// NATS would take streams that it cannot read for damaged ones.
	case has.Key != want.Key && has.Key != "":
		return errors.New("is encrypted; start with the --access folder that has its store.key")
	case has.Key != want.Key:
		return errors.New("is not encrypted; move it to a new folder with backup and restore")
	case has.Setup != "" && want.Setup == "" && !unsecure:
		return errors.New("has had access control; start with --access, or with --no-access-control to let everyone in")
	case has == want:
		return nil
	case has.Node == want.Node:
		d.Resecured = has.Setup != ""
		return writeLabel(path, want)
	// Either mistake would serve one copy of the data as if it were the whole.
	case has.Node == "":
		return errors.New("belongs to a single node; move it into a cluster with backup and restore")
	}
	return fmt.Errorf("belongs to the cluster node %q; start it with that --name, and its --peers", has.Node)
}

func writeLabel(path string, l label) error {
	f, err := os.Create(path + ".new")
	if err == nil {
		err = errors.Join(json.NewEncoder(f).Encode(l), f.Sync(), f.Close())
	}
	if err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("is not writable: %w", err)
	}
	return nil
}

// Close unlocks the folder.
func (d *Dir) Close() error { return d.lock.Close() }

// reserve is the room that new calls may not use. A stream that meets a full disk
// takes no more writes at all, not even "answered", so it must not come to that.
func (d *Dir) reserve() int64 { return min(256<<20, d.Capacity/6) }

// Free returns the bytes that are left, or 0 if that is unknown.
func (d *Dir) Free() int64 {
	free, _, _ := space(d.Path)
	return free
}

// Full reports whether only the reserve is left.
func (d *Dir) Full() bool { return d.Free() < d.reserve() }

// Low reports whether it soon will be.
func (d *Dir) Low() bool { return d.Free() < max(2*d.reserve(), min(d.Capacity/10, 10<<30)) }

// Trim keeps a file of ballast while there is room, and deletes it when something
// else has eaten the reserve, so that the stored calls can still be delivered.
func (d *Dir) Trim() {
	path, size := filepath.Join(d.Path, ballastFile), min(8<<20, d.reserve()/2)
	_, missing := os.Stat(path)
	switch free := d.Free(); {
	case free < d.reserve()/4:
		_ = os.Remove(path)
	case missing != nil && free > 2*d.reserve():
		_ = os.WriteFile(path, make([]byte, size), 0o600) // The daemon runs without, too.
	}
}
