package roles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
)

// A Declaration says that something should exist. Its Step is not a KindTuple. A grant or a team
// place that is Removed should not exist, unless it is also declared; for a role in the organization,
// that means that the user leaves.
type Declaration struct {
	Step
	// File and Line stand before its faults.
	File string
	Line int
	// Covers limits what pruning removes.
	Covers Coverage
	// KeepRole lets a member keep their role in the organization, and KeepEnd lets a membership or
	// a team place keep its end. The Step's own are then for one that is new.
	KeepRole, KeepEnd bool
}

func (d *Declaration) origin() string { return fmt.Sprintf("%s:%d", d.File, d.Line) }

// A faultList holds what is wrong with each declaration, with its origin before every fault.
type faultList map[*Declaration][]error

func (l faultList) add(d *Declaration, fault error) {
	l[d] = append(l[d], fmt.Errorf("%s: %w", d.origin(), fault))
}

// PlanOptions adjust Plan.
type PlanOptions struct {
	// Prune also removes what is not declared, in the organizations that are.
	Prune bool
	// Model replaces the live one, for a plan that goes with a change of schema. That schema must
	// be written before Apply.
	Model *schema.Model
}

// A Plan takes some organizations to a declared state. Until Apply, nothing is written.
type Plan struct {
	manager *Manager
	prune   bool
	replan  bool        // the snapshot has another schema than the one that the plan is for
	parts   []*planPart // sorted by name
	// guarded holds the IDs that are known to have guards, of those that share the first prefix bytes
	// with the parts' own.
	guarded []string
	prefix  int
}

type planPart struct {
	declared []*Declaration
	view     *view
	// together says that the view and its guards were read with those of the other parts.
	together bool
	guards   []fact
}

// Plan checks the declarations against the rules and the current state. Its error joins every
// fault, in the order of the declarations. An actor can plan only members and grants, so with a
// Coverage other than CoversAll, and each change must be one that they could make singly.
func (m *Manager) Plan(ctx context.Context, declarations []Declaration, opts PlanOptions) (*Plan, error) {
	if m.acting && (len(declarations) == 0 || opts.Model != nil || slices.ContainsFunc(declarations, func(d Declaration) bool {
		return d.Covers == CoversAll || d.Kind == KindCustomRole || d.Kind == KindPermission
	})) {
		return nil, refuse(ErrForbidden, "only the operator can apply declarations")
	}
	s, err := m.begin(ctx)
	// A server that has no role model yet has nothing to read.
	blank := errors.Is(err, schema.ErrNoModel) && opts.Model != nil
	if err != nil && !blank {
		return nil, err
	}
	s.Manager, s.ctx, s.model = m, ctx, cmp.Or(opts.Model, s.model)

	faults := faultList{}
	byOrganization := map[string][]*Declaration{}
	for i := range declarations {
		d := &declarations[i]
		if err := d.validate(); err != nil {
			faults.add(d, err)
		} else {
			byOrganization[d.Scope.Organization] = append(byOrganization[d.Scope.Organization], d)
		}
	}
	p := &Plan{manager: m, prune: opts.Prune, replan: opts.Model != nil}
	for _, name := range slices.Sorted(maps.Keys(byOrganization)) {
		p.parts = append(p.parts, &planPart{declared: byOrganization[name], view: s.view(name)})
	}
	if !blank && !m.acting {
		if err := p.loadTogether(s); err != nil {
			return nil, err
		}
	}
	for _, part := range p.parts {
		part.view.whole = part.view.whole || blank
		maps.Copy(faults, part.view.reconcile(part.declared, opts.Prune))
		if part.view.err != nil {
			return nil, part.view.err
		}
	}
	var ordered []error
	for i := range declarations {
		ordered = append(ordered, faults[&declarations[i]]...)
	}
	if len(ordered) > 0 {
		return nil, errors.Join(ordered...)
	}
	return p, nil
}

// Steps returns what Apply would write, in order.
func (p *Plan) Steps() []Step {
	steps := []Step{}
	for _, part := range p.parts {
		steps = append(steps, part.view.steps()...)
	}
	return steps
}

// Effects returns who would gain or lose which permission. It leaves out what people inherit in
// a new project.
func (p *Plan) Effects() []Effect {
	effects := []Effect{}
	for _, part := range p.parts {
		effects = append(effects, part.view.effects()...)
	}
	return effects
}

// Stored returns, in no order, what an organization in the plan has before it.
func (p *Plan) Stored(organization string) []Step {
	i, found := slices.BinarySearchFunc(p.parts, organization, func(part *planPart, name string) int {
		return cmp.Compare(part.declared[0].Scope.Organization, name)
	})
	if !found {
		return nil
	}
	var steps []Step
	v := p.parts[i].view
	for f, t := range v.facts {
		if was, changed := v.before[f]; changed {
			t = was
		}
		if t.exists && v.inside(f.resource) {
			steps = append(steps, f.step(t))
		}
	}
	return steps
}

// Additions returns the tuples that the plan writes. Importing them into an empty store has the
// result of Apply, in one transaction.
func (p *Plan) Additions() []*v1.Relationship {
	var additions []*v1.Relationship
	for _, part := range p.parts {
		for _, change := range part.view.changes() {
			if t := part.view.facts[change.fact]; t.exists {
				additions = append(additions, change.fact.relationship(t))
			}
		}
	}
	return additions
}

// Apply writes the plan, small organizations many to a transaction, and tells progress how many more steps
// are done. An organization that has changed since is planned again. Every transaction leaves
// the rules intact, so an interrupted Apply needs only a new Plan. It returns a token at which
// all is visible, or "" if there was nothing to write.
func (p *Plan) Apply(ctx context.Context, progress func(steps int)) (string, error) {
	var token string
	for parts := p.parts; len(parts) > 0; {
		taken, steps, written, err := p.commitTogether(ctx, parts)
		if errors.Is(err, errStale) {
			for _, part := range parts[:taken] {
				if written, err = p.commitAlone(ctx, part, progress); err != nil {
					break
				}
				token = cmp.Or(written, token)
			}
		}
		if err != nil {
			return token, err
		}
		progress(steps)
		token, parts = cmp.Or(written, token), parts[taken:]
	}
	return token, nil
}

func (d *Declaration) validate() error {
	team := Team{d.Scope.Organization, d.Team}
	_, expiry := checkExpiry(d.Expires)
	switch {
	case d.Removed && d.Kind != KindGrant && d.Kind != KindTeamMember:
	case d.Kind == KindOrganization:
		return d.Scope.validate()
	case d.Kind == KindProject:
		return d.Scope.requireProject()
	case d.Kind == KindTeam:
		return team.validate()
	case d.Kind == KindTeamMember:
		return cmp.Or(team.validate(), d.Subject.requireUser(), expiry)
	case d.Kind == KindCustomRole || d.Kind == KindPermission:
		return cmp.Or(d.Scope.requireProject(), checkCustomRoleName(d.Role))
	case d.Kind == KindGrant:
		return cmp.Or(d.Scope.validate(), d.Subject.validate(), expiry)
	}
	return refuse(ErrInvalid, "%q cannot be declared", d.Step)
}
