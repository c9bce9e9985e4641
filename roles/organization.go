package roles

import (
	"cmp"
	"context"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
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

// DeleteOrganization removes every tuple that names the organization or anything in it, and those
// of its projects' resources. If it is interrupted, it has granted nothing, and can be run again.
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
		facts := v.all(func(f fact) bool { return v.inside(f.resource) || v.inside(f.subject) })
		v.deleting = true
		v.removeAll(slices.Concat(facts, v.dependents(slices.DeleteFunc(slices.Clone(facts), func(f fact) bool { return !v.inside(f.subject) }), v.inside), v.markers("", v.org.id+"/")))
		return v.ownersRespected()
	})
}

// A NameQuery selects a page of names.
type NameQuery struct {
	// Search keeps those whose name or display name holds this text, in any case.
	Search string
	// After is the Next of the page before.
	After string
	// Limit is the size of the page, or 0 for all.
	Limit int
}

// A NamePage is sorted.
type NamePage struct {
	Names []string `json:"names"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
	// Total counts the names on all pages.
	Total int `json:"total"`
}

// Organizations returns the names of all organizations, or of the actor's, sorted.
func (m *Manager) Organizations(ctx context.Context) ([]string, error) {
	page, err := m.OrganizationPage(ctx, NameQuery{})
	return page.Names, err
}

// OrganizationPage is Organizations, a page at a time.
func (m *Manager) OrganizationPage(ctx context.Context, q NameQuery) (NamePage, error) {
	var listed wire.Listed
	err := m.survey(ctx, func(v *view) error {
		listing := wire.Listing{Search: q.Search, After: tuples.EncodeName(q.After), Limit: q.Limit}
		if !m.restricted() && v.list(listing, &listed) {
			return nil
		}
		filter := &v1.RelationshipFilter{ResourceType: typeOrganization}
		if m.acting {
			filter.OptionalSubjectFilter = m.actor.object.asSubject()
		}
		if m.confined {
			if filter.OptionalResourceId = tuples.EncodeName(m.within); !tuples.IsID(filter.GetOptionalResourceId()) {
				return nil
			}
		}
		found := map[object]bool{}
		for rel, err := range wire.Export(ctx, m.client, wire.At(v.at), filter) {
			if err != nil {
				return err
			}
			if f, _ := factOf(rel); f.isMembership() {
				found[f.resource] = true
			}
		}
		listed = v.choose(listing, slices.Collect(maps.Keys(found)))
		return nil
	})
	if err != nil {
		return NamePage{}, err
	}
	page := NamePage{Names: []string{}, Total: listed.Total}
	for _, id := range listed.IDs {
		page.Names = append(page.Names, decodePath(id))
	}
	if listed.More {
		page.Next = page.Names[len(page.Names)-1]
	}
	return page, nil
}
