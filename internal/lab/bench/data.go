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
	sets     map[dataKey]*data
	postgres *pgtest.Cluster
	baseline string // the previous release's binary, once it is built

	servers []*server // those of the running section
	rows    []row
}

func newBench(o options) (*bench, error) {
	dir, err := os.MkdirTemp("", "remit-bench-")
	return &bench{options: o, dir: dir, sets: map[dataKey]*data{}}, err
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
}

// data is a generated set. Each place that holds it is loaded once, when a section first needs it.
type data struct {
	dataKey
	set      *dataset.Set
	workload *loadtest.Workload
	file     string            // its tuples, in random order
	stores   map[string]*store // by binary
	database *store            // plain SpiceDB's
}

// A store is a data directory or a database, and what it cost to import into it.
type store struct {
	place         string
	seconds, peak float64
}

func (b *bench) generate(ctx context.Context, model loadtest.Model, size int) (d *data, err error) {
	key := dataKey{model, max(size, dataset.MinTuples)}
	if d = b.sets[key]; d != nil {
		return d, nil
	}
	d = &data{dataKey: key, file: b.newPath() + ".txt", stores: map[string]*store{}}
	if d.set, err = dataset.Generate(ctx, string(model), d.size, seed, prefix); err != nil {
		return nil, err
	}
	if d.workload, err = loadtest.GenerateModel(ctx, model, d.size, seed, prefix); err != nil {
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
	b.sets[key] = d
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

// fill imports a server's data with a binary's own import command.
func (s *server) fill(ctx context.Context, binary string) (seconds float64, err error) {
	logf("importing %s tuples of %s into %s", count(s.data.size), s.data.model, s.name)
	if s.data.model != loadtest.BuiltIn || s.lags { // Remit starts with its own release's built-in schema
		if _, err := s.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: s.data.set.Schema}); err != nil {
			return 0, err
		}
	}
	return s.command(ctx, binary, "import", s.data.file)
}

// stored returns the data directory into which a binary has imported d.
func (b *bench) stored(ctx context.Context, binary string, d *data) (*store, error) {
	if st := d.stores[binary]; st != nil {
		return st, nil
	}
	st := &store{place: b.newPath()}
	s, err := b.serve(ctx, binary, st.place, d)
	if err != nil {
		return nil, err
	}
	if st.seconds, err = s.fill(ctx, binary); err != nil {
		return nil, err
	}
	if st.peak, err = s.stopForPeak(); err != nil {
		return nil, err
	}
	d.stores[binary] = st
	return st, nil
}

// copyOf returns a data directory with d that a section may change, or open beside the original.
func (b *bench) copyOf(ctx context.Context, d *data) (string, error) {
	st, err := b.stored(ctx, b.remit, d)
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
func (b *bench) restart(binary string, d *data) probe {
	return func(ctx context.Context, _ int) (float64, error) {
		st, err := b.stored(ctx, binary, d)
		if err != nil {
			return 0, err
		}
		start := time.Now()
		s, err := b.serve(ctx, binary, st.place, d)
		if err != nil {
			return 0, err
		}
		err = s.answers(ctx)
		return time.Since(start).Seconds(), errors.Join(err, s.Stop())
	}
}
