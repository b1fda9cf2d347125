// Package chart draws line charts as SVG, with no script and no style sheet.
package chart

import (
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
)

// Line is one series. A NaN leaves a gap.
type Line struct {
	Name   string
	Values []float64
}

// Chart has up to maxLines lines, with a value for each label.
type Chart struct {
	Title  string
	Labels []string
	Lines  []Line
}

// maxLines is how many can be told apart, by colour and by dashes alike.
const maxLines = len(strokes)

var strokes = [...]struct{ Colour, Dashes string }{{"#2f7ed8", "none"}, {"#e07b00", "7 4"}, {"#1a9e6e", "2 3"}, {"#c65a9c", "10 3 2 3"}, {"#8a8a8a", "14 5"}}

const width, height, left, right, top, bottom = 720.0, 230.0, 48.0, 36.0, 10.0, 28.0

var figure = template.Must(template.New("").Parse(`<figure class="chart"><figcaption>{{.Title}}</figcaption>
<svg viewBox="0 0 720 230" role="img" aria-label="{{.Title}}" font-size="12" fill="currentColor">
{{- range .Levels}}<path d="M48 {{.At}}H684" stroke="currentColor" opacity=".15"/><text x="42" y="{{.At}}" dy="4" text-anchor="end">{{.Text}}</text>{{end}}
{{- range .Ticks}}<text x="{{.At}}" y="222" text-anchor="middle">{{.Text}}</text>{{end}}
{{- range .Paths}}<path d="{{.Data}}" fill="none" stroke="{{.Colour}}" stroke-dasharray="{{.Dashes}}" stroke-width="2" stroke-linejoin="round"/>{{end -}}
</svg><ul class="legend">
{{- range .Paths}}<li><svg width="30" height="8" aria-hidden="true"><path d="M0 4H30" stroke="{{.Colour}}" stroke-dasharray="{{.Dashes}}" stroke-width="3"/></svg> {{.Name}}</li>{{end -}}
</ul></figure>`))

type mark struct {
	At   int
	Text string
}

type path struct{ Name, Data, Colour, Dashes string }

// HTML returns a figure of the class "chart", in which every name is escaped.
func (c Chart) HTML() template.HTML {
	lines, most := c.Lines[:min(len(c.Lines), maxLines)], 0.0
	for _, l := range lines {
		for _, v := range l.Values {
			if v > most {
				most = v
			}
		}
	}
	step := roundUp(max(most/4, 1))
	levels := max(math.Ceil(most/step), 1)
	x := func(i int) float64 { return left + (width-left-right)*float64(i)/float64(max(len(c.Labels)-1, 1)) }
	y := func(v float64) float64 { return height - bottom - (height-top-bottom)*v/(levels*step) }

	drawing := struct {
		Title         string
		Levels, Ticks []mark
		Paths         []path
	}{Title: c.Title}
	for v := 0.0; v <= levels*step; v += step {
		drawing.Levels = append(drawing.Levels, mark{int(y(v)), strconv.FormatFloat(v, 'f', 0, 64)})
	}
	for i := 0; i < len(c.Labels); i += tickEvery(len(c.Labels)) {
		drawing.Ticks = append(drawing.Ticks, mark{int(x(i)), c.Labels[i]})
	}
	for n, l := range lines {
		var data strings.Builder
		for i, v := range l.Values {
			if math.IsNaN(v) {
				continue
			} else if i == 0 || math.IsNaN(l.Values[i-1]) {
				fmt.Fprintf(&data, "M%.1f %.1fm0-2a2 2 0 1 0 .1 0zm0 2", x(i), y(v)) // A dot, so that a lone value shows.
			}
			fmt.Fprintf(&data, "L%.1f %.1f", x(i), y(v))
		}
		drawing.Paths = append(drawing.Paths, path{l.Name, data.String(), strokes[n].Colour, strokes[n].Dashes})
	}
	var out strings.Builder
	_ = figure.Execute(&out, drawing)  // It has only fields, and cannot fail to write.
	return template.HTML(out.String()) //nolint:gosec // The template has escaped it.
}

// roundUp returns the next of 1, 2, 5, 10, 20 and so on.
func roundUp(v float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= v {
			return factor * power
		}
	}
	return 10 * power
}

// tickEvery keeps to round times, since labels are minutes or hours apart.
func tickEvery(labels int) int {
	for _, every := range []int{1, 2, 3, 6, 12, 24, 48} {
		if labels <= 7*every {
			return every
		}
	}
	return labels / 6
}
