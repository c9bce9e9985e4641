package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/remit-authz/remit/internal/text/escape"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// printf prints one line of results. Nothing in it can drive the terminal, or start another line.
func (a *app) printf(format string, args ...any) {
	a.printBlock(escape.Line(fmt.Sprintf(format, args...)))
}

// printBlock is printf for text whose line breaks and tabs are meant.
func (a *app) printBlock(text string) {
	_, _ = a.out.WriteString(escape.Block(strings.TrimSuffix(text, "\n")) + "\n") // Flush reports a failure
}

// notef prints one line to stderr, after the results so far.
func (a *app) notef(format string, args ...any) {
	_ = a.out.Flush() // the last Flush reports it again
	_, _ = fmt.Fprintln(a.stderr, escape.Line(fmt.Sprintf(format, args...)))
}

func printJSON[T any](a *app, value T) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	a.printBlock(text.String())
	return nil
}

// printJSONLine is for results that stream: each is one line.
func printJSONLine[T any](a *app, value T) error {
	text, err := json.Marshal(value)
	if err == nil {
		a.printBlock(string(text))
	}
	return err
}

// printMessage prints one of the API's messages as zed's --json does, but on one line.
func (a *app) printMessage(m proto.Message) error {
	text, err := protojson.Marshal(m)
	if err != nil {
		return err
	}
	return printJSONLine(a, json.RawMessage(text))
}

// printNames prints one name a line, or a JSON list.
func (a *app) printNames(c *cli.Context, names []string) error {
	if c.Bool("json") {
		return printJSON(a, names)
	}
	for _, name := range names {
		a.printf("%s", name)
	}
	return nil
}

func csvFlag() []cli.Flag { return []cli.Flag{boolFlag("csv", "print CSV")} }

// printTable prints value with --json, and otherwise rows, of which the first is the header.
func printTable[T any](a *app, c *cli.Context, value T, rows [][]string) error {
	switch {
	case c.Bool("json") && c.Bool("csv"):
		return usageError(c, "give --json or --csv, not both")
	case c.Bool("json"):
		return printJSON(a, value)
	case c.Bool("csv"):
		return escape.WriteCSV(a.out, rows)
	}
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for i, row := range rows {
		cells := make([]string, len(row))
		for j, cell := range row {
			if cells[j] = escape.Line(cell); i == 0 {
				cells[j] = strings.ToUpper(cell)
			}
		}
		_, _ = io.WriteString(columns, strings.Join(cells, "\t")+"\n") // into memory
	}
	err := columns.Flush()
	for line := range strings.Lines(text.String()) {
		a.printBlock(strings.TrimRight(line, " \n"))
	}
	return err
}

// plural returns "1 file" or "2 files".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// A tree is printed with a line for each node.
type tree struct {
	label    string
	children []tree
}

func (a *app) printTree(t tree, own, below string) {
	a.printf("%s%s", own, t.label)
	for i, child := range t.children {
		if i == len(t.children)-1 {
			a.printTree(child, below+"└── ", below+"    ")
		} else {
			a.printTree(child, below+"├── ", below+"│   ")
		}
	}
}
