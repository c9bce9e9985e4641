package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/remit-authz/remit/internal/load/chart"
)

// number has three significant digits, and separators for thousands.
func number(value float64) string {
	if math.IsNaN(value) {
		return "-"
	}
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64) // it was a number a moment ago
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(value, 'f', -1, 64), ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		whole = whole[:i] + "," + whole[i:]
	}
	return strings.TrimSuffix(whole+"."+fraction, ".")
}

// A goal compares a figure, or the ratio of two, with its target.
type goal struct {
	what     string
	a, b     float64
	unit     string
	atMost   bool
	boundary float64
}

func (g goal) row() string {
	value, figures, bound := g.a, " "+g.unit, "at least"
	if g.b != 0 {
		value, figures = g.a/g.b, fmt.Sprintf(" (%s / %s %s)", number(g.a), number(g.b), g.unit)
	}
	if g.atMost {
		bound = "at most"
	}
	verdict := "**no**"
	if math.IsNaN(value) {
		verdict = "not run"
	} else if g.atMost && value <= g.boundary || !g.atMost && value >= g.boundary {
		verdict = "yes"
	}
	return fmt.Sprintf("| %s | %s %s | %s%s | %s |\n", g.what, bound, number(g.boundary), number(value), strings.TrimRight(figures, " "), verdict)
}

func (b *bench) goals() []goal {
	const atMost, atLeast = true, false
	small, medium, large := b.sizes[0], b.sizes[1], b.sizes[2]
	m := b.median
	ours := func(figure string) float64 { return m(remitName, large, figure) }
	return []goal{
		{"Check p50, 1 client, over the floor's", ours(checkP50), m(floorName, large, checkP50), "ms", atMost, 1.25},
		{"The same at the middle size", m(remitName, medium, checkP50), m(floorName, medium, checkP50), "ms", atMost, 1.5},
		{"Checks/s, 32 clients, over the floor's", ours(checkRate), m(floorName, large, checkRate), "a second", atLeast, 0.75},
		{"Checks/s, over SpiceDB on PostgreSQL", ours(checkRate), m(postgresName, large, checkRate), "a second", atLeast, 40},
		{"Check p99 at half the top rate, with 1% writes, over the floor's", ours(tailP99), m(floorName, large, tailP99), "ms", atMost, 2},
		{"Lookup p50, over the floor's", ours(lookupP50), m(floorName, large, lookupP50), "ms", atMost, 1.5},
		{"Lookup p50 of SpiceDB on PostgreSQL, over Remit's", m(postgresName, large, lookupP50), ours(lookupP50), "ms", atLeast, 10},
		{"Check p50, over that at the smallest size", ours(checkP50), m(remitName, small, checkP50), "ms", atMost, 1.2},
		{"Checks/s on a hot set, over SpiceDB's best", m(remitName, small, hotRate), max(m(memoryName, small, hotRate), m(postgresName, small, hotRate)), "a second", atLeast, 2},
		{"SpiceDB's `pkg/embedded` check, over the library's, smallest size", m(memoryName, 0, libraryCheck), m(remitName, 0, libraryCheck), "µs", atLeast, 300},
		{"Allocations of a library check", math.Round(m(remitName, 0, libraryAllocs)*100) / 100, 0, "", atMost, 2},
		{"Check p50 of SpiceDB on PostgreSQL, over Remit's without the fast path, middle size", m(postgresName, medium, checkP50), m(slowName, medium, checkP50), "ms", atLeast, 4},
		{"CheckPermission in a huge organization, over a small one's", m(hugeTenant, 0, clientCheck), m(smallTenant, 0, clientCheck), "µs", atMost, 1.5},
		{"The same for a user with 5,000 grants", m(busyUser, 0, clientCheck), m(smallTenant, 0, clientCheck), "µs", atMost, 1.5},
		{"Library check in a huge organization, over a small one's", m(hugeTenant, 0, libraryCheck), m(smallTenant, 0, libraryCheck), "µs", atMost, 1.5},
		{"The same for a user with 5,000 grants", m(busyUser, 0, libraryCheck), m(smallTenant, 0, libraryCheck), "µs", atMost, 1.5},
		{"Its admin's lookup in pages of 1,000, over the unpaged one", m(pagedLookup, 0, hugeTenant) / 1000, m(wholeLookup, 0, hugeTenant) / 1000, "ms", atMost, 2},
		{"Live heap", ours(heapPerTuple), 0, "B a tuple", atMost, 400},
		{"Peak resident memory, import included", ours(peakResident), 0, "GB", atMost, 1.2},
		{"Import in random order, over SpiceDB on PostgreSQL", ours(importSeconds), m(postgresName, large, importSeconds), "s", atMost, 1},
		{"Import, over that of the middle size", ours(importSeconds), m(remitName, medium, importSeconds), "s", atMost, 13},
		{"Restart, over the import", ours(restartSeconds), ours(importSeconds), "s", atMost, 0.5},
		{"Durable writes/s, 32 clients, over SpiceDB on PostgreSQL", ours(writeRate), m(postgresName, large, writeRate), "a second", atLeast, 1},
	}
}

func (b *bench) report(w io.Writer) error {
	var out strings.Builder
	fmt.Fprintf(&out, "%s, %s/%s, %d cores; medians of %d rounds of %s.\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.rounds, b.duration)
	out.WriteString("| Tuples | Server | Check p50, ms | Checks/s | Lookup p50, ms | Hot set, checks/s |\n| --: | --- | --: | --: | --: | --: |\n")
	for _, t := range b.targets {
		fmt.Fprintf(&out, "| %s | %s |", number(float64(t.size)), t.name)
		for _, figure := range []string{checkP50, checkRate, lookupP50, hotRate} {
			fmt.Fprintf(&out, " %s |", number(b.median(t.name, t.size, figure)))
		}
		out.WriteString("\n")
	}
	fmt.Fprintf(&out, "\n| Measure, at %s tuples unless it says otherwise | Target | Result | Met |\n| --- | --- | --- | --- |\n", number(float64(b.sizes[2])))
	for _, g := range b.goals() {
		out.WriteString(g.row())
	}
	if _, err := io.WriteString(w, out.String()); err != nil || b.plot == "" {
		return err
	}

	plot := chart.Chart{Title: "Check p50, one client", X: chart.Axis{Label: "tuples", Log: true, Format: number}, Y: chart.Axis{Label: "ms", Log: true}}
	for i, name := range serverNames {
		series := chart.Series{Name: name, Color: i, Dashed: name == floorName}
		for _, size := range b.sizes {
			if value := b.median(name, size, checkP50); !math.IsNaN(value) {
				series.Add(float64(size), value)
			}
		}
		plot.Series = append(plot.Series, series)
	}
	return os.WriteFile(b.plot, []byte(plot.SVG()), 0o600)
}
