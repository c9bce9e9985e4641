package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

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
	}, a.copySpec(), a.verifySpec(), spec{
		name: "repair", usage: "make a restored PostgreSQL database readable, or rid the embedded store of damaged history",
		details: "On PostgreSQL, run it after loading a dump into another cluster. If the transaction counter is far behind, it drops old revisions, which ends exact snapshots and Watches. " +
			"On the embedded store, stop the server first. The current data and all readable history stay, and so does the damaged file.",
		example: "remit datastore repair",
		flags:   append(datastoreFlags(), dataDirFlag()),
		action:  a.repair,
	}, spec{
		name: "compact", usage: "give the disk back the room that the embedded store no longer needs",
		details: "No server may have the store open. The audit trail and every ZedToken stay as they are. " +
			"It needs room for a second copy meanwhile, and is safe to interrupt.",
		example: "remit datastore compact",
		flags:   []cli.Flag{dataDirFlag()},
		action:  a.compact,
	})
}

// storeFile returns the path of the data directory's store, which must exist.
func storeFile(c *cli.Context) (string, error) {
	dir, err := dataDir(c)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, server.StoreFile)
	if _, err = os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("there is no store in %s; give --data-dir", dir)
	}
	return path, err
}

// rewriting runs a job that needs the store's file to itself.
func rewriting[T any](c *cli.Context, job func(context.Context, string) (T, error)) (result T, err error) {
	path, err := storeFile(c)
	if err != nil {
		return result, err
	}
	if result, err = job(c.Context, path); errors.Is(err, store.ErrLocked) {
		err = fmt.Errorf("the store in %s is in use; stop its server, and try again", filepath.Dir(path))
	}
	return result, err
}

func (a *app) compact(c *cli.Context) error {
	done, err := rewriting(c, store.Compact)
	if err != nil {
		return err
	}
	if done.Upgraded {
		a.noteUpgrade()
	}
	if c.Bool("json") {
		return printJSON(a, map[string]int64{"bytes_before": done.BytesBefore, "bytes_after": done.BytesAfter})
	}
	a.printf("The store took %s, and now takes %s.", humanize.Bytes(uint64(done.BytesBefore)), humanize.Bytes(uint64(done.BytesAfter)))
	return nil
}

func (a *app) repair(c *cli.Context) error {
	if c.String("datastore") != server.Embedded {
		return a.repairDatabase(c)
	}
	if c.String("datastore-uri") != "" {
		return usageError(c, "--datastore-uri needs --datastore postgres")
	}
	done, err := rewriting(c, store.Repair)
	if err != nil {
		return err
	}
	if done.Upgraded {
		a.noteUpgrade()
	}
	switch {
	case c.Bool("json"):
		return printJSON(a, done)
	case len(done.Faults) == 0:
		a.printf("The store is whole, and was left as it is.")
		return nil
	}
	a.printFaults(done.Faults)
	a.printf("Repaired the store. The damaged file is kept as %s.", done.Kept)
	a.printGaps(done.WholeSince)
	return nil
}

func (a *app) repairDatabase(c *cli.Context) error {
	done, err := server.Repair(c.Context, server.Config{Datastore: c.String("datastore"), DatastoreURI: c.String("datastore-uri")})
	switch {
	case err != nil:
		return err
	case c.Bool("json"):
		return printJSON(a, done)
	}
	a.printBlock(done.String())
	return nil
}

func (a *app) printFaults(faults []string) {
	for _, fault := range faults {
		a.printf("Damaged history: %s", fault)
	}
}

func (a *app) printGaps(wholeSince time.Time) {
	if !wholeSince.IsZero() {
		a.printf("The audit trail has gaps before %s.", wholeSince.Format(time.RFC3339))
	}
}
