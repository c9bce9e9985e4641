package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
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
	found, sent, err := m.lookup(ctx, wire.FullyConsistent(), holding(object{kind: typeProject}, permissionName(permission), subject.object), limit)
	if err == nil && limit > 0 && sent >= few {
		err = m.survey(ctx, func(v *view) error {
			v.org = Scope{Organization: organization}.object()
			found = v.permitted(v.children(typeProject), permission, subject)
			return nil
		})
	}
	if err != nil {
		return nil, m.explainFailure(ctx, err, typeProject, permission)
	}
	projects := []Scope{}
	for _, o := range found {
		// An ID that is not ORG/NAME has no plain names to go by.
		if project := o.scope(); project.object() == o && (visible == nil || visible[project.Organization]) {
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
	case organization != "" && m.restricted():
		return map[string]bool{organization: true}, m.mayAsk(ctx, organization, subject)
	case organization != "":
		return map[string]bool{organization: true}, nil
	case !m.restricted():
		return nil, nil
	}
	names, err := m.Organizations(ctx)
	if err != nil {
		return nil, err
	}
	visible := map[string]bool{}
	return visible, m.survey(ctx, func(v *view) error {
		for _, name := range names {
			there := v.view(name)
			visible[name] = v.isActor(subject.object) || !there.actorIsGuest()
			v.err = cmp.Or(v.err, there.err)
		}
		return nil
	})
}

// lookup returns the resources for which the server is sure of a fact, and how many results it sent.
func (m *Manager) lookup(ctx context.Context, at *v1.Consistency, asked fact, limit uint32) (found []object, sent int, err error) {
	for resp, err := range wire.Stream(ctx, m.client.LookupResources, &v1.LookupResourcesRequest{
		Consistency: at, ResourceObjectType: asked.resource.kind, Permission: asked.relation,
		Subject: asked.relationship(terms{}).GetSubject(), OptionalLimit: limit,
	}) {
		if err != nil {
			return nil, 0, err
		}
		if sent++; resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
			found = append(found, object{asked.resource.kind, resp.GetResourceObjectId()})
		}
	}
	return found, sent, nil
}

func (v *view) permitted(candidates []object, permission string, subject Subject) []object {
	asked := make([]fact, len(candidates))
	for i, o := range candidates {
		asked[i] = holding(o, permissionName(permission), subject.object)
	}
	var found []object
	for i, yes := range v.checkAll(asked) {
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
	var found []object
	valid := func(v *view) error { return cmp.Or(subject.validate(), findName(v.model, resourceType, permission)) }
	if scope == (Scope{}) && m.confined {
		scope.Organization = m.within
	}
	var err error
	if scope == (Scope{}) && !m.confined {
		err = m.survey(ctx, func(v *view) (err error) {
			if err = valid(v); err == nil && v.acting && v.actor != subject {
				err = refuse(ErrForbidden, "%s can look up someone else's resources only in an organization; name one", v.actor)
			}
			if err == nil {
				found, _, err = m.lookup(ctx, wire.At(v.at), holding(object{kind: resourceType}, permissionName(permission), subject.object), 0)
			}
			return err
		})
	} else {
		err = m.read(ctx, scope, "", func(v *view) error {
			if err := cmp.Or(valid(v), v.mayAskAbout(subject)); err != nil {
				return err
			}
			if !v.isActor(subject.object) && !isLayoutType(resourceType) && v.require(scope.object(), "member_manage") != nil {
				if err := v.require(v.org, "audit_read"); err != nil {
					return err
				}
			}
			candidates, err := v.contents(scope.object(), resourceType)
			found = v.permitted(candidates, permission, subject)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(found))
	for i, o := range found {
		ids[i] = o.name()
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// contents returns the objects of a type in an organization or a project, which is in itself.
func (v *view) contents(place object, kind string) ([]object, error) {
	projects := []object{place}
	if place == v.org {
		projects = v.children(typeProject)
	}
	var found []object
	switch {
	case kind == place.kind:
		return []object{place}, nil
	case kind == typeProject:
		return projects, nil
	case kind == typeTeam && place == v.org:
		return v.children(typeTeam), nil
	case kind == typeCustomRole:
		for _, project := range projects {
			found = append(found, v.customRoles(project)...)
		}
		return found, nil
	case !v.model.Accepts(kind, relProject, typeProject):
		return nil, refuse(ErrInvalid, "a %s is in no %s, for it has no relation \"project: project\"; look it up without a scope", kind, place.kind)
	}
	for _, project := range projects {
		filter := &v1.RelationshipFilter{ResourceType: kind, OptionalRelation: relProject, OptionalSubjectFilter: project.asSubject()}
		for rel, err := range wire.Export(v.ctx, v.client, wire.At(v.at), filter) {
			if err != nil {
				return nil, err
			}
			found = append(found, object{kind, rel.GetResource().GetObjectId()})
		}
	}
	return found, nil
}
