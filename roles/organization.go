package roles

import (
	"cmp"
	"context"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// CreateOrganization makes an organization with its first owner. An actor can make one only for
// themselves.
func (m *Manager) CreateOrganization(ctx context.Context, name string, owner Subject) (Change, error) {
	if err := cmp.Or(checkName(typeOrganization, name), owner.requireUser()); err != nil {
		return Change{}, err
	}
	return m.change(ctx, name, func(v *view) error {
		switch {
		case v.acting && !v.isActor(owner.object):
			return refuse(ErrEscalation, "%s can create an organization only with themselves as its owner", v.actor)
		case v.exists():
			return refuse(ErrExists, "organization %q exists already", name)
		}
		v.put(holding(v.org, ownerRole, owner.object))
		return nil
	})
}

// DeleteOrganization removes every tuple that names the organization or anything in it. If it is
// interrupted, it has granted nothing, and can be run again.
func (m *Manager) DeleteOrganization(ctx context.Context, name string) (Change, error) {
	return m.changeIn(ctx, Scope{Organization: name}, nil, func(v *view) error {
		if err := v.require(v.org, "organization_delete"); err != nil {
			return err
		}
		v.loadWhole()
		named := map[object]bool{v.org: true}
		for f := range v.facts {
			named[f.resource], named[f.subject] = v.inside(f.resource), v.inside(f.subject)
		}
		for o, inside := range named {
			if inside {
				v.pointingAt(o)
			}
		}
		v.deleting = true
		v.removeAll(v.all(func(fact) bool { return true }))
		return nil
	})
}

// Organizations returns the names of all organizations, or of the actor's, sorted.
func (m *Manager) Organizations(ctx context.Context) ([]string, error) {
	s, err := m.begin(ctx)
	if err != nil {
		return nil, err
	}
	filter := &v1.RelationshipFilter{ResourceType: typeOrganization}
	if m.acting {
		filter.OptionalSubjectFilter = m.actor.object.asSubject()
	}
	names := map[string]bool{}
	for rel, err := range wire.Export(ctx, m.client, wire.At(s.at), filter) {
		if err != nil {
			return nil, err
		}
		if f, _ := factOf(rel); f.kind() == KindGrant {
			names[f.resource.name()] = true
		}
	}
	return append([]string{}, slices.Sorted(maps.Keys(names))...), nil
}
