package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/loadtest"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

const (
	seed   = 1
	prefix = "loadtest"

	floorName    = "floor"
	remitName    = "Remit"
	slowName     = "Remit, no fast path"
	memoryName   = "SpiceDB, memory"
	postgresName = "SpiceDB, PostgreSQL"

	// memoryLimit leaves out what SpiceDB's memory datastore cannot finish: it scans a whole
	// relation for each query.
	memoryLimit = 100_000
)

var serverNames = []string{floorName, remitName, slowName, memoryName, postgresName}

// A target is one server with one size of data.
type target struct {
	*child.Server
	name     string
	size     int
	workload *loadtest.Workload
	dir      string
	uri      string
}

type bench struct {
	options
	dir      string
	postgres *pgtest.Cluster
	targets  []*target
	results  map[key][]float64
}

func (b *bench) close() error {
	var errs []error
	for _, t := range b.targets {
		t.Kill()
	}
	if b.postgres != nil {
		errs = append(errs, b.postgres.Close())
	}
	return errors.Join(append(errs, os.RemoveAll(b.dir))...)
}

// shuffledText returns the data of a size as a file to import.
func shuffledText(ctx context.Context, size int) ([]byte, error) {
	set, err := dataset.Generate(ctx, size, seed, prefix)
	if err != nil {
		return nil, err
	}
	var lines []string
	for rel, err := range set.Source().Relationships() {
		if err != nil {
			return nil, err
		}
		line, err := tuples.Format(rel)
		if err != nil {
			return nil, err
		}
		lines = append(lines, line)
	}
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return []byte(strings.Join(lines, "\n")), nil
}

func (b *bench) setUp(ctx context.Context) (err error) {
	if b.dir, err = os.MkdirTemp("", "remit-bench-"); err != nil {
		return err
	}
	if b.peers {
		if b.postgres, err = pgtest.Start(ctx); err != nil {
			return err
		}
	}
	for _, size := range b.sizes {
		workload, err := loadtest.Generate(ctx, size, seed, prefix)
		if err != nil {
			return err
		}
		text, err := shuffledText(ctx, size)
		if err != nil {
			return err
		}
		for i, name := range serverNames {
			if !b.peers && slices.Contains([]string{memoryName, postgresName}, name) || name == memoryName && size > memoryLimit {
				continue
			}
			logf("loading %d tuples into %s", size, name)
			t := &target{name: name, size: size, workload: workload, dir: filepath.Join(b.dir, fmt.Sprint(size, "-", i))}
			if err := b.start(ctx, t); err != nil {
				return err
			}
			b.targets = append(b.targets, t)
			if err := b.load(ctx, t, text); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return nil
}

func (b *bench) start(ctx context.Context, t *target) (err error) {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	switch t.name {
	case floorName:
		t.Server, err = child.Start(ctx, os.Stderr, self, floorName, strconv.Itoa(t.size))
	case remitName, slowName:
		t.Server, err = child.Serve(ctx, os.Stderr, b.remit, t.dir, "--metrics-addr=127.0.0.1:0", fmt.Sprint("--fast-path=", t.name == remitName))
	case postgresName:
		if t.uri, err = b.postgres.NewDatabase(ctx); err != nil {
			return err
		}
		if err := remit.Migrate(ctx, remit.Config{Datastore: "postgres", DatastoreURI: t.uri}); err != nil {
			return err
		}
		fallthrough
	default:
		t.Server, err = child.Start(ctx, os.Stderr, self, "spicedb", t.uri)
	}
	return err
}

func (b *bench) load(ctx context.Context, t *target, text []byte) error {
	if t.name == floorName {
		return nil
	}
	start := time.Now()
	if _, err := tuples.Import(ctx, t.Client, tuples.Text("data", bytes.NewReader(text)), tuples.Options{Schema: schema.BuiltIn()}); err != nil {
		return err
	}
	if t.name == slowName { // the fast path has no part in an import, so this is Remit's second round
		b.add(key{remitName, t.size, importSeconds}, time.Since(start).Seconds())
	} else {
		b.add(t.key(importSeconds), time.Since(start).Seconds())
	}
	if t.uri == "" {
		return nil
	}
	// The checkpoint would otherwise come during someone's measurement.
	return errors.Join(b.postgres.Exec(ctx, t.uri, "VACUUM ANALYZE"), b.postgres.Exec(ctx, t.uri, "CHECKPOINT"))
}

func (b *bench) find(size int, names ...string) []*target {
	return slices.DeleteFunc(slices.Clone(b.targets), func(t *target) bool { return t.size != size || !slices.Contains(names, t.name) })
}
