package roles

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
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
			v.removeAll(slices.DeleteFunc(r.facts[v], v.isBan))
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
