package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/loadtest"
	"github.com/urfave/cli/v2"
)

const defaultMix = "check=89,bulk-check=3,lookup-resources=5,lookup-subjects=1,write=2"

func (a *app) loadtestCommand() *cli.Command {
	return spec{
		name: "loadtest", usage: "measure a server's latency, and check its answers",
		details: "Without --endpoint or --context, it starts a server on a temporary directory, seeds it, and removes it afterwards.\n" +
			"It exits with 1 for a wrong answer, or past a threshold.",
		example: "remit loadtest\nremit loadtest --rate 5000 --duration 30s --max-p99 5ms --html report.html\nremit loadtest --model documents --protocol http\n" +
			"remit loadtest --model rows --uuids --protocol http --mix check-row=90,filter=9,role-change=1",
		flags: flags([]cli.Flag{
			stringFlag("model", string(loadtest.BuiltIn), "the `MODEL` of the generated data: builtin, rows, bindings or documents"),
			boolFlag("uuids", "name everything in the generated data by a UUID"),
			boolFlag("print-schema", "print that model's schema, and run nothing"),
			stringFlag("protocol", "grpc", "the `PROTOCOL`: grpc, or http, with which --endpoint is the server's HTTP address"),
			countFlag("tuples", 100_000, "the size of the generated data"),
			countFlag("seed", 1, "picks the data and the requests"),
			stringFlag("prefix", "loadtest", "the `TEXT` that starts every generated ID"),
			stringFlag("checks", "", "replay the checks in `FILE`, in place of generated ones"),
			boolFlag("populate", "write the generated data to the server of --endpoint first"),
			boolFlag("cleanup", "remove the generated data from that server afterwards; with --duration 0, only that"),
			listFlag("bootstrap", "load `FILE` into the temporary server, for --checks"),
			onFlag("fast-path", "give the temporary server its fast path"),
			stringFlag("mix", defaultMix, "the operations' `WEIGHTS`; with --checks, the default is check alone"),
			countFlag("bulk-size", 20, "the items in a bulk check"),
			stringFlag("keys", "uniform", "the keys' `DISTRIBUTION`: uniform or zipf"),
			countFlag("key-count", 0, "how many distinct keys; 0 for no limit, or a million with zipf"),
			stringFlag("consistency", "full", "the reads' `MODE`: full, min-latency, at-least, at-exactly or unset"),
			&cli.Float64Flag{Name: "rate", Usage: "requests a second, in an open loop; 0 for a closed loop", EnvVars: variable("rate")},
			countFlag("concurrency", 0, "clients; 0 for 16, or with --rate for up to 512 in flight"),
			durationFlag("duration", 10*time.Second, "how long to measure"),
			durationFlag("warmup", 2*time.Second, "how long to run before that"),
			stringFlag("name", "", "the run's `LABEL` in reports"),
			stringFlag("html", "", "write a page with charts to `FILE`"),
			listFlag("overlay", "draw the run that --json saved in `FILE` on that page too"),
			durationFlag("max-p50", 0, "fail if any operation's p50 is higher"),
			durationFlag("max-p99", 0, "fail if any operation's p99 is higher"),
			durationFlag("max-p999", 0, "fail if any operation's p99.9 is higher"),
			countFlag("min-rate", 0, "fail below this many requests a second"),
			countFlag("max-errors", 0, "fail above this many requests that failed or could not be sent"),
		}, endpointFlags()),
		action: a.loadtest,
	}.command()
}

func loadConfig(c *cli.Context) (config loadtest.Config, err error) {
	config = loadtest.Config{
		Name: c.String("name"), Consistency: c.String("consistency"), Keys: c.String("keys"), KeyCount: int(count(c, "key-count")),
		Rate: c.Float64("rate"), Concurrency: int(count(c, "concurrency")), Warmup: c.Duration("warmup"), Duration: c.Duration("duration"),
		Seed: uint64(c.Uint("seed")), BulkSize: int(count(c, "bulk-size")),
	}
	if protocol := c.String("protocol"); protocol != "grpc" && protocol != "http" {
		return config, fmt.Errorf("%q is not a protocol; use grpc or http", protocol)
	}
	if c.IsSet("mix") || !c.IsSet("checks") {
		if config.Mix, err = loadtest.ParseMix(c.String("mix")); err != nil {
			return config, err
		}
	}
	if config.Duration == 0 && (c.Bool("cleanup") || c.Bool("populate")) {
		return config, nil
	}
	return config, config.Validate()
}

func loadWorkload(c *cli.Context) (*loadtest.Workload, error) {
	if c.IsSet("checks") && (c.IsSet("model") || c.Bool("uuids") || c.Bool("print-schema")) {
		return nil, usageError(c, "--checks brings its own questions, so it has no --model, no --uuids and no schema")
	} else if c.IsSet("checks") {
		return loadtest.ReadChecks(c.String("checks"))
	}
	return loadtest.GenerateData(c.Context, loadtest.Data{
		Model: loadtest.Model(c.String("model")), Tuples: int(count(c, "tuples")), Seed: uint64(c.Uint("seed")), Prefix: c.String("prefix"), UUIDs: c.Bool("uuids"),
	})
}

