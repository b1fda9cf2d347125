package queue_test

import (
	"strings"
	"testing"
	"unicode"

	"github.com/ng911-callq/callq/queue"
)

// A key may be given wherever a name is, so the key of a key must be itself.
func FuzzKey(f *testing.F) {
	for _, name := range []string{
		"", " Police ", "Québec.911 *", "QUE\u0301BEC", "Straße", "İstanbul", "ΟΔΟΣ", "\u212a9", "ᏣᎳᎩ", "\xff",
		"a" + strings.Repeat("\u0323\u0301", 20),
	} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if key := queue.Key(name); queue.Key(key) != key {
			t.Errorf("Key(%+q) = %+q, whose key is %+q", name, key, queue.Key(key))
		}
	})
}

func TestKeyIgnoresCaseInEveryScript(t *testing.T) {
	for r := range unicode.MaxRune {
		if other := unicode.SimpleFold(r); other != r && queue.Key(string(r)) != queue.Key(string(other)) {
			t.Errorf("%c (%U) and %c (%U) have different keys", r, r, other, other)
		}
	}
}
