package roles

import (
	"cmp"
	"context"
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
	limit := uint32(0)
	if organization != "" {
		limit = few
	}
	found, sent, err := m.lookup(ctx, wire.FullyConsistent(), state.Holding(state.AnyProject, state.PermissionName(permission), subject.object), limit)
	if err == nil && limit > 0 && sent >= few {
		err = m.survey(ctx, func(s *state.Snapshot) error {
			found = permitted(s, m.actorIn(s, Scope{Organization: organization}).Org.Children(layout.Project), permission, subject)
			return nil
		})
	}
	if err != nil {
		return nil, m.explainFailure(ctx, err, layout.Project, permission)
	}
	projects := []Scope{}
	for _, o := range found {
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

// lookup returns the resources for which the server is sure of a fact, and how many results it sent.
func (m *Manager) lookup(ctx context.Context, at *v1.Consistency, asked state.Tuple, limit uint32) (found []state.Object, sent int, err error) {
	for resp, err := range wire.Stream(ctx, m.client.LookupResources, &v1.LookupResourcesRequest{
		Consistency: at, ResourceObjectType: asked.Resource.Type, Permission: asked.Relation,
		Subject: asked.SubjectReference(), OptionalLimit: limit,
	}) {
		if err != nil {
			return nil, 0, err
		}
		if sent++; resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
			found = append(found, state.Object{Type: asked.Resource.Type, ID: resp.GetResourceObjectId()})
		}
	}
	return found, sent, nil
}

func permitted(s *state.Snapshot, candidates []state.Object, permission string, subject Subject) []state.Object {
	asked := make([]state.Tuple, len(candidates))
	for i, o := range candidates {
		asked[i] = state.Holding(o, state.PermissionName(permission), subject.object)
	}
	var found []state.Object
	for i, yes := range s.Check(asked) {
		if yes {
			found = append(found, candidates[i])
		}
	}
	return found
}

// LookupResources returns, sorted, the IDs of the resources of a type on which a subject has a
// permission. In an organization or a project, it costs a check for each of that scope's resources,
// however many the subject reaches elsewhere. The zero scope is all that the manager can see.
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
				found, _, err = m.lookup(ctx, wire.At(s.At), state.Holding(state.Object{Type: resourceType}, state.PermissionName(permission), subject.object), 0)
			}
			return err
		})
	} else {
		err = m.read(ctx, scope, "", func(a *rules.Actor) error {
			if err := cmp.Or(valid(a.Org.Snapshot), a.MayAskAbout(subject.object)); err != nil {
				return err
			}
			if !a.Is(subject.object) && !layout.NamedByPath(resourceType) && a.Require(scope.object(), rules.MemberManage) != nil {
				if err := a.Require(a.Org.Object, rules.AuditRead); err != nil {
					return err
				}
			}
			candidates, err := a.Org.Contents(scope.object(), resourceType)
			found = permitted(a.Org.Snapshot, candidates, permission, subject)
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
