package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/authzed/spicedb/pkg/datastore/migration"
	"github.com/authzed/spicedb/pkg/migrate"
	"github.com/remit-authz/remit/internal/lab/pgtest"
)

func onDatabase(uri string) []string {
	return []string{"--datastore=postgres", "--datastore-uri=" + uri}
}

func (b *bench) migrate(ctx context.Context, uri string) error {
	_, err := runProgram(ctx, nil, b.remit, append([]string{"datastore", "migrate"}, onDatabase(uri)...)...)
	return err
}

// emptyDatabase returns a database with no tables.
func (b *bench) emptyDatabase(ctx context.Context) (uri string, err error) {
	if b.postgres == nil {
		if b.postgres, err = pgtest.Start(ctx); err != nil {
			return "", err
		}
	}
	return b.postgres.NewDatabase(ctx)
}

// newDatabase returns one that Remit has migrated.
func (b *bench) newDatabase(ctx context.Context) (string, error) {
	uri, err := b.emptyDatabase(ctx)
	if err != nil {
		return "", err
	}
	return uri, b.migrate(ctx, uri)
}

// plainDatabase returns the database into which plain SpiceDB has imported d. It has none of Remit's tables.
func (b *bench) plainDatabase(ctx context.Context, d *data) (*store, error) {
	if d.database != nil {
		return d.database, nil
	}
	uri, err := b.emptyDatabase(ctx)
	if err != nil {
		return nil, err
	}
	if err := migration.Run(ctx, &migration.Config{DatastoreEngine: "postgres", DatastoreURI: uri, Timeout: time.Hour, BatchSize: 1000}, migrate.Head); err != nil {
		return nil, err
	}
	s, err := b.startSpiceDB(ctx, d, uri)
	if err != nil {
		return nil, err
	}
	st := &store{place: uri}
	if st.seconds, err = s.fill(ctx, b.remit); err != nil {
		return nil, err
	}
	s.Kill()
	d.database = st
	return st, b.settle(ctx, uri)
}

// settle does now what PostgreSQL would otherwise do during a measurement.
func (b *bench) settle(ctx context.Context, uri string) error {
	return errors.Join(b.postgres.Exec(ctx, uri, "VACUUM ANALYZE"), b.postgres.Exec(ctx, uri, "CHECKPOINT"))
}

// remitDatabase returns a copy of plain SpiceDB's database, which Remit has migrated. No server may
// be on the original.
func (b *bench) remitDatabase(ctx context.Context, d *data) (string, error) {
	plain, err := b.plainDatabase(ctx, d)
	if err != nil {
		return "", err
	}
	uri, err := url.Parse(plain.place)
	if err != nil {
		return "", err
	}
	b.paths++
	original, name := uri.Path[1:], fmt.Sprint("copy", b.paths)
	uri.Path = "/postgres"
	if err := b.postgres.Exec(ctx, uri.String(), "CREATE DATABASE "+name+" TEMPLATE "+original); err != nil {
		return "", err
	}
	uri.Path = "/" + name
	return uri.String(), errors.Join(b.migrate(ctx, uri.String()), b.postgres.Exec(ctx, uri.String(), "CHECKPOINT"))
}

// startMirror returns once the node answers from its index.
func (b *bench) startMirror(ctx context.Context, d *data, uri string) (*server, error) {
	s, err := b.serve(ctx, b.newPath(), d, onDatabase(uri)...)
	if err != nil {
		return nil, err
	}
	return s, await(ctx, func() (bool, error) {
		loaded, err := s.Metric(ctx, "remit_mirror_loaded")
		return loaded == 1, err
	})
}

func await(ctx context.Context, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}
