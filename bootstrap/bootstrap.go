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
	// Prune also removes what the files leave out, in the organizations that they name. A file
	// prunes only what it can express: a member list leaves projects, teams and custom roles alone.
	Prune bool
	// KeepSchema checks the files against the live schema, and ignores any that they bring.
	KeepSchema bool
	// Organization is the one that the member lists are for. They then need only a column of users,
	// and a row for another organization is a fault.
	Organization string
	// Columns name those headers of the member lists that are not the usual ones.
	Columns Columns
	// MaxRows is for PlanMemberList, which takes 100,000 without it.
	MaxRows int
}

func (o *Options) forLists() bool { return o.Organization != "" || o.Columns != Columns{} }

// A Plan is what it would take to make a server match the files.
type Plan struct {
	// SchemaChanged says that the files bring a schema other than the live one.
	SchemaChanged bool `json:"schema_changed"`
	// RoleChanges is what that schema does to the built-in roles, and so to all who hold them.
	RoleChanges []RoleChange `json:"role_changes"`
	Steps       []roles.Step `json:"steps"`
	Warnings    []string     `json:"warnings"`
	// Inactive counts the rows that grant nothing, because their status says so.
	Inactive int `json:"inactive,omitzero"`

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
	in := newInput(roles.New(client), opts)
	var err error
	if in.storesEmails, err = hasAddresses(ctx, client); err != nil {
		return nil, err
	}
	for _, path := range paths {
		if err := in.read(ctx, path); err != nil {
			in.faults = append(in.faults, err)
		}
	}
	if opts.forLists() && in.lists == 0 && len(in.faults) == 0 {
		return nil, errors.New("an organization and columns can be given only for member lists, and none of the files is one")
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
	if err := p.planModel(ctx, in, live); err != nil {
		in.faults = append(in.faults, err)
	}
	raw := in.checkRaw(ctx, p.schema)
	if len(in.faults) > 0 {
		return nil, errors.Join(in.faults...)
	}
	if p.Warnings = in.allWarnings(); in.schema != "" && p.schema == in.schema {
		warnings, err := schema.Warnings(ctx, live, p.schema)
		if p.Warnings = append(p.Warnings, warnings...); err != nil {
			return nil, err
		}
	}
	return p, p.planRaw(ctx, raw, at)
}

// planModel plans the roles by the model of the plan's schema.
func (p *Plan) planModel(ctx context.Context, in *input, live string) error {
	model, err := schema.Parse(ctx, p.schema)
	if errors.Is(err, schema.ErrNoModel) && len(in.declared) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	planOpts := roles.PlanOptions{Prune: in.opts.Prune}
	if p.SchemaChanged {
		planOpts.Model = model
		if old, err := schema.Parse(ctx, live); err == nil {
			p.RoleChanges = compareRoles(old, model)
		}
	}
	in.dropInactive()
	in.declareNames(model, false)
	return p.planRoles(ctx, in, model, planOpts)
}

func (p *Plan) planRoles(ctx context.Context, in *input, model *schema.Model, opts roles.PlanOptions) (err error) {
	in.spellRoles(model)
	in.endExpired(time.Now())
	in.warnOfLookalikes()
	if p.roles, err = in.manager.Plan(ctx, in.declared, opts); err != nil {
		return err
	}
	p.Steps, p.Inactive = p.roles.Steps(), len(in.inactive)
	in.compareWithStore(p.roles)
	in.warnOfIgnoredEdits(p.roles, p.Steps, model)
	notes := p.roles.Notes()
	in.warnings = append(in.warnings, notes[:min(len(notes), maxWarningsOfAKind)]...)
	return nil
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
