package roles

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
)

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
	parts   []*planPart // in the order of their names, and then any for the users' display names
	byName  map[string]*planPart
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
	marked   bool // that read met the marker of a project that is being moved
}

// plan works on the part's own view, or on a later one.
func (part *planPart) plan(v *view, prune bool) faultList {
	if v.org.id == "" {
		return v.nameUsers(part.declared)
	}
	unread := v.whole && !part.marked
	faults := v.reconcile(part.declared, prune)
	if unread || len(v.order) == 0 || len(v.markers("", v.org.id+"/")) == 0 {
		return faults
	}
	asked := map[Scope]bool{}
	for _, step := range v.steps() {
		if step.Scope.Project != "" && !asked[step.Scope] {
			asked[step.Scope] = true
			if err := v.notMoving(step.Scope); err != nil {
				faults.add(part.declared[0], err)
			}
		}
	}
	return faults
}

// Plan checks the declarations against the rules and the current state. Its error joins every
// fault, in the order of the declarations. With As or Within, it takes only members and
// grants, with a Coverage other than CoversAll, and each change must be one that they could make singly.
func (m *Manager) Plan(ctx context.Context, declarations []Declaration, opts PlanOptions) (*Plan, error) {
	if m.restricted() && (len(declarations) == 0 || opts.Model != nil || slices.ContainsFunc(declarations, func(d Declaration) bool {
		return d.Covers == CoversAll || d.Kind == KindCustomRole || d.Kind == KindPermission || d.Kind == KindDisplayName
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
	var users []*Declaration
	for i := range declarations {
		d := &declarations[i]
		if err := d.validate(); err != nil {
			faults.add(d, err)
		} else if d.Kind == KindDisplayName && d.Subject != (Subject{}) {
			users = append(users, d)
		} else {
			byOrganization[d.Scope.Organization] = append(byOrganization[d.Scope.Organization], d)
		}
	}
	p := &Plan{manager: m, prune: opts.Prune, replan: opts.Model != nil, byName: map[string]*planPart{}}
	for _, name := range slices.Sorted(maps.Keys(byOrganization)) {
		if err := m.reaches(name); err != nil {
			return nil, err
		}
		p.byName[name] = &planPart{declared: byOrganization[name], view: s.view(name)}
		p.parts = append(p.parts, p.byName[name])
	}
	if !blank && !m.restricted() {
		if err := p.loadTogether(s); err != nil {
			return nil, err
		}
	}
	if users != nil {
		p.parts = append(p.parts, &planPart{declared: users, view: s.view("")})
	}
	for _, part := range p.parts {
		part.view.whole = part.view.whole || blank
		maps.Copy(faults, part.plan(part.view, opts.Prune))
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

// Notes returns the sentences that Change.Notes would hold.
func (p *Plan) Notes() (notes []string) {
	for _, part := range p.parts {
		notes = append(notes, part.view.notes...)
	}
	return notes
}

// Stored returns, in no order, what an organization in the plan has before it.
func (p *Plan) Stored(organization string) []Step {
	part := p.byName[organization]
	if part == nil {
		return nil
	}
	var steps []Step
	v := part.view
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
