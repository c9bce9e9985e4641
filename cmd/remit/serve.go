package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/urfave/cli/v2"
)

func (a *app) serveCommand() *cli.Command {
	return spec{
		name: "serve", usage: "serve SpiceDB's v1 API, the role API and the console",
		details: "Without --token or --token-file, a token is generated and kept in the file token in the data directory.\n" +
			"SIGHUP reloads token files and the certificate. OpenTelemetry's OTEL_* variables turn on traces.",
		example: "remit serve --bootstrap bootstrap/examples/acme.yaml",
		flags: flags([]cli.Flag{
			dataDirFlag(),
			stringFlag("grpc-addr", "127.0.0.1:50051", "the `HOST:PORT` for gRPC"),
			stringFlag("http-addr", "127.0.0.1:8443", "the `HOST:PORT` for HTTP and the console; empty for none"),
			stringFlag("metrics-addr", "", "the `HOST:PORT` for Prometheus metrics (default: none)"),
			stringFlag("public-url", "", "the `URL` at which users reach the HTTP address, with any path prefix; sign-in links start with it"),
			stringFlag("webhook-url", "", "post each event to this `URL`, by the Standard Webhooks specification"),
			stringFlag("webhook-secret", "", "the `SECRET` that signs them: whsec_ and a key in base64"),
			listFlag("bootstrap", "load `FILE` if the store has never held data"),
			listFlag("allow-origin", "let pages of this `ORIGIN` call the role API with a sign-in link, and frame the console"),
			stringFlag("product-name", "", "the `NAME` that the console shows in place of Remit"),
			stringFlag("product-logo", "", "the console's logo: a PNG, JPEG, GIF, WebP or SVG `FILE`"),
			stringFlag("accent-color", "", "the console's accent `COLOR`, as #RRGGBB"),
		}, tokenFlags(), []cli.Flag{
			stringFlag("tls-cert", "", "the PEM certificate `FILE` for gRPC, HTTP and dispatch"),
			stringFlag("tls-key", "", "the `FILE` with its key"),
			boolFlag("allow-plaintext", "allow addresses that are not loopback without TLS"),
		}, datastoreFlags(), engineFlags(), []cli.Flag{
			stringFlag("log-level", "info", "the lowest `LEVEL` to log: debug, info, warn or error"),
			stringFlag("log-format", "text", "the log's `FORMAT`: text or json"),
		}),
		action: func(c *cli.Context) error { return stopping(c.Context, stopTime, func() error { return a.serve(c) }) },
	}.command()
}

func (a *app) newLogger(level, format string) (*slog.Logger, error) {
	var lowest slog.Level
	if lowest.UnmarshalText([]byte(level)) != nil {
		return nil, fmt.Errorf("%q is not a log level; use debug, info, warn or error", level)
	}
	switch opts := (&slog.HandlerOptions{Level: lowest}); format {
	case "text":
		return slog.New(slog.NewTextHandler(a.stderr, opts)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(a.stderr, opts)), nil
	}
	return nil, fmt.Errorf("%q is not a log format; use text or json", format)
}

// stopTime is how long the process may live after a signal. Requests get the first 10 seconds.
const stopTime = 12 * time.Second

// stopping runs serve, and gives up on it when ctx has been done for limit. The store is whole after
// any exit, as it is after a kill.
func stopping(ctx context.Context, limit time.Duration, serve func() error) error {
	done := make(chan error, 1)
	go func() { done <- serve() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(limit):
		return fmt.Errorf("some work did not stop within %s of the signal; every acknowledged write is kept", limit)
	}
}

