package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/loadtest"
	"github.com/remit-authz/remit/tuples"
)

const (
	seed   = 1
	prefix = "loadtest"
)

type bench struct {
	options
	dir      string
	paths    int
	data     map[dataKey]*data
	postgres *pgtest.Cluster

	servers []*server // those of the running section
	rows    []row
	// doubts are the reasons not to believe this run.
	doubts []string
}

func newBench(o options) (*bench, error) {
	dir, err := os.MkdirTemp("", "remit-bench-")
	return &bench{options: o, dir: dir, data: map[dataKey]*data{}}, err
}

func (b *bench) close() (err error) {
	if b.postgres != nil {
		err = b.postgres.Close()
	}
	return errors.Join(err, os.RemoveAll(b.dir))
}

// newPath returns a name that is not in use.
func (b *bench) newPath() string {
	b.paths++
	return filepath.Join(b.dir, fmt.Sprint(b.paths))
}

type dataKey struct {
	model loadtest.Model
	size  int
	uuids bool
}

func builtIn(size int) dataKey   { return dataKey{loadtest.BuiltIn, size, false} }
func withUUIDs(size int) dataKey { return dataKey{loadtest.BuiltIn, size, true} }

// data is a generated set. Each place that holds it is loaded once, when a section first needs it.
type data struct {
	dataKey
	set      *dataset.Set
	workload *loadtest.Workload
	file     string // its tuples, in random order
	embedded *store
	database *store // plain SpiceDB's
}

// A store is a data directory or a database, and what it cost to import into it.
type store struct {
	place         string
	seconds, peak float64
}

func (b *bench) generate(ctx context.Context, key dataKey) (d *data, err error) {
	key.size = max(key.size, dataset.MinTuples)
	if d = b.data[key]; d != nil {
		return d, nil
	}
	d = &data{dataKey: key, file: b.newPath() + ".txt"}
	if d.set, err = dataset.Generate(ctx, dataset.Recipe{Model: string(d.model), Tuples: d.size, Seed: seed, Prefix: prefix, UUIDs: d.uuids}); err != nil {
		return nil, err
	}
	if d.workload, err = loadtest.GenerateData(ctx, loadtest.Data{Model: d.model, Tuples: d.size, Seed: seed, Prefix: prefix, UUIDs: d.uuids}); err != nil {
		return nil, err
	}
	lines := make([]string, 0, d.size)
	for rel, err := range d.set.Source().Relationships() {
		line, formatErr := tuples.Format(rel)
		if err := errors.Join(err, formatErr); err != nil {
			return nil, err
		}
		lines = append(lines, line)
	}
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	if err := writeLines(d.file, lines); err != nil {
		return nil, err
	}
	b.data[key] = d
	return d, nil
}

// writeLines syncs, so that the disk is not busy with the file while something is measured.
func writeLines(path string, lines []string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(file, 1<<20)
	for _, line := range lines {
		_, _ = w.WriteString(line) // Flush reports the first error
		_ = w.WriteByte('\n')
	}
	return errors.Join(w.Flush(), file.Sync(), file.Close())
}

// fill imports a server's data with the import command.
func (s *server) fill(ctx context.Context, binary string) (seconds float64, err error) {
	logf("importing %s tuples of %s into %s", count(s.data.size), s.data.model, s.name)
	if s.data.model != loadtest.BuiltIn || s.lags { // Remit starts with the built-in schema
		if _, err := s.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: s.data.set.Schema}); err != nil {
			return 0, err
		}
	}
	return s.command(ctx, binary, "import", s.data.file)
}

// stored returns the data directory into which d has been imported.
func (b *bench) stored(ctx context.Context, d *data) (*store, error) {
	if d.embedded != nil {
		return d.embedded, nil
	}
	st := &store{place: b.newPath()}
	s, err := b.serve(ctx, st.place, d)
	if err != nil {
		return nil, err
	}
	if st.seconds, err = s.fill(ctx, b.remit); err != nil {
		return nil, err
	}
	if st.peak, err = s.stopForPeak(); err != nil {
		return nil, err
	}
	d.embedded = st
	return st, nil
}

// copyOf returns a data directory with d that a section may change, or open beside the original.
func (b *bench) copyOf(ctx context.Context, d *data) (string, error) {
	st, err := b.stored(ctx, d)
	if err != nil {
		return "", err
	}
	dir := b.newPath()
	_, err = runProgram(ctx, nil, "cp", "-a", st.place, dir)
	if err == nil {
		_, err = runProgram(ctx, nil, "sync", "--file-system", dir)
	}
	return dir, err
}

// restart times a start on d's data directory, up to the server's first answer.
func (b *bench) restart(d *data) probe {
	return func(ctx context.Context, _ int) (float64, error) {
		st, err := b.stored(ctx, d)
		if err != nil {
			return 0, err
		}
		start := time.Now()
		s, err := b.serve(ctx, st.place, d)
		if err != nil {
			return 0, err
		}
		err = s.answers(ctx)
		return time.Since(start).Seconds(), errors.Join(err, s.Stop())
	}
}
