package plan

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/table"
)

// ReadSource reads a file of rules as UTF-8 with LF line ends. Its errors name the file.
func ReadSource(path string) (policy.Source, error) {
	text, err := table.ReadText(path, maxSourceMiB)
	if err != nil {
		return policy.Source{}, err
	}
	return policy.Source{File: filepath.ToSlash(path), Text: string(text)}, nil
}

func (l *loader) readRules(v value) {
	pattern, ok := v.scalar()
	if !ok || l.ruleFiles.exceeded() || l.ruleBytes.exceeded() {
		return
	}
	names, p := l.expand(localPath(pattern))
	if p != nil {
		l.invalid(v.place(), p.fix, "%s", p.message)
	}
	var fresh []string
	for _, name := range names {
		if !l.sources[name] {
			fresh, l.sources[name] = append(fresh, name), true
		}
	}
	if !l.spend(&l.ruleFiles, len(fresh), v.place()) {
		return
	}
	for _, name := range fresh {
		source, err := ReadSource(l.locate(name))
		if err != nil {
			l.unreadable(l.locate(name), v.place(), err)
			continue
		}
		if !l.spend(&l.ruleBytes, len(source.Text), v.place()) {
			return
		}
		source.File = filepath.ToSlash(name)
		l.spec.Rules = append(l.spec.Rules, source)
	}
}

// expand returns the files that a pattern matches, in order and as the plan would name them.
func (l *loader) expand(pattern string) ([]string, *problem) {
	if _, err := os.Stat(l.locate(pattern)); err == nil || !strings.ContainsAny(pattern, "*?[") {
		return []string{pattern}, nil
	}
	if strings.Contains(pattern, "**") {
		return nil, problemf("give a pattern for each depth, such as rules/*/*.rules", "the pattern %q has **, which is not supported", pattern)
	}
	// filepath.Glob would take a plan's folder such as "plans [old]" for part of
	// the pattern. fs.Glob does not, but cannot follow "/" or "..".
	start, rest := "", pattern
	for !filepath.IsLocal(rest) && strings.ContainsRune(rest, filepath.Separator) {
		step, below, _ := strings.Cut(rest, string(filepath.Separator))
		start, rest = start+step+string(filepath.Separator), below
	}
	matches, err := fs.Glob(os.DirFS(l.locate(start)), filepath.ToSlash(rest))
	if err != nil {
		return nil, problemf("close each [ with ]", "%q is not a valid pattern", pattern)
	}
	var names []string
	for _, match := range matches {
		if name := filepath.Join(start, match); !isClutter(l.locate(name)) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return nil, problemf("check the pattern, which starts from the plan's folder", "no file matches %q", filepath.ToSlash(pattern))
	}
	return names, nil
}

// isClutter spots folders, and the files that editors and file managers leave beside real ones.
func isClutter(path string) bool {
	name := filepath.Base(path)
	info, err := os.Stat(path)
	return err == nil && info.IsDir() || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || strings.HasSuffix(name, "~")
}
