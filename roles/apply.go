package roles

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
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
	writer  *commit.Writer
	prune   bool
	replan  bool // the snapshot has another schema than the one that the plan is for
	// parts are in the order of their names, and then any for the users' display names and addresses. judged has their plans.
	parts  []planPart
	judged []rules.Judged
	byName map[string]*state.Org
}

type planPart struct {
	org      *state.Org
	declared []*Declaration
}

// Plan checks the declarations against the rules and the current state. Its error joins every
// fault, in the order of the declarations. With As or Within, it takes only members and
// grants, with a Coverage other than CoversAll, and each change must be one that they could make singly.
func (m *Manager) Plan(ctx context.Context, declarations []Declaration, opts PlanOptions) (*Plan, error) {
	if m.caller.Restricted() && (len(declarations) == 0 || opts.Model != nil || slices.ContainsFunc(declarations, func(d Declaration) bool {
		return d.Covers == CoversAll || d.Kind == KindCustomRole || d.Kind == KindPermission || d.Kind == KindDisplayName || d.Kind == KindEmail
	})) {
		return nil, refusal.Forbidden.Errorf("only the operator can apply declarations")
	}
	s, err := m.begin(ctx)
	if errors.Is(err, schema.ErrNoModel) && opts.Model != nil {
		s = &state.Snapshot{Ctx: ctx, Client: m.client, Blank: true}
	} else if err != nil {
		return nil, err
	}
	s.Model = cmp.Or(opts.Model, s.Model)

	faults := faultList{}
	byOrganization := map[string][]*Declaration{}
	var users []*Declaration
	for i := range declarations {
		d := &declarations[i]
		if err := d.validate(); err != nil {
			faults.add(d, err)
		} else if d.object().Type == layout.User {
			users = append(users, d)
		} else {
			byOrganization[d.Scope.Organization] = append(byOrganization[d.Scope.Organization], d)
		}
	}
	p := &Plan{manager: m, writer: &commit.Writer{Snapshot: s}, prune: opts.Prune, replan: opts.Model != nil, byName: map[string]*state.Org{}}
	var orgs []*state.Org
	for _, name := range slices.Sorted(maps.Keys(byOrganization)) {
		if err := m.caller.Reaches(name); err != nil {
			return nil, err
		}
		org := s.Org(Scope{Organization: name}.object().ID)
		p.byName[name], p.parts, orgs = org, append(p.parts, planPart{org, byOrganization[name]}), append(orgs, org)
	}
	if !m.caller.Restricted() {
		p.writer.Census = s.LoadTogether(orgs)
	}
	if users != nil {
		p.parts = append(p.parts, planPart{s.Org(""), users})
	}
	for _, part := range p.parts {
		p.judged = append(p.judged, reconcile(m.caller.In(part.org), part.declared, opts.Prune, faults))
		if err := cmp.Or(s.Err, ctx.Err()); err != nil {
			return nil, err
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
	return stepsOf(p.judged)
}

// Effects returns who would gain or lose which permission. It leaves out what people inherit in
// a new project, and what is beyond LimitEffects.
func (p *Plan) Effects() []Effect {
	effects, _ := p.manager.effectsOf(p.judged)
	return effects
}

// Notes returns the sentences that Change.Notes would hold.
func (p *Plan) Notes() (notes []string) {
	return notesOf(p.judged)
}

// Stored returns, in no order, what an organization in the plan has before it.
func (p *Plan) Stored(organization string) []Step {
	org := p.byName[organization]
	if org == nil {
		return nil
	}
	var steps []Step
	for t, terms := range org.Read() {
		if org.Inside(t.Resource) {
			steps = append(steps, stepOf(t, terms))
		}
	}
	return steps
}

// Additions returns the tuples that the plan writes. Importing them into an empty store has the
// result of Apply, in one transaction.
func (p *Plan) Additions() []*v1.Relationship {
	var additions []*v1.Relationship
	for _, judged := range p.judged {
		for _, c := range judged.Plan().Changes() {
			if c.Now.Exists {
				additions = append(additions, c.Relationship(c.Now))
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
	w := p.writer
	w.Snapshot.Ctx = ctx
	for next := 0; next < len(p.parts); {
		// Organizations that were not read together are few or large, and each gets transactions of its own.
		plans := p.judged[next : next+1]
		if w.Census != nil {
			plans = p.judged[next:]
		}
		done, begun, err := 0, 1, commit.ErrStale
		if w.Census != nil || !p.replan {
			done, begun, err = w.Commit(plans, progress)
		}
		if errors.Is(err, commit.ErrStale) {
			err = p.applyAnew(ctx, p.parts[next+done:next+begun], progress)
		}
		if err != nil {
			return w.Token, err
		}
		next += begun
	}
	if w.Token == "" {
		return "", commit.Settle(ctx, p.manager.client)
	}
	return w.Token, nil
}

// applyAnew plans each organization again, at the latest snapshot.
func (p *Plan) applyAnew(ctx context.Context, parts []planPart, progress func(steps int)) error {
	for _, part := range parts {
		var names []string
		if name := part.org.Object.Name(); name != "" {
			names = append(names, name)
		}
		change, err := p.manager.run(ctx, names, func(s *state.Snapshot) ([]rules.Judged, error) {
			faults := faultList{}
			judged := reconcile(p.manager.caller.In(s.Org(part.org.Object.ID)), part.declared, p.prune, faults)
			if i := slices.IndexFunc(part.declared, func(d *Declaration) bool { return faults[d] != nil }); i >= 0 {
				return nil, errors.Join(faults[part.declared[i]]...)
			}
			return one(judged, nil)
		})
		progress(len(change.Steps))
		if err != nil {
			return err
		}
		p.writer.Token = change.Token
	}
	return nil
}
