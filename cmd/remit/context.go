package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/urfave/cli/v2"
)

// contexts is the file of saved servers, which only its owner can read.
type contexts struct {
	Current string              `json:"current"`
	Saved   map[string]endpoint `json:"contexts"`
}

func contextsPath() (string, error) {
	dir, err := os.UserConfigDir()
	return filepath.Join(dir, "remit", "contexts.json"), err
}

func loadContexts() (contexts, error) {
	var saved contexts
	if path, noHome := contextsPath(); noHome == nil {
		text, _, err := textfile.Read(path, 1<<20)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return saved, err
		}
		// The decoder's error could quote a token.
		if err == nil && json.Unmarshal([]byte(text), &saved) != nil {
			return saved, fmt.Errorf("%s is not valid; mend it, or delete it and set the contexts again", path)
		}
	}
	if saved.Saved == nil {
		saved.Saved = map[string]endpoint{}
	}
	return saved, nil
}

func (s contexts) find(name string) (endpoint, error) {
	e, ok := s.Saved[name]
	if !ok {
		return e, fmt.Errorf("there is no context %q%s", name, cmp.Or(suggest.Nearest(name, slices.Sorted(maps.Keys(s.Saved))), "; remit context list shows them"))
	}
	return e, nil
}

func (a *app) editContexts(edit func(*cli.Context, *contexts) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		path, err := contextsPath()
		if err != nil {
			return err
		}
		saved, err := loadContexts()
		if err != nil {
			return err
		}
		if err := edit(c, &saved); err != nil {
			return err
		}
		data, err := json.MarshalIndent(saved, "", "  ")
		if err := errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
			return err
		}
		if err := atomicfile.WriteBytes(path, data); err != nil || !c.Bool("json") {
			return err
		}
		return printJSON(a, map[string]string{"current": saved.Current})
	}
}

func (a *app) contextCommand() *cli.Command {
	return group("context ctx", "save servers under a name",
		spec{
			name: "set", args: "NAME ENDPOINT TOKEN", usage: "save a server, and use it from now on",
			example: "remit context set dev 127.0.0.1:50051 s3cret --insecure", flags: transportFlags(),
			action: a.editContexts(func(c *cli.Context, saved *contexts) (err error) {
				if slices.Contains(c.Args().Slice(), "") {
					return usageError(c, "an argument is empty")
				}
				e := endpoint{Address: c.Args().Get(1), Token: c.Args().Get(2)}
				if e.takeTransport(c); e.CAFile != "" {
					e.CAFile, err = filepath.Abs(e.CAFile)
				}
				saved.Current, saved.Saved[c.Args().First()] = c.Args().First(), e
				return err
			}),
		},
		spec{
			name: "use", args: "[NAME]", usage: "use a saved server from now on, or print the one in use",
			example: "remit context use dev", flags: []cli.Flag{boolFlag("none", "go back to the data directory")},
			action: a.editContexts(func(c *cli.Context, saved *contexts) (err error) {
				switch {
				case c.NArg() > 0:
					saved.Current = c.Args().First()
					_, err = saved.find(saved.Current)
				case c.Bool("none"):
					saved.Current = ""
				case !c.Bool("json"):
					a.printf("%s", saved.Current)
				}
				return err
			}),
		},
		spec{
			name: "list ls", usage: "list the saved servers", example: "remit context list",
			flags: []cli.Flag{boolFlag("reveal-tokens", "show the tokens")}, action: a.listContexts,
		},
		spec{
			name: "remove rm", args: "NAME", usage: "forget a server", example: "remit context remove dev",
			action: a.editContexts(func(c *cli.Context, saved *contexts) error {
				_, err := saved.find(c.Args().First())
				if delete(saved.Saved, c.Args().First()); saved.Current == c.Args().First() {
					saved.Current = ""
				}
				return err
			}),
		})
}

func (a *app) listContexts(c *cli.Context) error {
	saved, err := loadContexts()
	if err != nil {
		return err
	}
	rows := [][]string{{"current", "name", "endpoint", "token", "tls cert"}}
	for _, name := range slices.Sorted(maps.Keys(saved.Saved)) {
		e, current, security := saved.Saved[name], "", "insecure"
		if !c.Bool("reveal-tokens") {
			e.Token = "<redacted>"
		}
		if saved.Saved[name] = e; name == saved.Current {
			current = "✓"
		}
		if !e.Insecure {
			security = cmp.Or(e.CAFile, "system")
		}
		rows = append(rows, []string{current, name, e.Address, e.Token, security})
	}
	return printTable(a, c, saved, rows)
}
