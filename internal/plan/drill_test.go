package plan

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func FuzzDrill(f *testing.F) {
	for _, file := range []string{"storm", "declared"} {
		text, err := os.ReadFile("../../examples/storm/" + file + ".yaml")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Add([]byte(`staff: [{positions: 1, hours: "2031-04-09 Fri-Mon, Wed 7pm-7:30 am"}]`))
	f.Fuzz(func(t *testing.T, text []byte) {
		l := drillLoader{loader: newLoader(filepath.Join(t.TempDir(), "drill.yaml"))}
		if bytes.Contains(text, []byte("..")) || bytes.ContainsAny(text, `/\`) {
			return // It could name a file outside.
		}
		if l.read(text); l.findings().Err() != nil {
			return
		}
		for _, s := range l.drill.Staff {
			if s.From < 0 || s.From > 24*time.Hour || s.To < 0 || s.To > 25*time.Hour || s.Positions < 0 {
				t.Errorf("read %+v", s)
			}
		}
	})
}
