package remit

import (
	"context"
	"slices"
	"strings"

	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// Bootstrap loads files, in one transaction, into a store that has never held a relationship. On
// any other store it does nothing and returns nil, so that calling it at every start cannot bring
// back a revoked grant. A schema in the files replaces only the built-in one.
//
// Call it before Serve. To change a store that is in use, see package bootstrap.
func (e *Engine) Bootstrap(ctx context.Context, paths ...string) (*bootstrap.Plan, error) {
	if used, err := e.server.Used(ctx); used || err != nil {
		return nil, err
	}
	live, _, err := wire.ReadSchema(ctx, e.Client())
	if err != nil {
		return nil, err
	}
	builtIn, err := isBuiltIn(ctx, live)
	if err != nil {
		return nil, err
	}
	plan, err := bootstrap.NewPlan(ctx, e.Client(), paths, bootstrap.Options{KeepSchema: !builtIn})
	if err != nil {
		return nil, err
	}
	seedErr := plan.Seed(ctx)
	// Asking again is also what marks a SQL datastore as used.
	switch used, err := e.server.Used(ctx); {
	case seedErr == nil:
		return plan, err
	case used: // another node on the same database was quicker
		return nil, nil
	}
	return nil, seedErr
}

// isBuiltIn also knows the built-in schema of an older release, which lacks what an upgrade adds
// and has other comments.
func isBuiltIn(ctx context.Context, live string) (bool, error) {
	upgraded, _, err := schema.Upgrade(ctx, live)
	if err != nil {
		return false, err
	}
	differences, err := schema.Diff(ctx, upgraded, schema.BuiltIn())
	return !slices.ContainsFunc(differences, func(d schema.Difference) bool {
		return d.Deltas == nil || slices.ContainsFunc(d.Deltas, func(delta string) bool {
			kind, _, _ := strings.Cut(delta, ":")
			return !strings.Contains(kind, "comment")
		})
	}), err
}
