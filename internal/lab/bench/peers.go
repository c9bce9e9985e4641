package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"time"

	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/embedded"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/load/child"
)

func serveSpiceDB(ctx context.Context, postgresURI string) error {
	addr, err := plainspicedb.FreeAddr(ctx)
	if err != nil {
		return err
	}
	const spiceDBsDefault = 5 * time.Second
	wait, err := plainspicedb.Start(ctx, plainspicedb.Config{Addr: addr, Token: os.Getenv("REMIT_TOKEN"), PostgresURI: postgresURI, Quantization: spiceDBsDefault})
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(child.Ready{GRPC: addr}); err != nil {
		return err
	}
	return wait()
}

// startSpiceDB uses its memory datastore if there is no URI.
func (b *bench) startSpiceDB(ctx context.Context, d *data, uri string) (*server, error) {
	name := postgresName
	if uri == "" {
		name = "SpiceDB in memory"
	}
	s, err := b.startSelf(ctx, name, d, "spicedb", uri)
	if err == nil {
		s.lags, s.slow = true, true
	}
	return s, err
}

// peersOf returns how to start Remit, Remit without its fast path, and the SpiceDBs.
func (b *bench) peersOf(ctx context.Context, d *data) ([]func() (*server, error), error) {
	dir, dirErr := b.copyOf(ctx, d)
	database, databaseErr := b.plainDatabase(ctx, d)
	if err := errors.Join(dirErr, databaseErr); err != nil {
		return nil, err
	}
	starts := []func() (*server, error){
		func() (*server, error) { return b.serveStored(ctx, d) },
		func() (*server, error) {
			s, err := b.serve(ctx, dir, d, "--fast-path=false")
			if err == nil {
				s.name, s.slow = "Remit, no fast path", true
			}
			return s, err
		},
		func() (*server, error) { return b.startSpiceDB(ctx, d, database.place) },
	}
	if d.size == b.size { // SpiceDB's memory datastore scans a whole relation for each query
		return starts, nil
	}
	return append(starts, func() (*server, error) {
		s, err := b.startSpiceDB(ctx, d, "")
		if err == nil {
			_, err = s.fill(ctx, b.remit)
		}
		return s, err
	}), nil
}

func (b *bench) peers(ctx context.Context) error {
	for _, size := range []int{b.size / 100, b.size} {
		d, err := b.generate(ctx, builtIn(size))
		if err != nil {
			return err
		}
		starts, err := b.peersOf(ctx, d)
		if err != nil {
			return err
		}
		if err := b.onFreshServers(ctx, func() ([]measure, error) {
			all, err := b.startWarm(ctx, starts...)
			if err != nil {
				return nil, err
			}
			return b.againstPeers(all), nil
		}); err != nil {
			return err
		}
		if size == b.size {
			b.add(once("Import, "+count(size)+" tuples", d.embedded.seconds, "s", postgresName, d.database.seconds, atMost(1)))
		}
	}
	return b.inProcessPeer(ctx)
}

func (b *bench) againstPeers(all []*server) []measure {
	ours, name, long := all[0], count(all[0].data.size)+" tuples", 4*b.duration
	var everyone []match
	for _, s := range all[1:] {
		everyone = append(everyone, match{server: s})
	}
	latency := b.versus(checkP50.named(name).lasting(long/2), ours, everyone...)
	if ours.data.size < b.size {
		hot := checkRate.named(name + ", the same 30 questions").at("min-latency").lasting(long)
		hot.config.KeyCount, hot.config.Warmup = 30, long
		return []measure{latency, b.versus(hot, ours, match{all[2], atLeast(2)}, match{all[3], atLeast(2)})}
	}
	return []measure{
		latency,
		b.versus(checkRate.named(name).lasting(long), ours, everyone[0], match{all[2], atLeast(40)}),
		b.versus(resourcesP50.named(name).lasting(long/2), ours, everyone[0], match{all[2], atMost(0.1)}),
	}
}

// inProcessPeer compares the library with SpiceDB's own.
func (b *bench) inProcessPeer(ctx context.Context) error {
	d, err := b.generate(ctx, builtIn(b.size/100))
	if err != nil {
		return err
	}
	var file strings.Builder
	file.WriteString("schema: |\n  " + strings.ReplaceAll(d.set.Schema, "\n", "\n  ") + "\nrelationships: |\n")
	for rel, err := range d.set.Source().Relationships() {
		if err != nil {
			return err
		}
		file.WriteString("  " + tuple.MustV1StringRelationship(rel) + "\n")
	}
	memory, err := dsconfig.NewDatastore(ctx, dsconfig.SetBootstrapFileContents(map[string][]byte{"data": []byte(file.String())}), dsconfig.WithBootstrapTimeout(time.Minute))
	if err != nil {
		return err
	}
	defer memory.Close()
	spicedb, err := embedded.NewPermissions(embedded.Config{Datastore: memory})
	if err != nil {
		return err
	}
	defer spicedb.Close()

	asked := d.questions()
	theirs := b.timed(time.Microsecond, func(i int) error {
		q := &asked[i%len(asked)]
		result, err := spicedb.Check(ctx, embedded.CheckRequest{
			ResourceType: "project", ResourceID: q.resource[len("project:"):], Permission: q.permission,
			SubjectType: "user", SubjectID: q.subject[len("user:"):],
		})
		return q.judge(result.HasPermission, err)
	})
	return b.withStored(ctx, d, func(engine *remit.Engine) error {
		return b.compare(ctx, "The library's `Check`, "+count(d.size)+" tuples", "µs", b.few(), b.checks(ctx, engine, asked),
			rival{"SpiceDB's `pkg/embedded`", theirs, atMost(1.0 / 300)})
	})
}
