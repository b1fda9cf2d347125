package plan

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
)

// localPath reads a path as it is written in a plan, with slashes of either kind.
func localPath(written string) string {
	return filepath.Clean(filepath.FromSlash(strings.ReplaceAll(written, `\`, "/")))
}

// locate returns the path by which to open a file that the plan names.
func (l *loader) locate(written string) string {
	path := localPath(written)
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(l.dir, path)
}

// unreadable reports an error from package table. A file that cannot be opened
// is the fault of the place that names it.
func (r *report) unreadable(path string, namedAt policy.Place, err error) {
	failure, ok := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		r.invalid(namedAt, suggestFile(path), "there is no file %s", path)
	case ok:
		r.invalid(namedAt, "", "cannot read %s: %v", path, failure.Err)
	default:
		p := tableProblem(strings.TrimPrefix(err.Error(), path+": "))
		r.syntax(policy.Place{File: path}, p.fix, "%s", p.message)
	}
}

// tableProblem splits a message of package table, which puts its advice after a semicolon.
func tableProblem(text string) *problem {
	message, fix, _ := strings.Cut(text, "; ")
	return &problem{message: message, fix: fix}
}

func suggestFile(path string) string {
	entries, _ := os.ReadDir(filepath.Dir(path)) // With none there is nothing to suggest.
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return cmp.Or(didYouMean(filepath.Base(path), names), "check the path; one written in a plan starts from the plan's folder")
}
