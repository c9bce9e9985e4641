package roles

import (
	"cmp"
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
)

// MoveProject renames a project, with its grants, custom roles and resources. Into another
// organization, it drops the grants of teams and of people who do not belong there.
//
// An actor needs project_delete in the project, and project_create where it goes. To take it out
// of its organization, they must hold all of its permissions, and for good.
//
// A large move takes several transactions: the grants are copied, then the resources move, and
// then the old name goes. If it is interrupted, both names refuse changes until it is run again.
func (m *Manager) MoveProject(ctx context.Context, from, to Scope) (Change, error) {
	if err := cmp.Or(from.requireProject(), to.requireProject()); err != nil {
		return Change{}, err
	}
	if from == to {
		return Change{}, refuse(ErrInvalid, "project %q has that name already", from)
	}
	return m.run(ctx, []string{from.Organization, to.Organization}, func(s session) ([]*view, error) {
		v := s.view(from.Organization)
		mv := move{v, v, from.object(), to.object()}
		if from.Organization != to.Organization {
			v.partner = s.view(to.Organization)
			mv.there = v.partner
		}
		if err := cmp.Or(v.enter(from), mv.there.enter(Scope{Organization: to.Organization})); err != nil {
			return []*view{v}, err
		}
		if err := mv.check(); err != nil {
			return []*view{v}, err
		}
		return []*view{v}, mv.plan()
	})
}

// A move is planned in the view of the organization that the project is in.
type move struct {
	*view
	there    *view
	from, to object
}

func (mv move) crosses() bool { return mv.there != mv.view }

func (mv move) check() error {
	if err := cmp.Or(mv.require(mv.from, "project_delete"), mv.there.require(mv.there.org, "project_create")); err != nil {
		return err
	}
	if mv.acting && mv.crosses() {
		// The other organization's owners get everything in the project, with no end.
		everything := schema.Role{Name: "the project", Project: permissionsAt(mv.model, schema.Project)}
		if err := mv.covers(mv.from, everything); err != nil {
			return err
		}
		for _, permission := range everything.Project {
			if end := mv.actorsEnd(slot{mv.from, permission}); !end.IsZero() {
				return refuse(ErrEscalation, "%s has %s in %q only until %s, and cannot move it to another organization", mv.actor, permission, mv.from.name(), moment(end))
			}
		}
	}
	if slices.Contains(mv.markers(mv.from.id, ""), moveMarkers(mv.from, mv.to)[0]) {
		mv.named(mv.to) // what has been copied need not be again
		return nil
	}
	if err := mv.notMoving(mv.from.scope()); err != nil {
		return err
	}
	if len(mv.there.fetch(mv.to.asResource(), 1)) > 0 {
		return refuse(ErrExists, "project %q exists already", mv.to.name())
	}
	if left := mv.there.fetch(&v1.RelationshipFilter{OptionalSubjectFilter: mv.to.asSubject()}, 1); len(left) > 0 {
		return refuse(ErrExists, "the name %q is still used by tuples such as %s; delete them first", mv.to.name(), left[0])
	}
	return nil
}

// moves reports whether an object is the project or one of its custom roles.
func (mv move) moves(o object) bool {
	return o == mv.from || o.kind == typeCustomRole && o.parentID() == mv.from.id
}

// image returns a fact as it is after the move. It does not exist if it is dropped.
func (mv move) image(f fact) (fact, terms) {
	t := mv.facts[f]
	stranded := func(o object) bool { return mv.crosses() && mv.inside(o) && !mv.moves(o) }
	switch user := f.subject; {
	case f == parentFact(mv.from, mv.org):
		return parentFact(mv.to, mv.there.org), t
	case stranded(f.resource) || stranded(f.subject):
		return f, terms{}
	case mv.crosses() && user.kind == typeUser && user.id != "*" && !mv.isBan(f):
		standing, belongs := mv.there.standing(user)
		if !belongs {
			return f, terms{}
		} else if f.kind() == KindGrant {
			t.until = earlier(t.until, mv.there.facts[standing].until)
		}
	}
	for _, o := range []*object{&f.resource, &f.subject} {
		if mv.moves(*o) {
			o.id = mv.to.id + o.id[len(mv.from.id):]
		}
	}
	return f, t
}

func (mv move) plan() error {
	named, markers := mv.named(mv.from), moveMarkers(mv.from, mv.to)
	own := slices.DeleteFunc(slices.Clone(named), func(f fact) bool { return !mv.moves(f.resource) })
	pointing := slices.DeleteFunc(named, func(f fact) bool { return mv.moves(f.resource) })
	if mv.crosses() {
		mv.there.loadRoster()
		for _, f := range slices.Concat(own, mv.tuplesOf(mv.linked(pointing))) {
			switch _, t := mv.image(f); {
			case t.exists || !mv.moves(f.resource) && len(mv.projectsOf(f.resource)) > 1:
			case mv.isBan(f):
				return refuse(ErrCrossTenant, "the move would lift the exclusion %s, whose subject stays behind; replace or delete that tuple first", f)
			case !mv.moves(f.resource):
				mv.remove(f)
			}
		}
		// In one transaction with the move, these would show in the other organization's trail.
		mv.pause = len(mv.changes())
		mv.note("the roles of %q no longer reach the project, and those of %q do", mv.org.name(), mv.there.org.name())
	}

	// A tuple outside the layout may be an exclusion, so those come before any grant.
	stages := map[Kind]int{KindTuple: 1, KindCustomRole: 2, KindPermission: 3, KindGrant: 4}
	slices.SortStableFunc(own, func(a, b fact) int { return cmp.Compare(stages[a.kind()], stages[b.kind()]) })
	for _, marker := range markers {
		mv.write(marker, terms{exists: true})
	}
	for _, f := range own {
		if next, t := mv.image(f); t.exists {
			mv.write(next, t)
			mv.there.write(next, t) // for its effects
		}
	}
	for _, f := range pointing {
		next, t := mv.image(f)
		mv.together(func() {
			if mv.remove(f); t.exists {
				mv.write(next, t)
			}
		})
	}
	mv.removeAll(own)
	mv.unmark(markers, parentFact(mv.from, mv.org))
	return nil
}
