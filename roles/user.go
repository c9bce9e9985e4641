package roles

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
)

// A reach is every tuple that names a user, each in the view of its organization.
type reach struct {
	views []*view // sorted by ID
	// loose holds the tuples that are in no organization, and has no guard.
	loose *view
	facts map[*view][]fact
}

func (s session) reach(user object) reach {
	all := s.view("")
	facts := slices.Concat(all.pointingAt(user), all.fetch(user.asResource(), 0))
	var resources []object
	for _, f := range facts {
		if all.isResource(f.resource) {
			resources = append(resources, f.resource)
		}
	}
	all.loadLinks(resources)

	r, byID := reach{loose: all, facts: map[*view][]fact{}}, map[string]*view{"": all}
	for _, f := range facts {
		id := f.resource.organizationID()
		if all.isResource(f.resource) {
			id = append(all.projectsOf(f.resource), object{})[0].organizationID()
		}
		v := byID[id]
		if v == nil {
			v = s.view("")
			v.org.id, v.witness, v.appTypes, byID[id] = id, f, all.resourceTypes(), v
			v.loaded[slot{object: user}], v.loaded[slot{user, relProject}] = true, true
		}
		v.index(f, all.facts[f])
		r.facts[v] = append(r.facts[v], f)
	}
	for _, id := range slices.Sorted(maps.Keys(byID))[1:] {
		r.views = append(r.views, byID[id])
	}
	return r
}

func (r reach) all() []*view { return append(slices.Clone(r.views), r.loose) }

func noSuchUser(user Subject) error {
	return refuse(ErrNotFound, "there is no user %q: no tuple names them", user.Name())
}

// Memberships returns the user as a member or guest of each of their organizations, sorted by its
// name. It is for the operator only.
func (m *Manager) Memberships(ctx context.Context, user Subject) ([]Member, error) {
	if err := cmp.Or(m.operatorOnly("look for a user in all organizations"), user.requireUser()); err != nil {
		return nil, err
	}
	s, err := m.begin(ctx)
	if err != nil {
		return nil, err
	}
	r, members := s.reach(user.object), []Member{}
	name := r.loose.displayName(user.object)
	for _, v := range r.views {
		if member := v.member(user.object, name); member.Role != "" || len(member.Grants)+len(member.Teams) > 0 {
			members = append(members, member)
		}
		err = cmp.Or(err, v.err)
	}
	if err := cmp.Or(r.loose.err, err); err != nil {
		return nil, err
	} else if len(r.facts) == 0 {
		return nil, noSuchUser(user)
	}
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Organization, b.Organization) })
	return members, nil
}

// RemoveUser has a user leave every organization, and forgets their display name. It changes
// nothing if they are a last owner anywhere. If it is interrupted, it can be run again. It is for
// the operator only.
func (m *Manager) RemoveUser(ctx context.Context, user Subject) (Change, error) {
	if err := cmp.Or(m.operatorOnly("remove a user from all organizations"), user.requireUser()); err != nil {
		return Change{}, err
	}
	return m.run(ctx, nil, func(s session) ([]*view, error) {
		r := s.reach(user.object)
		if len(r.facts) == 0 {
			return r.all(), noSuchUser(user)
		}
		var faults []error
		for _, v := range r.views {
			v.removeAll(r.facts[v])
			faults = append(faults, v.stillOwned())
		}
		var kept []fact
		for _, f := range r.facts[r.loose] {
			if isLayoutType(f.resource.kind) || r.loose.isResource(f.resource) || f.kind() == KindDisplayName {
				r.loose.remove(f)
			} else {
				kept = append(kept, f)
			}
		}
		if len(kept) > 0 {
			r.loose.note("%s is still named by tuples that belong to no project (%d, such as %s); remit relationship purge deletes those", user, len(kept), kept[0])
		}
		return r.all(), errors.Join(faults...)
	})
}

// RenameUser gives every tuple that names a user to a name that none does, with its expiry and
// caveat. If it is interrupted, it can be run again. It is for the operator only.
func (m *Manager) RenameUser(ctx context.Context, from, to Subject) (Change, error) {
	if err := cmp.Or(m.operatorOnly("rename a user"), from.requireUser(), to.requireUser()); err != nil {
		return Change{}, err
	}
	if from == to {
		return Change{}, refuse(ErrInvalid, "%s has that name already", from)
	}
	return m.run(ctx, nil, func(s session) ([]*view, error) {
		// The marker is written first and goes last, so that a half-used name is not "in use".
		first, r, begun := s.view(""), s.reach(from.object), marker("/"+digest(from.object.id), digest(to.object.id))
		views := append([]*view{first}, r.all()...)
		resumed, err := first.mayRename(from, to, begun)
		if err != nil {
			return views, err
		} else if len(r.facts) == 0 && !resumed {
			return views, noSuchUser(from)
		}
		size := 0
		for _, v := range r.all() {
			v.rename(r.facts[v], from.object, to.object)
			size += len(v.changes()) + 2
		}
		if facts := r.facts[r.loose]; len(facts) > 0 && !resumed {
			first.expect(v1.Precondition_OPERATION_MUST_MATCH, tuple.RelToFilter(facts[0].relationship(terms{})))
		}
		if resumed || size > maxAtomic {
			first.write(begun, terms{exists: true})
			r.loose.index(begun, terms{exists: true})
			r.loose.remove(begun)
		}
		return views, nil
	})
}

func digest(id string) string {
	sum := sha256.Sum256([]byte(id))
	return hex.EncodeToString(sum[:16])
}

// mayRename refuses a new name that is in use, and has the commit fail if it comes into use.
func (v *view) mayRename(from, to Subject, begun fact) (resumed bool, err error) {
	if markers := v.fetch(begun.resource.asResource(), 0); slices.Contains(markers, begun) {
		return true, nil
	} else if len(markers) > 0 {
		return false, refuse(ErrConflict, "%s is being renamed to another name; if that was interrupted, run it again", from)
	}
	for _, filter := range []*v1.RelationshipFilter{{OptionalSubjectFilter: to.object.asSubject()}, to.object.asResource()} {
		if used := v.fetch(filter, 1); len(used) > 0 {
			return false, refuse(ErrExists, "the name %s is in use, as in %s; remove that user first, or choose another name", to, used[0])
		}
		v.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, filter)
	}
	v.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, begun.resource.asResource())
	return false, nil
}

// rename has the new name belong before it holds anything, and the old one until it holds nothing.
// A tuple outside the layout may be an exclusion, so it is the first to come and the last to go.
func (v *view) rename(facts []fact, from, to object) {
	stage := func(f fact) int {
		switch {
		case f.isMembership():
			return 1
		case f.kind() == KindTuple:
			return 0
		}
		return 2
	}
	facts = slices.Clone(facts)
	slices.SortStableFunc(facts, func(a, b fact) int { return cmp.Compare(stage(a), stage(b)) })
	for _, f := range facts {
		t := v.facts[f]
		for _, o := range []*object{&f.resource, &f.subject} {
			if *o == from {
				*o = to
			}
		}
		v.write(f, t)
	}
	slices.Reverse(facts)
	v.remove(facts...)
}
