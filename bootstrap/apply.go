package bootstrap

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/tuples"
)

// Changes reports whether Apply would write anything.
func (p *Plan) Changes() bool { return p.SchemaChanged || len(p.Steps) > 0 }

// Effects returns who would gain or lose which permission by the manifests and member lists.
func (p *Plan) Effects() []roles.Effect {
	if p.roles == nil {
		return []roles.Effect{}
	}
	return p.roles.Effects()
}

// Apply writes the plan, and tells progress, if not nil, how many steps are done. Each of its
// transactions keeps the role rules, so after an interruption it is enough to plan and apply again.
func (p *Plan) Apply(ctx context.Context, progress func(done, total int)) error {
	if err := p.load(ctx, p.raw); err != nil || p.roles == nil {
		return err
	}
	done := len(p.raw)
	_, err := p.roles.Apply(ctx, func(steps int) {
		if done += steps; progress != nil {
			progress(done, len(p.Steps))
		}
	})
	return err
}

// Seed is Apply for a store that holds no relationships and has no other writer. It writes them
// all in one transaction, so a crash leaves all or none.
func (p *Plan) Seed(ctx context.Context) error {
	all := p.raw
	if p.roles != nil {
		all = slices.Concat(all, p.roles.Additions())
	}
	return p.load(ctx, all)
}

func (p *Plan) load(ctx context.Context, relationships []*v1.Relationship) error {
	if !p.SchemaChanged && len(relationships) == 0 {
		return nil
	}
	var opts tuples.Options
	if p.SchemaChanged {
		opts.Schema = p.schema
	}
	_, err := tuples.Import(ctx, p.client, tuples.List("", relationships...), opts)
	return err
}
