// Package chart draws line charts as SVG that reads well on a light or a dark page.
package chart

import (
	"fmt"
	"html"
	"html/template"
	"math"
	"strconv"
	"strings"
)

// A Chart is some series on two axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// An Axis starts at zero, unless it is logarithmic.
type Axis struct {
	Label  string
	Log    bool
	Format func(float64) string

	low, high float64
}

// A Series is one line.
type Series struct {
	Name   string
	Color  int
	Dashed bool

	points [][2]float64
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.points = append(s.points, [2]float64{x, y}) }

const (
	width, height            = 920, 340
	left, right, top, bottom = 70, 690, 40, 290
	ink                      = "#7a8290"
)

var palette = []string{"#2f7de1", "#e8710a", "#1a9e6e", "#c94fb3", "#a08a00", "#8a63d2", "#d9434e"}

// fit sets the range to hold coordinate i of every point, and returns the ticks.
func (a *Axis) fit(series []Series, i int) []float64 {
	low, high := math.Inf(1), 0.0
	for _, s := range series {
		for _, p := range s.points {
			if p[i] > 0 && !math.IsInf(p[i], 0) {
				low, high = min(low, p[i]), max(high, p[i])
			}
		}
	}
	if high == 0 {
		low, high = 1, 1
	}
	var ticks []float64
	if a.Log {
		first := math.Floor(math.Log10(low))
		for power := first; power <= max(math.Ceil(math.Log10(high)), first+1); power++ {
			ticks = append(ticks, math.Pow(10, power))
		}
	} else {
		step := math.Pow(10, math.Floor(math.Log10(high/5)))
		for _, factor := range []float64{2, 2.5, 2} {
			if high/step > 8 {
				step *= factor
			}
		}
		for n := 0.0; (n-1)*step < high; n++ {
			ticks = append(ticks, n*step)
		}
	}
	a.low, a.high = ticks[0], ticks[len(ticks)-1]
	return ticks
}

func (a *Axis) place(value, from, to float64) float64 {
	part := (value - a.low) / (a.high - a.low)
	if a.Log {
		part = math.Log(max(value, a.low)/a.low) / math.Log(a.high/a.low)
	}
	return from + min(max(part, 0), 1)*(to-from)
}

func (a *Axis) text(value float64) string {
	if a.Format != nil {
		return a.Format(value)
	}
	return strconv.FormatFloat(value, 'f', -1, 32)
}

// SVG draws the chart. All its text is escaped.
func (c Chart) SVG() template.HTML {
	var b strings.Builder
	label := func(x, y float64, anchor, text string) {
		fmt.Fprintf(&b, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
	}
	rule := func(x1, y1, x2, y2 float64) {
		fmt.Fprintf(&b, `<path d="M%.1f %.1fL%.1f %.1f" stroke="%s" opacity=".3"/>`+"\n", x1, y1, x2, y2, ink)
	}
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" font-family="system-ui, sans-serif" font-size="13" fill="%s">`+"\n", width, height, ink)
	fmt.Fprintf(&b, `<title>%s</title><text x="%d" y="20" font-size="16" font-weight="600">%[1]s (%[3]s)</text>`+"\n", html.EscapeString(c.Title), left, html.EscapeString(c.Y.Label))
	for _, tick := range c.X.fit(c.Series, 0) {
		x := c.X.place(tick, left, right)
		rule(x, top, x, bottom)
		label(x, bottom+18, "middle", c.X.text(tick))
	}
	for _, tick := range c.Y.fit(c.Series, 1) {
		y := c.Y.place(tick, bottom, top)
		rule(left, y, right, y)
		label(left-8, y+4, "end", c.Y.text(tick))
	}
	label((left+right)/2, bottom+40, "middle", c.X.Label)
	for i, s := range c.Series {
		stroke := fmt.Sprintf(`fill="none" stroke="%s" stroke-width="2" stroke-linejoin="round"`, palette[s.Color%len(palette)])
		if s.Dashed {
			stroke += ` stroke-dasharray="5 4"`
		}
		b.WriteString(`<polyline ` + stroke + ` points="`)
		for _, p := range s.points {
			fmt.Fprintf(&b, "%.1f,%.1f ", c.X.place(p[0], left, right), c.Y.place(p[1], bottom, top))
		}
		y := top + 8 + 20*i
		fmt.Fprintf(&b, "\"/>\n<path d=\"M%d %dh24\" %s/>\n", right+16, y, stroke)
		label(right+46, float64(y+4), "start", s.Name)
	}
	return template.HTML(b.String() + "</svg>\n") //nolint:gosec // label escapes every string from outside
}
