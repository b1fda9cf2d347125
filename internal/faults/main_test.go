//go:build linux

package faults

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
)

var (
	seed      = flag.Uint64("seed", 1, "seed of the fault schedule")
	leastCall = flag.Int("calls", 1000, "go on until this many calls are placed")
	faults    = flag.Int("faults", 4, "how many faults to cause")
	trials    = flag.Int("trials", 1, "how often to repeat each measured failure")
	open      = flag.Bool("no-access-control", false, "run the nodes with no access control, TLS or encryption")
	keepLogs  = flag.String("logs", "", "folder for the nodes' logs")
)

var binaries string

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		fmt.Fprintln(os.Stderr, work(role, os.Args[1], link.Config{Server: os.Args[2], Credentials: os.Args[3]}))
		os.Exit(1)
	}
	var err error
	if binaries, err = os.MkdirTemp("", "callq-faults-"); err != nil {
		panic(err)
	}
	status := m.Run()
	_ = os.RemoveAll(binaries)
	os.Exit(status)
}

var daemonBinary = sync.OnceValues(func() (string, error) { return build("callq", "build", "../../cmd/callq") })

func build(name string, args ...string) (string, error) {
	path := filepath.Join(binaries, name)
	last := len(args) - 1
	if out, err := exec.Command("go", append(args[:last:last], "-o", path, args[last])...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, nil
}

// sabotage returns a build flag that replaces one piece of the product's source.
func sabotage(t *testing.T, file, piece, with string) string {
	path := rig.Must(filepath.Abs(filepath.Join("../..", file)))(t)
	source := string(rig.Must(os.ReadFile(path))(t))
	if !strings.Contains(source, piece) {
		t.Fatalf("%s no longer has %q", file, piece)
	}
	changed, overlay := filepath.Join(t.TempDir(), "changed.go"), filepath.Join(t.TempDir(), "overlay.json")
	rig.Check(t, os.WriteFile(changed, []byte(strings.Replace(source, piece, with, 1)), 0o600))
	rig.Check(t, os.WriteFile(overlay, rig.Must(json.Marshal(map[string]map[string]string{"Replace": {path: changed}}))(t), 0o600))
	return "-overlay=" + overlay
}
