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
	"github.com/remit-authz/remit/internal/load/chart"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/loadtest"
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
		s.lags = true
	}
	return s, err
}

// startPeers returns Remit, the floor, Remit without its fast path, and the SpiceDBs.
func (b *bench) startPeers(ctx context.Context, size int) ([]*server, error) {
	d, err := b.generate(ctx, loadtest.BuiltIn, size)
	if err != nil {
		return nil, err
	}
	dir, dirErr := b.copyOf(ctx, d)
	database, databaseErr := b.plainDatabase(ctx, d)
	if err := errors.Join(dirErr, databaseErr); err != nil {
		return nil, err
	}
	ours, floor, oursErr := b.withFloor(ctx, loadtest.BuiltIn, size)
	slow, slowErr := b.serve(ctx, b.remit, dir, d, "--fast-path=false")
	onPostgres, postgresErr := b.startSpiceDB(ctx, d, database.place)
	if err := errors.Join(oursErr, slowErr, postgresErr); err != nil {
		return nil, err
	}
	slow.name = "Remit, no fast path"
	all := []*server{ours, floor, slow, onPostgres}
	if size == b.size { // SpiceDB's memory datastore scans a whole relation for each query
		return all, nil
	}
	inMemory, err := b.startSpiceDB(ctx, d, "")
	if err == nil {
		_, err = inMemory.fill(ctx, b.remit)
	}
	return append(all, inMemory), err
}

func (b *bench) peers(ctx context.Context) error {
	plot := chart.Chart{Title: "Check p50, one client", X: chart.Axis{Label: "tuples", Log: true, Format: number}, Y: chart.Axis{Label: "ms", Log: true}}
	for _, size := range []int{b.size / 100, b.size / 10, b.size} {
		all, err := b.startPeers(ctx, size)
		if err != nil {
			return err
		}
		var probes []probe
		for _, s := range all {
			probes = append(probes, b.load(s, checkP50.lasting(2*b.duration)))
		}
		values, err := medians(ctx, b.few(), probes...)
		if err != nil {
			return err
		}
		for i, s := range all {
			if i == len(plot.Series) {
				plot.Series = append(plot.Series, chart.Series{Name: s.name, Color: i, Dashed: s.name == floorName})
			}
			if plot.Series[i].Add(float64(s.data.size), values[i]); i > 1 {
				b.add(row{checkP50.named(count(s.data.size) + " tuples").what, values[0], "ms", s.name, values[i], goal{}})
			}
		}
		if err := errors.Join(b.againstPeers(ctx, size, all), b.stopServers()); err != nil {
			return err
		}
	}
	var err error
	if b.plot != "" {
		err = os.WriteFile(b.plot, []byte(plot.SVG()), 0o600)
	}
	return errors.Join(err, b.inProcessPeer(ctx))
}

func (b *bench) againstPeers(ctx context.Context, size int, all []*server) error {
	ours, d, long := all[0], all[0].data, 4*b.duration
	name := count(d.size) + " tuples"
	switch size {
	case b.size / 100:
		hot := checkRate.named(name + ", the same 30 questions").at("min-latency").lasting(long)
		hot.config.KeyCount, hot.config.Warmup = 30, long
		return b.versus(ctx, hot, ours, match{all[3], atLeast(2)}, match{all[4], atLeast(2)})
	case b.size:
		b.add(row{"Import, " + name, d.stores[b.remit].seconds, "s", postgresName, d.database.seconds, atMost(1)})
		return errors.Join(
			b.versus(ctx, checkRate.named(name).lasting(long), ours, match{all[2], goal{}}, match{all[3], atLeast(40)}),
			b.versus(ctx, resourcesP50.named(name).lasting(long/2), ours, match{all[2], goal{}}, match{all[3], atMost(0.1)}))
	}
	return nil
}

// inProcessPeer compares the library with SpiceDB's own.
func (b *bench) inProcessPeer(ctx context.Context) error {
	d, err := b.generate(ctx, loadtest.BuiltIn, b.size/100)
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
