package console

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	maxStreams = 2000
	// beatEvery is how often a page hears something, so that it can tell when it does not.
	beatEvery = time.Second
)

// region is an element of a page whose children are kept current.
type region struct {
	id    string
	parts []part
}

// part is one child. If it has an id, it can be sent on its own.
type part struct{ id, html string }

func drawn(c templ.Component) string {
	var b strings.Builder
	_ = c.Render(context.Background(), &b) // Only writing could fail.
	return b.String()
}

func whole(id string, c templ.Component) region { return region{id, []part{{html: drawn(c)}}} }

func (r region) html() string {
	return strings.Join(wire.Each(r.parts, func(p part) string { return p.html }), "")
}

// view returns a page's regions, always the same ones, and a channel that is closed when they may have changed.
type view func() ([]region, <-chan struct{})

// stream sends what has changed as server-sent events. It ends in time for the browser to renew its session.
func (v *visit) stream(now view) error {
	defer v.streams.Add(-1)
	if v.streams.Add(1) > maxStreams {
		return wire.Errorf(queue.CodeLimited, "this node has %d live pages open, which is the limit", maxStreams)
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), renewAfter)
	defer cancel()
	control := http.NewResponseController(v.w)
	_ = control.SetReadDeadline(time.Time{})
	v.w.Header().Set("Content-Type", "text/event-stream")
	v.w.Header().Set("X-Accel-Buffering", "no")

	var sent []region
	var out bytes.Buffer
	for beat := (time.Time{}); v.stillSignedIn(); {
		regions, changed := now()
		if out.Reset(); sent == nil {
			sent = make([]region, len(regions))
		}
		for i, r := range regions {
			writeChanges(&out, sent[i], r)
		}
		if sent = regions; out.Len() > 0 || time.Since(beat) >= beatEvery {
			out.WriteString("event: beat\ndata:\n\n")
			beat = time.Now()
			_ = control.SetWriteDeadline(beat.Add(patience))
			if _, err := v.w.Write(out.Bytes()); err != nil || control.Flush() != nil {
				break // The browser has gone.
			}
		}
		if !wait.Or(ctx, beatEvery, changed) {
			break
		}
	}
	return nil
}

var lineEnds = strings.NewReplacer("\r\n", "\ndata: ", "\r", "\ndata: ", "\n", "\ndata: ")

func writeChanges(out *bytes.Buffer, was, now region) {
	write := func(event, id, html string) {
		fmt.Fprintf(out, "event: %s\ndata: %s\ndata: %s\n\n", event, id, lineEnds.Replace(html))
	}
	if was.id == "" || !slices.EqualFunc(was.parts, now.parts, func(a, b part) bool { return a.id == b.id && (a.id != "" || a.html == b.html) }) {
		write("fill", now.id, now.html())
		return
	}
	for i, p := range now.parts {
		if p.html != was.parts[i].html {
			write("put", p.id, p.html)
		}
	}
}
