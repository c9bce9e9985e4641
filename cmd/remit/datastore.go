package main

import (
	"github.com/remit-authz/remit"
	"github.com/urfave/cli/v2"
)

func (a *app) datastoreCommand() *cli.Command {
	return group("datastore", "prepare a SQL datastore", spec{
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
	})
}
