package loadtest

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// Milliseconds is a latency.
type Milliseconds float64

func (m Milliseconds) String() string {
	if m < 10 {
		return fmt.Sprintf("%.3f ms", float64(m))
	}
	return fmt.Sprintf("%.1f ms", float64(m))
}

// Latency is measured from the time that a request was due, and includes requests that failed.
type Latency struct {
	P50  Milliseconds `json:"p50_ms"`
	P90  Milliseconds `json:"p90_ms"`
	P99  Milliseconds `json:"p99_ms"`
	P999 Milliseconds `json:"p999_ms"`
	Max  Milliseconds `json:"max_ms"`
}

// A Report is the outcome of a run.
type Report struct {
	// Requests were sent, whatever came back.
	Requests int `json:"requests"`
	Errors   int `json:"errors"`
	// Wrong counts the requests with an answer that is known to be false.
	Wrong int `json:"wrong"`
	// Unsent requests were due, but every client was waiting for the server until the end.
	Unsent      int     `json:"unsent"`
	Interrupted bool    `json:"interrupted"`
	Seconds     float64 `json:"seconds"`
	Rate        float64 `json:"rate"`
	Latency
	// SendLag is the part of the latency that passed before the request was sent.
	SendLag    Latency           `json:"send_lag"`
	Operations []OperationReport `json:"operations"`

	WrongExamples []string     `json:"wrong_examples"`
	ErrorExamples []string     `json:"error_examples"`
	Started       time.Time    `json:"started"`
	Workload      string       `json:"workload"`
	Protocol      string       `json:"protocol"`
	Config        Config       `json:"config"`
	Timeline      []Sample     `json:"timeline"`
	Curve         []Percentile `json:"curve"`
}

// An OperationReport is one operation's part of a run.
type OperationReport struct {
	Operation Operation `json:"operation"`
	Count     int       `json:"count"`
	// Errors are counted by gRPC code.
	Errors map[string]int `json:"errors"`
	Wrong  int            `json:"wrong"`
	Rate   float64        `json:"rate"`
	Latency
}

// A Sample has the counts so far, and the rate and latency since the sample before it.
type Sample struct {
	// Seconds is negative during the warm-up.
	Seconds  float64 `json:"seconds"`
	Requests int     `json:"requests"`
	Errors   int     `json:"errors"`
	Wrong    int     `json:"wrong"`
	Rate     float64 `json:"rate"`
	Latency
}

// A Percentile is a point of the latency curve.
type Percentile struct {
	Percent float64      `json:"percent"`
	Latency Milliseconds `json:"latency_ms"`
}

func (r *Report) setup() string {
	c := &r.Config
	pacing := fmt.Sprintf("closed loop, %d clients", c.Concurrency)
	if c.Rate > 0 {
		pacing = fmt.Sprintf("open loop at %g/s, up to %d in flight", c.Rate, c.Concurrency)
	}
	if r.Protocol == "http" {
		pacing += " over HTTP"
	}
	keys := c.Keys + " keys"
	if c.KeyCount > 0 {
		keys = fmt.Sprint(c.KeyCount, " ", keys)
	}
	return fmt.Sprintf("%s; %s; %s consistency; %.1f s after %s of warm-up", pacing, keys, c.Consistency, r.Seconds, c.Warmup)
}

// table has a header, a row for each operation, and the total.
func (r *Report) table() [][]string {
	row := func(name string, count int, errors string, wrong int, rate float64, l Latency) []string {
		return []string{
			name, strconv.Itoa(count), errors, strconv.Itoa(wrong), fmt.Sprintf("%.0f/s", rate),
			l.P50.String(), l.P90.String(), l.P99.String(), l.P999.String(), l.Max.String(),
		}
	}
	rows := [][]string{{"operation", "count", "errors", "wrong", "rate", "p50", "p90", "p99", "p99.9", "max"}}
	for _, op := range r.Operations {
		var errors []string
		for _, code := range slices.Sorted(maps.Keys(op.Errors)) {
			errors = append(errors, fmt.Sprint(op.Errors[code], " ", code))
		}
		rows = append(rows, row(string(op.Operation), op.Count, cmp.Or(strings.Join(errors, ", "), "0"), op.Wrong, op.Rate, op.Latency))
	}
	return append(rows, row("all", r.Requests, strconv.Itoa(r.Errors), r.Wrong, r.Rate, r.Latency))
}

func (r *Report) notes() []string {
	var notes []string
	if r.Interrupted {
		notes = append(notes, "The run was interrupted.")
	}
	if r.Config.Rate > 0 {
		notes = append(notes, fmt.Sprintf("%d requests were due and could not be sent. The others were sent late by %s at p50 and %s at p99, which their latency includes.",
			r.Unsent, r.SendLag.P50, r.SendLag.P99))
	}
	for _, example := range r.ErrorExamples {
		notes = append(notes, "Error: "+example)
	}
	for _, example := range r.WrongExamples {
		notes = append(notes, "WRONG: "+example)
	}
	return notes
}

// WriteText writes the report as a table.
func (r *Report) WriteText(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n%s\n\n", r.Workload, r.setup())
	for _, row := range r.table() {
		text.WriteString(strings.Join(row, "\t") + "\n")
	}
	for _, note := range r.notes() {
		text.WriteString("\n" + note + "\n")
	}
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(columns, text.String()); err != nil {
		return err
	}
	return columns.Flush()
}
