package roles

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Lookup returns, sorted, the projects in which a subject has a permission: in one organization,
// or with an empty name in all that the manager can see.
func (m *Manager) Lookup(ctx context.Context, organization string, subject Subject, permission string) ([]Scope, error) {
	if err := subject.validate(); err != nil {
		return nil, err
	}
	visible, err := m.askable(ctx, organization, subject)
	if err != nil {
		return nil, err
	}
	// Most subjects reach few projects, and then one request finds them. For the others, it is
	// cheaper to check the organization's own.
	const few = 256
	req := lookupRequest(wire.FullyConsistent(), layout.Project, permission, subject)
	if organization != "" {
		req.OptionalLimit = few
	}
	page, err := state.Lookup(ctx, m.client, req)
	err = m.explainFailure(ctx, err, layout.Project, permission)
	// An error may be about another organization's data, and name it.
	if page.Next != nil || err != nil && visible != nil && !errors.Is(err, ErrInvalid) {
		page.Found, err = m.permittedProjects(ctx, visible, permission, subject)
	}
	if err != nil {
		return nil, err
	}
	projects := []Scope{}
	for _, o := range page.Found {
		// An ID that is not ORG/NAME has no plain names to go by.
		if project := scopeOf(o); project.object() == o && (visible == nil || visible[project.Organization]) {
			projects = append(projects, project)
		}
	}
	slices.SortFunc(projects, func(a, b Scope) int {
		return cmp.Or(strings.Compare(a.Organization, b.Organization), strings.Compare(a.Project, b.Project))
	})
	return slices.Compact(projects), nil
}

// askable returns the organizations in which the manager may ask about a subject, or nil for all.
func (m *Manager) askable(ctx context.Context, organization string, subject Subject) (map[string]bool, error) {
	switch {
	case organization != "" && m.caller.Restricted():
		return map[string]bool{organization: true}, m.mayAsk(ctx, organization, subject)
	case organization != "":
		return map[string]bool{organization: true}, nil
	case !m.caller.Restricted():
		return nil, nil
	}
	names, err := m.Organizations(ctx)
	if err != nil {
		return nil, err
	}
	visible := map[string]bool{}
	return visible, m.survey(ctx, func(s *state.Snapshot) error {
		for _, name := range names {
			visible[name] = m.actorIn(s, Scope{Organization: name}).MayAskAbout(subject.object) == nil
		}
		return nil
	})
}

func lookupRequest(at *v1.Consistency, resourceType, permission string, subject Subject) *v1.LookupResourcesRequest {
	asked := state.Holding(state.Object{Type: resourceType}, state.PermissionName(permission), subject.object)
	return &v1.LookupResourcesRequest{Consistency: at, ResourceObjectType: resourceType, Permission: asked.Relation, Subject: asked.SubjectReference()}
}

// permittedProjects checks each project of the visible organizations.
func (m *Manager) permittedProjects(ctx context.Context, visible map[string]bool, permission string, subject Subject) (found []state.Object, err error) {
	err = m.survey(ctx, func(s *state.Snapshot) error {
		for name, isVisible := range visible {
			if isVisible {
				projects := s.Org(Scope{Organization: name}.object().ID).Children(layout.Project)
				found = append(found, s.Permitted(projects, state.PermissionName(permission), subject.object)...)
			}
		}
		return nil
	})
	return found, err
}

// LookupResources returns, sorted, the IDs of the resources of a type on which a subject has a
// permission. In an organization or a project, it costs about the lesser of that scope's size and
// the subject's reach. The zero scope is all that the manager can see.
//
// An actor who asks about someone else must name a scope, and needs audit_read or its member_manage.
func (m *Manager) LookupResources(ctx context.Context, scope Scope, subject Subject, resourceType, permission string) ([]string, error) {
	var found []state.Object
	valid := func(s *state.Snapshot) error {
		return cmp.Or(subject.validate(), findName(s.Model, resourceType, permission))
	}
	if scope == (Scope{}) && m.caller.Confined {
		scope.Organization = m.caller.Within
	}
	var err error
	if scope == (Scope{}) && !m.caller.Confined {
		err = m.survey(ctx, func(s *state.Snapshot) (err error) {
			if err = valid(s); err == nil && m.caller.Acting && !m.caller.Is(subject.object) {
				err = refusal.Forbidden.Errorf("%s can look up someone else's resources only in an organization; name one", m.caller.User)
			}
			if err == nil {
				var page state.LookupPage
				page, err = state.Lookup(ctx, m.client, lookupRequest(wire.At(s.At), resourceType, permission, subject))
				found = page.Found
			}
			return err
		})
	} else {
		err = m.read(ctx, scope, "", func(a *rules.Actor) error {
			err := cmp.Or(valid(a.Org.Snapshot), a.MayList(scope.object(), resourceType, subject.object))
			if err == nil {
				found, err = a.Org.PermittedIn(scope.object(), resourceType, state.PermissionName(permission), subject.object)
			}
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(found))
	for i, o := range found {
		ids[i] = o.Name()
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}
