package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// Check is a fully consistent check by plain names. For the operator it is one request, and a
// scope that does not exist is a no. A caveated answer is a no too.
func (m *Manager) Check(ctx context.Context, scope Scope, subject Subject, permission string) (bool, error) {
	if err := cmp.Or(scope.validate(), subject.validate()); err != nil {
		return false, err
	}
	if m.acting {
		if err := m.Find(ctx, Scope{Organization: scope.Organization}); err != nil {
			return false, err
		}
	}
	asked := holding(scope.object(), permissionName(permission), subject.object).relationship(terms{})
	resp, err := m.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(), Resource: asked.GetResource(), Permission: asked.GetRelation(), Subject: asked.GetSubject(),
	})
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, m.explainFailure(ctx, err, scope.object().kind, permission)
}

// Lookup returns, sorted, the projects in which a subject has a permission: in one organization,
// or with an empty name in all that the manager can see.
func (m *Manager) Lookup(ctx context.Context, organization string, subject Subject, permission string) ([]Scope, error) {
	visible, err := []string{organization}, subject.validate()
	switch {
	case err != nil || !m.acting:
	case organization == "":
		visible, err = m.Organizations(ctx)
	default:
		err = m.Find(ctx, Scope{Organization: organization})
	}
	if err != nil {
		return nil, err
	}
	projects := []Scope{}
	for resp, err := range wire.Stream(ctx, m.client.LookupResources, &v1.LookupResourcesRequest{
		Consistency: wire.FullyConsistent(), ResourceObjectType: typeProject, Permission: permissionName(permission),
		Subject: holding(object{}, "", subject.object).relationship(terms{}).GetSubject(),
	}) {
		if err != nil {
			return nil, m.explainFailure(ctx, err, typeProject, permission)
		}
		found := object{typeProject, resp.GetResourceObjectId()}
		// An ID that is not ORG/NAME has no plain names to go by.
		if project := found.scope(); project.object() == found && (!m.acting && organization == "" || slices.Contains(visible, project.Organization)) &&
			resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
			projects = append(projects, project)
		}
	}
	slices.SortFunc(projects, func(a, b Scope) int {
		return cmp.Or(strings.Compare(a.Organization, b.Organization), strings.Compare(a.Project, b.Project))
	})
	return slices.Compact(projects), nil
}

func permissionName(typed string) string { return strings.ReplaceAll(typed, ":", "_") }

// explainFailure looks for a misspelt permission only after a failure, to keep the schema off the
// path of every question.
func (m *Manager) explainFailure(ctx context.Context, err error, level, permission string) error {
	if err == nil {
		return nil
	}
	if model, modelErr := m.Model(ctx); modelErr == nil {
		if _, unknown := findPermission(model, schema.Level(level), permission); unknown != nil {
			return unknown
		}
	}
	return err
}
