package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/engine/server"
	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/urfave/cli/v2"
)

func (a *app) datastoreCommand() *cli.Command {
	return group("datastore", "look after a datastore", spec{
		name: "migrate", usage: "create or update the tables of a PostgreSQL or CockroachDB database",
		example: "remit datastore migrate --datastore postgres --datastore-uri postgres://remit@db/remit",
		flags:   datastoreFlags(),
		action: func(c *cli.Context) error {
			if err := remit.Migrate(c.Context, remit.Config{Datastore: c.String("datastore"), DatastoreURI: c.String("datastore-uri")}); err != nil {
				return err
			}
			if c.Bool("json") {
				return printJSON(a, map[string]bool{"migrated": true})
			}
			a.printf("The database is up to date.")
			return nil
		},
	}, spec{
		name: "compact", usage: "give the disk back the room that the embedded store no longer needs",
		details: "No server may have the store open. The audit trail and every ZedToken stay as they are. " +
			"It needs room for a second copy meanwhile, and is safe to interrupt.",
		example: "remit datastore compact",
		flags:   []cli.Flag{dataDirFlag()},
		action:  a.compact,
	})
}

func (a *app) compact(c *cli.Context) error {
	dir, err := dataDir(c)
	if err != nil {
		return err
	}
	before, after, err := store.Compact(c.Context, filepath.Join(dir, server.StoreFile))
	switch {
	case errors.Is(err, store.ErrLocked):
		return fmt.Errorf("the store in %s is in use; stop its server, and try again", dir)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no store in %s; give --data-dir", dir)
	case err != nil:
		return err
	case c.Bool("json"):
		return printJSON(a, map[string]int64{"bytes_before": before, "bytes_after": after})
	}
	a.printf("The store took %s, and now takes %s.", humanize.Bytes(uint64(before)), humanize.Bytes(uint64(after)))
	return nil
}
