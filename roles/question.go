package roles

import (
	"cmp"
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
)

// Check is a fully consistent check by plain names. For the operator it is one request, and a
// scope that does not exist is a no. A caveated answer is a no too.
func (m *Manager) Check(ctx context.Context, scope Scope, subject Subject, permission string) (bool, error) {
	if err := cmp.Or(scope.validate(), subject.validate()); err != nil {
		return false, err
	}
	if m.caller.Restricted() {
		if err := m.mayAsk(ctx, scope.Organization, subject); err != nil {
			return false, err
		}
	}
	asked := state.Holding(scope.object(), state.PermissionName(permission), subject.object)
	resp, err := m.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(), Resource: asked.Resource.Reference(), Permission: asked.Relation, Subject: asked.SubjectReference(),
	})
	return resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, m.explainFailure(ctx, err, scope.object().Type, permission)
}

func (m *Manager) mayAsk(ctx context.Context, organization string, about Subject) error {
	return m.read(ctx, Scope{Organization: organization}, "", func(a *rules.Actor) error {
		if a.Is(about.object) {
			return nil
		}
		return cmp.Or(a.MayAskAbout(about.object), a.Require(a.Org.Object, rules.MemberRead))
	})
}

// explainFailure looks for a misspelt permission only after a failure, to keep the schema off the
// path of every question.
func (m *Manager) explainFailure(ctx context.Context, err error, level, permission string) error {
	if err == nil {
		return nil
	}
	if model, modelErr := m.Model(ctx); modelErr == nil {
		if _, unknown := state.FindPermission(model, schema.Level(level), permission); unknown != nil {
			return unknown
		}
	}
	return err
}
