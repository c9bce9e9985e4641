package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/roles"
	"github.com/urfave/cli/v2"
)

const maxBatchFile = 4 << 20

func (a *app) orgBatchSpec() spec {
	return spec{
		name: "batch", args: "ORG FILE", usage: "make several changes in an organization, all or none",
		details: "FILE, or - for stdin, is a JSON list of operations.\n" +
			"The operations are grant, revoke, create_project, delete_project, create_team, delete_team, add_to_team, remove_from_team, set_role, delete_role and set_display_name.",
		example: `echo '[{"op": "create_team", "team": "qa"}, {"op": "add_to_team", "team": "qa", "subject": "user:carol"}]' | remit org batch acme -`,
		flags:   changeFlags(),
		action: func(c *cli.Context) error {
			// The file is read before the store is opened, which a command earlier in a pipeline may hold.
			return a.withInput(c.Args().Get(1), func(name string, r io.ReadSeeker) error {
				operations, err := readBatch(name, r)
				if err != nil {
					return err
				}
				return a.changing(func(c *cli.Context, m *roles.Manager) (roles.Change, error) {
					return notingNearMatches(c, m)(m.Batch(c.Context, c.Args().First(), operations))
				})(c)
			})
		},
	}
}

func readBatch(name string, r io.ReadSeeker) ([]roles.Operation, error) {
	if _, err := r.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	text, _, err := textfile.ReadAll(name, r, maxBatchFile)
	if err != nil {
		return nil, err
	}
	var items []json.RawMessage
	if err := json.Unmarshal([]byte(text), &items); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fmt.Errorf("%s:%d: this is not JSON: %w", name, 1+strings.Count(text[:max(0, syntax.Offset-1)], "\n"), err)
		}
		return nil, fmt.Errorf("%s: this is not a JSON list of operations", name)
	}
	operations := make([]roles.Operation, len(items))
	for i, item := range items {
		decoder := json.NewDecoder(bytes.NewReader(item))
		decoder.DisallowUnknownFields() // a misspelt "expires" must not make a grant permanent
		if err := decoder.Decode(&operations[i]); err != nil {
			return nil, fmt.Errorf("%s: operation %d: %w", name, i+1, err)
		}
	}
	return operations, nil
}