func (a *app) serve(c *cli.Context) (err error) {
	logger, err := a.newLogger(c.String("log-level"), c.String("log-format"))
	if err != nil {
		return err
	}
	// A SIGHUP during a long start must not end the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	warnOfSpiceDBVariables(logger)
	traces, flush, err := startTraces(c.Context, logger)
	if err != nil {
		return err
	}
	defer flush()
	paceCollector()
	server.RouteGlobalLogs(logger, c.String("datastore-uri"))
	dir, err := dataDir(c)
	if err != nil {
		return err
	}
	tokens, err := givenTokens(c)
	if err != nil {
		return err
	}
	_, missing := os.Stat(filepath.Join(dir, server.StoreFile))
	// A command may have the store open for a moment.
	engine, err := whileLocked(c.Context, 2*time.Second, func() (*remit.Engine, error) { return remit.Open(c.Context, engineConfig(c, dir, logger)) })
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, engine.Close()) }()
	if errors.Is(missing, fs.ErrNotExist) && cmp.Or(c.String("datastore"), server.Embedded) == server.Embedded {
		logger.Info("created a new store", "dir", dir)
	}
	tokens, tokenPath, err := withOwnToken(tokens, dir)
	if err != nil {
		return err
	}
	if err := seed(c, engine, logger); err != nil {
		return err
	}
	err = engine.Serve(c.Context, remit.ServeConfig{
		Addresses: remit.Addresses{GRPC: c.String("grpc-addr"), HTTP: c.String("http-addr"), Metrics: c.String("metrics-addr")},
		Tokens:    tokens, CertFile: c.String("tls-cert"), KeyFile: c.String("tls-key"), AllowPlaintext: c.Bool("allow-plaintext"),
		PublicURL: c.String("public-url"), Reload: reloads(c, hangups, tokenPath, logger), Traces: traces,
		AllowOrigins: commaSeparated(c, "allow-origin"),
		ProductName:  c.String("product-name"), ProductLogo: c.String("product-logo"), AccentColor: c.String("accent-color"),
		WebhookURL: c.String("webhook-url"), WebhookSecret: c.String("webhook-secret"),
		Ready: func(bound remit.Addresses) {
			logger.Info("serving", "grpc", bound.GRPC, "http", bound.HTTP, "datastore", c.String("datastore"), "version", versionOf())
			if c.Bool("json") {
				_ = printJSONLine(a, child.Ready(bound)) // strings always encode
			} else {
				a.greet(c, bound, dir, tokenPath, commandToTry(c.Context, engine.Client()))
			}
			_ = a.out.Flush() // serving goes on without stdout
		},
	})
	if stats := engine.Stats(); err == nil {
		logger.Info("stopped", "fast_answers", stats.FastAnswers, "hand_overs", stats.HandOvers)
	}
	return err
}

// commaSeparated reads a list flag whose values have no commas, so that one variable can give several.
func commaSeparated(c *cli.Context, name string) (values []string) {
	for _, given := range c.StringSlice(name) {
		for value := range strings.SplitSeq(given, ",") {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

// warnOfSpiceDBVariables gives their names only, as one of them is a key.
func warnOfSpiceDBVariables(logger *slog.Logger) {
	var names []string
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "SPICEDB_") {
			names = append(names, name)
		}
	}
	if slices.Sort(names); len(names) > 0 {
		logger.Warn("Remit ignores SpiceDB's variables; use REMIT_TOKEN, REMIT_DATASTORE, REMIT_DATASTORE_URI and the others in remit serve --help",
			"ignored", strings.Join(names, " "))
	}
}

func seed(c *cli.Context, engine *remit.Engine, logger *slog.Logger) error {
	files := c.StringSlice("bootstrap")
	if len(files) == 0 {
		return nil
	}
	plan, err := engine.Bootstrap(c.Context, files...)
	if err != nil {
		return err
	}
	if plan == nil {
		logger.Info("skipped --bootstrap, because the store has held data; remit bootstrap applies files to a store in use")
		return nil
	}
	for _, warning := range plan.Warnings {
		logger.Warn(warning)
	}
	logger.Info("bootstrapped", "files", strings.Join(files, " "), "tuples", len(plan.Steps))
	return nil
}
