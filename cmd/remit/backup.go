package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

func (a *app) backupCommand() *cli.Command {
	return group("backup", "save and restore everything, in zed's format",
		spec{
			name: "create", args: "FILE", usage: "save one snapshot of the schema and all relationships",
			details: "The file appears only when it is complete. FILE may be - for stdout.",
			example: "remit backup create today.zedbackup",
			flags:   flags([]cli.Flag{boolFlag("force", "replace FILE if it exists")}, targetFlags()), action: a.connected(reads, a.createBackup),
		},
		spec{
			name: "restore", args: "FILE", usage: "write a backup's schema and relationships",
			details: "It reads the whole file first, and refuses a damaged one. It deletes nothing, so restore into an empty store to go back in time.",
			example: "remit backup restore today.zedbackup --data-dir restored",
			flags: flags([]cli.Flag{
				stringFlag("conflict-strategy", string(tuples.Fail), "the `STRATEGY` for a relationship that exists: fail, skip or touch"), batchFlag(),
			}, targetFlags()),
			action: a.withBackup(func(c *cli.Context, b *tuples.Backup) error {
				return a.load(c, b.Source, tuples.Options{Schema: b.Schema, OnConflict: tuples.Conflict(c.String("conflict-strategy"))})
			}),
		},
		spec{
			name: "parse-schema", args: "FILE", usage: "print a backup's schema", example: "remit backup parse-schema today.zedbackup",
			action: a.withBackup(func(c *cli.Context, b *tuples.Backup) error {
				if c.Bool("json") {
					return a.printMessage(&v1.ReadSchemaResponse{SchemaText: b.Schema, ReadAt: &v1.ZedToken{Token: b.Token}})
				}
				return a.printSchema(b.Schema)
			}),
		},
		spec{
			name: "parse-revision", args: "FILE", usage: "print a backup's ZedToken", example: "remit backup parse-revision today.zedbackup",
			action: a.withBackup(func(c *cli.Context, b *tuples.Backup) error {
				return a.printResult(c, &v1.ZedToken{Token: b.Token}, b.Token)
			}),
		},
		spec{
			name: "parse-relationships", args: "FILE", usage: "print a backup's relationships", example: "remit backup parse-relationships today.zedbackup",
			action: a.withBackup(func(c *cli.Context, b *tuples.Backup) error {
				for rel, err := range b.Source.Relationships() {
					if err == nil {
						err = a.printRelationship(c, &v1.ReadRelationshipsResponse{Relationship: rel})
					}
					if err != nil {
						return err
					}
				}
				return nil
			}),
		})
}

func (a *app) withBackup(action func(*cli.Context, *tuples.Backup) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		return a.withInput(c.Args().First(), func(name string, r io.ReadSeeker) error {
			b, err := tuples.OpenBackup(name, r)
			if err != nil {
				return err
			}
			return action(c, b)
		})
	}
}

func (a *app) createBackup(c *cli.Context, client *authzed.Client) error {
	path, piped := c.Args().First(), c.Args().First() == "-"
	if piped {
		dir, err := os.MkdirTemp("", "remit-backup-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		path = filepath.Join(dir, "backup")
	} else if info, err := os.Lstat(path); err == nil && (!c.Bool("force") || !info.Mode().IsRegular()) {
		return fmt.Errorf("%s exists already; give another name, or --force to replace a plain file", path)
	}
	progress := a.newMeter()
	saved, err := tuples.CreateBackup(c.Context, client, path, func(n int) { progress.show(fmt.Sprint("saving: ", n)) })
	switch progress.clear(); {
	case err != nil:
		return err
	case piped:
		return a.withInput(path, func(_ string, r io.ReadSeeker) error {
			_, err := io.Copy(a.out, r)
			return err
		})
	case c.Bool("json"):
		return printJSON(a, map[string]int{"relationships": saved})
	}
	a.printf("Saved the schema and %s to %s.", plural(saved, "relationship"), path)
	return nil
}
