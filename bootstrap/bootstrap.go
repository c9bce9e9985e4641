// Package bootstrap takes a server to the state that some files describe: manifests in YAML or
// JSON, member lists in CSV, schemas and SpiceDB validation files. It checks everything, and
// plans, before it writes. docs/bootstrap.md has the formats.
package bootstrap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

// Options adjust NewPlan.
type Options struct {
	// Prune also removes what the files leave out, in the organizations that they name.
	Prune bool
	// KeepSchema checks the files against the live schema, and ignores any that they bring.
	KeepSchema bool
}

// A Plan is what it would take to make a server match the files.
type Plan struct {
	// SchemaChanged says that the files bring a schema other than the live one.
	SchemaChanged bool `json:"schema_changed"`
	// RoleChanges is what that schema does to the built-in roles, and so to all who hold them.
	RoleChanges []RoleChange `json:"role_changes"`
	Steps       []roles.Step `json:"steps"`
	Warnings    []string     `json:"warnings"`

	client *authzed.Client
	schema string
	roles  *roles.Plan // nil when the files declare nothing
	raw    []*v1.Relationship
}

// A RoleChange lists permissions as LEVEL#NAME.
type RoleChange struct {
	Role  string   `json:"role"`
	Gains []string `json:"gains"`
	Loses []string `json:"loses"`
}

// NewPlan reads the files and the server, and writes nothing. Its error joins every fault in the
// files, each with its file and line.
func NewPlan(ctx context.Context, client *authzed.Client, paths []string, opts Options) (*Plan, error) {
	in := &input{warnings: []string{}}
	for _, path := range paths {
		if err := in.read(ctx, path); err != nil {
			in.faults = append(in.faults, err)
		}
	}
	if opts.Prune && len(in.raw) > 0 {
		return nil, errors.New("pruning works on manifests and member lists, and " + in.raw[0].Name + " is a validation file; load it in a run of its own")
	}
	live, at, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return nil, err
	}
	p := &Plan{RoleChanges: []RoleChange{}, Steps: []roles.Step{}, client: client, schema: cmp.Or(in.schema, live, schema.BuiltIn())}
	if opts.KeepSchema && live != "" {
		p.schema = live
	}
	if p.SchemaChanged, err = tuples.CheckSchemaChange(ctx, client, p.schema); err != nil {
		in.faults = append(in.faults, fmt.Errorf("%s: %w", in.schemaFrom, err))
	}
	if err := p.planRoles(ctx, in, live, opts); err != nil {
		in.faults = append(in.faults, err)
	}
	raw := in.checkRaw(ctx, p.schema)
	if len(in.faults) > 0 {
		return nil, errors.Join(in.faults...)
	}
	p.Warnings = in.warnings
	return p, p.planRaw(ctx, raw, at)
}

func (p *Plan) planRoles(ctx context.Context, in *input, live string, opts Options) error {
	model, err := schema.Parse(ctx, p.schema)
	if errors.Is(err, schema.ErrNoModel) && len(in.declared) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	planOpts := roles.PlanOptions{Prune: opts.Prune}
	if p.SchemaChanged {
		planOpts.Model = model
		if old, err := schema.Parse(ctx, live); err == nil {
			p.RoleChanges = compareRoles(old, model)
		}
	}
	in.spellRoles(model)
	in.dropExpired(time.Now())
	in.warnOfLookalikes()
	if p.roles, err = roles.New(p.client).Plan(ctx, in.declared, planOpts); err == nil {
		p.Steps = p.roles.Steps()
	}
	return err
}

func compareRoles(old, next *schema.Model) []RoleChange {
	beyond := func(a, b schema.Role) []string {
		found := []string{}
		for _, level := range []schema.Level{schema.Organization, schema.Project} {
			for _, p := range a.At(level) {
				if !slices.Contains(b.At(level), p) {
					found = append(found, string(level)+"#"+p)
				}
			}
		}
		return found
	}
	changes := []RoleChange{}
	for _, role := range next.Roles {
		was, _ := old.Role(role.Name)
		if c := (RoleChange{role.Name, beyond(role, was), beyond(was, role)}); len(c.Gains)+len(c.Loses) > 0 {
			changes = append(changes, c)
		}
	}
	return changes
}

// planRaw keeps those relationships of the validation files that are not stored as they are.
func (p *Plan) planRaw(ctx context.Context, wanted []*v1.Relationship, at *v1.ZedToken) error {
	stored := map[string]bool{}
	if len(wanted) > 0 && at != nil {
		for rel, err := range wire.Export(ctx, p.client, wire.At(at), nil) {
			if err != nil {
				return err
			}
			line, err := tuples.Format(rel)
			if err != nil {
				return err
			}
			stored[line] = true
		}
	}
	for _, rel := range wanted {
		line, err := tuples.Format(rel)
		if err != nil {
			return err
		}
		step := roles.Step{Kind: roles.KindTuple, Tuple: tuple.V1StringRelationshipWithoutCaveatOrExpiration(rel)}
		if at := rel.GetOptionalExpiresAt(); at != nil {
			step.Expires = at.AsTime()
		}
		if !stored[line] && (step.Expires.IsZero() || step.Expires.After(time.Now())) {
			stored[line], p.raw, p.Steps = true, append(p.raw, rel), append(p.Steps, step)
		}
	}
	return nil
}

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
