// Package rules decides what may be changed, and what an actor may see. docs/roles.md states the rules.
//
// A rule compares the state before a plan with the state after it. It does not look at the steps between
// them, so no other order gets past it. A new verb is under all rules until the list names it.
package rules

import (
	"slices"

	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A rule refuses a plan, or returns nil.
type rule func(a *Actor, p *plan.Plan) error

// all is the one list of rules, in the order in which their refusals are given.
var all = []struct {
	check rule
	// ofActors marks those that do not bind the operator.
	ofActors bool
	except   []*Verb
}{
	// Deleting one of its names is a way to end a move. A user's rename reaches both names.
	{check: notDuringMove, except: []*Verb{DeleteProject, DeleteOrganization, RenameUser}},
	{check: labelsOnlyThemselves},
	// The permission to delete or move a thing is for all that is in it. Sharing has its own.
	{check: hasManagingPermission, ofActors: true, except: []*Verb{Share, Unshare, CreateOrganization, DeleteOrganization, MoveProject, RenameProject}},
	{check: liftsNoBan, ofActors: true, except: []*Verb{MoveProject, RenameProject}},
	{check: sharesFairly, ofActors: true},
	{check: holdsWhatTheyChange, ofActors: true, except: []*Verb{CreateOrganization, DeleteOrganization, DeleteProject, MoveProject, RenameProject}},
	{check: exportsOnlyTheirOwn, ofActors: true},
	// A move gives nobody a role that they did not have.
	{check: endsInTime, ofActors: true, except: []*Verb{MoveProject, RenameProject}},
	{check: notLengthened, ofActors: true, except: []*Verb{MoveProject, RenameProject}},
	{check: empowersNoLongerHolder, ofActors: true, except: []*Verb{MoveProject, RenameProject}},
	{check: staysOwned, except: []*Verb{DeleteOrganization}},
	{check: respectsLastingOwners, ofActors: true},
	// A move or a rename carries over even what raw writes have broken, and a deletion leaves nothing.
	{check: oneStandingRole, except: []*Verb{RenameUser}},
	{check: withinMembership, except: []*Verb{DeleteOrganization, MoveProject, RenameProject, RenameUser}},
	{check: guestLeavesWithLastRole, except: []*Verb{DeleteOrganization, MoveProject, RenameProject, RenameUser}},
	{check: staysInItsOrganization, except: []*Verb{RenameProject, RenameUser}},
	{check: leavesNoTrace},
}

// Judged is a plan that has passed the rules. Only this package can make one.
type Judged struct {
	plan *plan.Plan
	// Actor is zero for the operator.
	Actor state.Object
	// SharedIn is the project, if the plan changes the shares of one of its resources.
	SharedIn state.Object
}

// EmptyPlan breaks no rule. Others can be appended to it.
func (a *Actor) EmptyPlan() Judged { return Judged{plan: plan.New(a.Org, a), Actor: a.User} }

// Plan is for reading, and for adding notes.
func (j Judged) Plan() *plan.Plan { return j.plan }

// Append adds a plan that was made from this one's After, or that changes other tuples.
func (j Judged) Append(later Judged) { j.plan.Append(later.plan) }

// Judge admits a request, has build plan it on a state of the actor's organization, and puts the plan to all rules.
func (a *Actor) Judge(org *state.Org, r Request, build func(*plan.Plan) error) (Judged, error) {
	if err := a.admit(org, r); err != nil {
		return Judged{}, err
	}
	p := plan.New(org, a)
	if err := build(p); err != nil {
		return Judged{}, err
	}
	a.request = r
	for _, rule := range all {
		if rule.ofActors && !a.Acting || slices.Contains(rule.except, r.Verb) {
			continue
		}
		if err := rule.check(a, p); err != nil {
			return Judged{}, err
		}
	}
	judged := Judged{plan: p, Actor: a.User}
	if r.Resource != nil {
		judged.SharedIn = r.Scope
	}
	return judged, nil
}
