//go:build linux

package test

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func runsTheDemo(t *testing.T, callq string) {
	empty := t.TempDir()
	has(t, run(t, empty, callq, "demo", "--duration", "1s"), "Open the console at http://127.0.0.1:")
	if left, _ := os.ReadDir(empty); len(left) > 0 {
		t.Errorf("the demo has left %v", left)
	}
}

func TestAReleaseArchive(t *testing.T) {
	dist := t.TempDir()
	t.Setenv("DIST", dist)
	run(t, "..", "bash", "release", "1.2.3", "linux/"+runtime.GOARCH)
	run(t, dist, "sha256sum", "--check", "callq-1.2.3.sha256")
	run(t, dist, "tar", "xzf", "callq-1.2.3-linux-"+runtime.GOARCH+".tar.gz", "--strip-components=1")
	has(t, run(t, dist, "./callq", "--version"), "1.2.3")
	run(t, dist, "./callq", "plan", "check", "examples/storm/plan.yaml")
	runsTheDemo(t, filepath.Join(dist, "callq"))
}

func TestAnInstallFromAClone(t *testing.T) {
	root, err := filepath.Abs("../..")
	check(t, err)
	clone, bin := t.TempDir(), t.TempDir()
	t.Setenv("GOBIN", bin)
	run(t, ".", "git", "clone", "file://"+root, clone)
	run(t, clone, "go", "install", "./cmd/callq")
	runsTheDemo(t, filepath.Join(bin, "callq"))
}

func TestTheLibrariesInAnotherModule(t *testing.T) {
	root, err := filepath.Abs("../..")
	check(t, err)
	dir, callq := t.TempDir(), build(t)
	check(t, os.CopyFS(dir, os.DirFS("testdata/user")))
	run(t, dir, "cp", filepath.Join(root, "go.sum"), ".")
	run(t, dir, "go", "mod", "init", "example.test/user")
	run(t, dir, "go", "mod", "edit", "-require=github.com/ng911-callq/callq@v0.0.0", "-replace=github.com/ng911-callq/callq="+root)
	run(t, dir, "go", "build", "-mod=mod", "-o", "user", ".")
	if linked := run(t, dir, "go", "version", "-m", "user"); strings.Contains(linked, "nats-server") || !strings.Contains(linked, "nats.go") {
		t.Errorf("it links\n%s", linked)
	}

	server := loopback() + "1:4222"
	background(t, callq, "serve", "--nats-listen", server, "--http-listen=", "--sip-listen=")
	until(t, "the broker", func() bool { return command(t, dir, callq, "--server", server, "queue", "create", "Main").Run() == nil })
	has(t, run(t, dir, "./user", server), "help: ended at Desk")
}
