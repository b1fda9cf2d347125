package cli

import (
	"cmp"
	"encoding/json"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/term"
)

// printJSON writes one value on one line.
func printJSON[T any](w io.Writer, v T) error {
	enc := json.NewEncoder(w)
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}

// printAll prints items as a JSON array, or as a table.
func printAll[T, J any](e *env, items []T, toJSON func(T) J, header []string, toRow func(T) []string) error {
	if e.json {
		list := make([]J, len(items))
		for i, item := range items {
			list[i] = toJSON(item)
		}
		return printJSON(e.out, list)
	}
	rows := [][]string{header}
	for _, item := range items {
		rows = append(rows, toRow(item))
	}
	return printTable(e.out, rows...)
}

func printTable(w io.Writer, rows ...[]string) error {
	tw := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(cell, "-")
		}
		_, _ = io.WriteString(tw, strings.Join(cells, "\t")+"\n") // Flush reports any error.
	}
	return tw.Flush()
}

// because writes a state with its reason, if it has one.
func because[S, R ~string](state S, reason R) string {
	if reason == "" {
		return string(state)
	}
	return string(state) + " (" + string(reason) + ")"
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func brief(d time.Duration) string {
	if d < time.Minute {
		return d.Round(time.Second / 10).String()
	}
	return d.Round(time.Second).String()
}

func clock(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format("2006-01-02 15:04:05.000")
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func screenSize(w io.Writer) (width, height int, ok bool) {
	if f, isFile := w.(*os.File); isFile {
		width, height, _ = term.GetSize(int(f.Fd())) // It fails for all but a terminal.
	}
	return width, height, width > 0 && height > 0
}
