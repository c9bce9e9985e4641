package plan

import (
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Share gives a user or a team a relation on a resource, and ties that to its project. Where the
// relation can expire, a user's does not outlast their membership.
func (p *Plan) Share(project state.Object, t state.Tuple, until time.Time) error {
	forGood, expiring, err := p.After.FindShareable(t)
	if err != nil {
		return err
	}
	if _, end, _ := p.After.Standing(t.Subject); expiring && !p.After.IsBan(t) {
		until = state.Earlier(until, end)
	}
	switch {
	case until.IsZero() && !forGood:
		return refusal.Invalid.Errorf("%s#%s holds a %s only with an expiry; give one", t.Resource.Type, t.Relation, t.Subject.Type)
	case !until.IsZero() && !expiring:
		return refusal.Invalid.Errorf("%s#%s cannot expire for a %s; add \"with expiration\" to it in the schema, or give no expiry", t.Resource.Type, t.Relation, t.Subject.Type)
	}
	p.expectTies(t.Resource)
	p.After.Match(t.Filter())
	p.together(func() {
		p.write(state.Tying(t.Resource, project), state.ForGood)
		p.write(t, state.Until(until))
	})
	return nil
}

// expectTies has the commit fail if another organization, under its own guard, has tied the resource since.
func (p *Plan) expectTies(resource state.Object) {
	if len(p.Before.ProjectsOf(resource)) == 0 {
		p.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, resource.Tuples(layout.RelProject))
	}
}

// Unshare takes a relation on a resource away, and leaves its tie.
func (p *Plan) Unshare(t state.Tuple) error {
	_, _, err := p.After.FindShareable(t)
	if err == nil {
		p.expectTies(t.Resource)
		p.remove(p.After.Match(t.Filter())...)
	}
	return err
}

// DeleteResource removes every tuple that names a resource.
func (p *Plan) DeleteResource(resource state.Object) {
	p.expectTies(resource)
	p.RemoveAll(p.After.Naming(resource))
}

// Tie makes a project of an organization a resource's only one. It is planned in the organization
// that the resource is in. Into another, it drops what a project's move would.
func (p *Plan) Tie(resource, project state.Object, there *state.Org) error {
	tie := state.Tying(resource, project)
	isOld := func(t state.Tuple) bool { return t != tie && t.Resource == resource && p.After.IsTie(t) }
	if there.Object != p.After.Object {
		p.Partner = New(there, p.limits)
	}
	named := p.After.Naming(resource)
	if mv := (move{p, there, resource, resource}); mv.crosses() {
		if err := mv.drop(state.Where(named, func(t state.Tuple) bool { return !isOld(t) })); err != nil {
			return err
		}
		p.next.Apart = true // the other organization's trail must not show what was dropped
	}
	p.expectTies(resource)
	p.together(func() {
		p.remove(state.Where(named, isOld)...)
		p.write(tie, state.ForGood)
	})
	return nil
}
