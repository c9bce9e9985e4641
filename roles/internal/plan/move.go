package plan

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// MaxAtomic is how many changes surely fit in one transaction, beside two organizations' guards.
const MaxAtomic = wire.MaxUpdates - 4

// A move is planned in the organization that the project is in. For a resource, from and to are the same.
type move struct {
	*Plan
	there    *state.Org
	from, to state.Object
}

// Move gives a project a new name in an organization, which may be its own. The grants are copied,
// then the resources move, and then the old name goes.
func (p *Plan) Move(from, to state.Object, there *state.Org) error {
	if there.Object != p.After.Object {
		p.Partner = New(there, p.limits)
	}
	mv := move{p, there, from, to}
	if err := mv.checkName(); err != nil {
		return err
	}
	named := p.After.Naming(from)
	own := state.Where(named, func(t state.Tuple) bool { return t.Resource.PartOf(from) })
	pointing := state.Where(named, func(t state.Tuple) bool { return !t.Resource.PartOf(from) })
	if mv.crosses() {
		there.LoadRoster()
		resources := mv.tied(pointing)
		if err := mv.drop(slices.Concat(own, p.After.TuplesOf(resources), p.After.References(resources), pointing)); err != nil {
			return err
		}
		p.Note("the roles of %q no longer reach the project, and those of %q do", p.After.Object.Name(), there.Object.Name())
	}
	// In one transaction with the move, what was dropped would show in the other organization's trail.
	p.moving, p.next.Apart = &marking{state.MoveMarkers(from, to), len(p.Changes()), state.Creating(from)}, true

	// A tuple outside the layout may be an exclusion, so those come before any grant.
	stages := map[state.Kind]int{state.KindOther: 1, state.KindCustomRole: 2, state.KindPermission: 3, state.KindGrant: 4}
	slices.SortStableFunc(own, func(a, b state.Tuple) int { return stages[a.Kind()] - stages[b.Kind()] })
	for _, t := range own {
		next, terms := mv.image(t)
		if terms.Exists {
			p.write(next, terms)
		}
		if terms.Exists && mv.crosses() {
			p.Partner.write(next, terms)
		}
	}
	for _, t := range pointing {
		next, terms := mv.image(t)
		p.together(func() {
			p.remove(t)
			if terms.Exists {
				p.write(next, terms)
			}
		})
	}
	p.RemoveAll(append(own, p.After.Markers(from)...))
	return nil
}

func (mv move) crosses() bool { return mv.Partner != nil }

// Moves reports whether a plan gives a project another name.
func (p *Plan) Moves() bool { return p.moving != nil }

// Resumes reports whether a plan finishes a move that has begun.
func (p *Plan) Resumes() bool { return p.moving != nil && p.Before.Known(p.moving.markers[0]).Exists }

// checkName refuses a new name that is in use, other than by this same move.
func (mv move) checkName() error {
	if slices.Contains(mv.After.Markers(mv.from), state.MoveMarkers(mv.from, mv.to)[0]) {
		mv.After.Naming(mv.to) // what has been copied need not be again
		return nil
	}
	if len(mv.there.Sample(mv.to.Tuples(""), 1)) > 0 {
		return refusal.Exists.Errorf("project %q exists already", mv.to.Name())
	}
	if left := mv.there.Sample(state.Filter{Subject: mv.to}, 1); len(left) > 0 {
		return refusal.Exists.Errorf("the name %q is still used by tuples such as %s; delete them first", mv.to.Name(), left[0])
	}
	return nil
}

// tied returns the objects that these tuples tie to the project.
func (mv move) tied(pointing []state.Tuple) (found []state.Object) {
	for _, t := range pointing {
		if t.Relation == layout.RelProject && t.Subject == mv.from && mv.After.CanBeTied(t.Resource) {
			found = append(found, t.Resource)
		}
	}
	return found
}

// drop removes, but for the project's own, the tuples that cannot be kept in another organization.
func (mv move) drop(reached []state.Tuple) error {
	org := mv.After
	var ends []state.Object
	for _, t := range reached {
		ends = append(ends, t.Resource, t.Subject)
	}
	org.LoadTies(state.Where(ends, org.CanBeTied))
	for _, t := range reached {
		switch _, terms := mv.image(t); {
		case terms.Exists || !org.Known(t).Exists:
		case org.IsBan(t) || t.Subject.Type != layout.User && org.Model.Excludes(t.Resource.Type, t.Relation):
			return refusal.CrossTenant.Errorf("the move would lift the exclusion %s, one end of which stays behind; replace or delete that tuple first", t)
		case !t.Resource.PartOf(mv.from) || org.IsResource(mv.from):
			mv.remove(t)
		}
	}
	return nil
}

// A side is where an object is after a move to another organization.
type side int

const (
	nowhere side = iota // in no organization
	arrived
	behind
)

// sideOf leaves a resource behind that is also in a project that stays. So it does one that is in no
// project, through which both organizations might be reached.
func (mv move) sideOf(o state.Object) side {
	if o.Type == layout.Invitation {
		return behind
	}
	if o == mv.from {
		return arrived
	}
	found, homes := nowhere, []state.Object{o}
	if mv.Before.CanBeTied(o) {
		homes = mv.Before.ProjectsOf(o)
	}
	if len(homes) == 0 && mv.Before.IsResource(o) {
		return behind
	}
	for _, home := range homes {
		if home.PartOf(mv.from) || mv.there.Inside(home) {
			found = max(found, arrived)
		} else if home.OrganizationID() != "" {
			found = behind
		}
	}
	return found
}

// image returns a tuple as it is after the move. It does not exist if it is dropped.
func (mv move) image(t state.Tuple) (state.Tuple, state.Terms) {
	org, terms := mv.After, mv.After.Known(t)
	var resource, subject side
	if mv.crosses() {
		resource, subject = mv.sideOf(t.Resource), mv.sideOf(t.Subject)
	}
	switch user := t.Subject; {
	case t == state.Creating(mv.from):
		return state.Creating(mv.to), terms
	case resource != subject && resource != nowhere && subject != nowhere:
		return t, state.Terms{}
	case resource == arrived && (t.Resource.PartOf(mv.from) || org.IsResource(t.Resource)) && user.Type == layout.User && user.ID != "*" && !org.IsBan(t):
		_, end, belongs := mv.there.Standing(user)
		if !belongs {
			return t, state.Terms{}
		} else if t.Kind() == state.KindGrant {
			terms.Until = state.Earlier(terms.Until, end)
		}
	}
	for _, o := range []*state.Object{&t.Resource, &t.Subject} {
		if o.PartOf(mv.from) {
			o.ID = mv.to.ID + o.ID[len(mv.from.ID):]
		}
	}
	return t, terms
}

// A marking says which markers stand while a move's changes are made: from the one at index first to last.
type marking struct {
	markers []state.Tuple
	first   int
	last    state.Tuple
}

// Writes is Changes with the markers of a move that takes several transactions.
func (p *Plan) Writes() []Change {
	changes, m := p.Changes(), p.moving
	if m == nil || p.Resumes() || len(changes)-m.first <= MaxAtomic {
		return changes
	}
	var writes []Change
	for i, c := range changes {
		if i == m.first {
			writes = append(writes, Change{Tuple: m.markers[0], Now: state.ForGood, Apart: true}, Change{Tuple: m.markers[1], Now: state.ForGood, Joined: true})
			c.Apart = false
		}
		writes = append(writes, c)
		if c.Tuple == m.last {
			writes = append(writes, Change{Tuple: m.markers[0], Joined: true}, Change{Tuple: m.markers[1], Joined: true})
		}
	}
	return writes
}
