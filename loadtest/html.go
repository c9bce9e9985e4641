package loadtest

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strconv"

	"github.com/remit-authz/remit/internal/load/chart"
)

//go:embed report.html
var pageSource string

var page = template.Must(template.New("report").Parse(pageSource))

// WriteHTML writes one page, with no scripts and nothing loaded from elsewhere, that draws the
// runs over each other.
func WriteHTML(w io.Writer, runs ...*Report) error {
	type section struct {
		Name, Started, Workload, Setup string
		Table                          [][]string
		Notes                          []string
	}
	var sections []section
	overTime := chart.Chart{Title: "Latency over time", X: chart.Axis{Label: "seconds"}, Y: chart.Axis{Label: "ms", Log: true}}
	curve := chart.Chart{Title: "Latency by percentile", Y: overTime.Y, X: chart.Axis{Label: "percentile", Log: true, Format: func(x float64) string {
		return strconv.FormatFloat(100-100/x, 'g', 7, 64) + "%"
	}}}
	rate := chart.Chart{Title: "Answers a second", X: overTime.X, Y: chart.Axis{Label: "requests/s"}}
	for i, r := range runs {
		name := cmp.Or(r.Config.Name, fmt.Sprint("run ", i+1))
		sections = append(sections, section{name, r.Started.Format("2006-01-02 15:04:05 MST"), r.Workload, r.setup(), r.table(), r.notes()})
		median, tail := chart.Series{Name: name + " p50", Color: i}, chart.Series{Name: name + " p99", Color: i, Dashed: true}
		answers, percentiles := chart.Series{Name: name, Color: i}, chart.Series{Name: name, Color: i}
		for _, s := range r.Timeline {
			median.Add(s.Seconds, float64(s.P50))
			tail.Add(s.Seconds, float64(s.P99))
			answers.Add(s.Seconds, s.Rate)
		}
		for _, p := range r.Curve {
			percentiles.Add(100/(100-p.Percent), float64(p.Latency))
		}
		overTime.Series = append(overTime.Series, median, tail)
		curve.Series, rate.Series = append(curve.Series, percentiles), append(rate.Series, answers)
	}
	return page.Execute(w, struct {
		Runs   []section
		Charts []template.HTML
	}{sections, []template.HTML{overTime.SVG(), curve.SVG(), rate.SVG()}})
}