func loadOverlays(c *cli.Context) ([]*loadtest.Report, error) {
	var reports []*loadtest.Report
	for _, path := range c.StringSlice("overlay") {
		text, _, err := textfile.Read(path, 64<<20)
		if err != nil {
			return nil, err
		}
		report := &loadtest.Report{}
		if err := json.Unmarshal([]byte(text), report); err != nil || report.Started.IsZero() {
			return nil, fmt.Errorf("%s is not a report of remit loadtest --json", path)
		}
		report.Config.Name = cmp.Or(report.Config.Name, filepath.Base(path))
		reports = append(reports, report)
	}
	if len(reports) > 0 && c.String("html") == "" {
		return nil, usageError(c, "--overlay needs --html FILE")
	}
	return reports, nil
}

func (a *app) loadtest(c *cli.Context) error {
	config, configErr := loadConfig(c)
	overlays, overlayErr := loadOverlays(c)
	if err := cmp.Or(configErr, overlayErr); err != nil {
		return err
	}
	workload, err := loadWorkload(c)
	if err != nil {
		return err
	}
	if c.Bool("print-schema") && c.Bool("json") {
		return printJSON(a, map[string]string{"schema": workload.Schema()})
	} else if c.Bool("print-schema") {
		a.printBlock(workload.Schema())
		return nil
	}
	var report *loadtest.Report
	measure := func(client *authzed.Client, populate bool) (err error) {
		progress := a.newMeter()
		defer progress.clear()
		if populate {
			if err := workload.Populate(c.Context, client, progress.bar("seeding")); err != nil {
				return err
			}
		}
		if config.Duration > 0 {
			if os.Getenv("GOGC") == "" {
				debug.SetGCPercent(800) // or this process's own collections would be the p99
			}
			config.Progress = func(s loadtest.Sample) { progress.show(describeSample(s, config.Duration)) }
			report, err = loadtest.Run(c.Context, client, workload, config)
		}
		return err
	}
	// The current context is not enough: load must not reach a real server by default.
	if c.String("endpoint") != "" || c.String("context") != "" {
		err = a.withGivenServer(c, func(c *cli.Context, client *authzed.Client) error {
			return errors.Join(measure(client, c.Bool("populate")), a.cleanUp(c, client, workload))
		})
	} else {
		err = a.withOwnServer(c, workload, func(client *authzed.Client) error { return measure(client, !c.IsSet("checks")) })
	}
	if report == nil {
		return err
	}
	return cmp.Or(a.printLoadReport(c, report, overlays), err, a.judge(c, report))
}

func (a *app) cleanUp(c *cli.Context, client *authzed.Client, workload *loadtest.Workload) error {
	if !c.Bool("cleanup") {
		return nil
	}
	removed, err := workload.Remove(context.WithoutCancel(c.Context), client)
	a.notef("Removed %s.", plural(removed, "generated tuple"))
	return err
}

func describeSample(s loadtest.Sample, duration time.Duration) string {
	stage := fmt.Sprintf("%.0f/%.0f s", s.Seconds, duration.Seconds())
	if s.Seconds < 0 {
		stage = "warming up"
	}
	return fmt.Sprintf("%s  %.0f/s  p50 %s  p99 %s  errors %d  wrong %d", stage, s.Rate, s.P50, s.P99, s.Errors, s.Wrong)
}

func (a *app) printLoadReport(c *cli.Context, report *loadtest.Report, overlays []*loadtest.Report) (err error) {
	if c.Bool("json") {
		err = printJSON(a, report)
	} else {
		var text strings.Builder
		err = report.WriteText(&text)
		a.printBlock(text.String())
	}
	if path := c.String("html"); path != "" && err == nil {
		err = atomicfile.Write(path, func(f *os.File) error { return loadtest.WriteHTML(f, append(overlays, report)...) })
	}
	return err
}

func (a *app) judge(c *cli.Context, report *loadtest.Report) (verdict error) {
	fail := func(format string, args ...any) {
		a.notef("Failed: "+format, args...)
		verdict = errNo
	}
	if report.Wrong > 0 {
		fail("%s", plural(report.Wrong, "wrong answer"))
	}
	if report.Errors+report.Unsent > int(count(c, "max-errors")) {
		fail("%d requests failed and %d could not be sent, and --max-errors is %d", report.Errors, report.Unsent, count(c, "max-errors"))
	}
	if report.Rate < float64(count(c, "min-rate")) {
		fail("the rate is %.0f/s, and --min-rate is %d", report.Rate, count(c, "min-rate"))
	}
	for _, op := range report.Operations {
		for i, measured := range []loadtest.Milliseconds{op.P50, op.P99, op.P999} {
			flag := []string{"max-p50", "max-p99", "max-p999"}[i]
			if limit := c.Duration(flag); limit > 0 && float64(measured) > limit.Seconds()*1000 {
				fail("%s has %s, and --%s is %s", op.Operation, measured, flag, limit)
			}
		}
	}
	return verdict
}
