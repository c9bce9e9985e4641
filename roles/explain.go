package roles

import (
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An Explanation says whether a subject has a permission on a resource, and why.
type Explanation struct {
	Allowed bool `json:"allowed"`
	// Projects are those that the resource belongs to.
	Projects []Scope `json:"projects"`
	// Path is the permissions and relations, each TYPE:ID#NAME, by which the server found a yes.
	Path []string `json:"path"`
	// Grants are the roles that give the permissions of projects and organizations on that path.
	Grants []Grant `json:"grants"`
}

// ExplainResource answers a question as CheckAll does, with the reason for a yes.
func (m *Manager) ExplainResource(ctx context.Context, q Question) (Explanation, error) {
	e := Explanation{Projects: []Scope{}, Path: []string{}, Grants: []Grant{}}
	err := m.survey(ctx, func(s *state.Snapshot) error {
		if err := q.validate(s.Model); err != nil {
			return err
		}
		if hidden, err := m.caller.Gate(s).Hides(q.tuple()); hidden || err != nil {
			return err
		}
		asked := q.tuple()
		resp, err := m.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
			Consistency: wire.At(s.At), Resource: asked.Resource.Reference(), Permission: asked.Relation, Subject: asked.SubjectReference(), WithTracing: true,
		})
		if err != nil {
			return err
		}
		if e.Allowed = resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION; e.Allowed {
			m.trace(s, &e, resp.GetDebugTrace().GetCheck(), q.Subject.object, false)
		}
		for _, project := range s.Org("").Homes(q.Resource.object()) {
			if project.Type == layout.Project && m.caller.Shows(s, project) {
				e.Projects = append(e.Projects, scopeOf(project))
			}
		}
		return nil
	})
	if err != nil {
		return Explanation{}, err
	}
	return e, nil
}

// trace follows the branches that said yes. Below a permission of the role model, grants are known already.
func (m *Manager) trace(s *state.Snapshot, e *Explanation, node *v1.CheckDebugTrace, subject state.Object, explained bool) {
	if node.GetResult() != v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION {
		return
	}
	// SpiceDB asks about several objects at once.
	var asked []state.Tuple
	for id := range strings.SplitSeq(node.GetResource().GetObjectId(), ",") {
		asked = append(asked, state.Holding(state.Object{Type: node.GetResource().GetObjectType(), ID: id}, node.GetPermission(), subject))
	}
	below := explained
	for i, yes := range s.Check(asked) {
		o, name := asked[i].Resource, node.GetPermission()
		line := o.String() + "#" + name
		if !yes || slices.Contains(e.Path, line) || !m.caller.Shows(s, o) {
			continue
		}
		e.Path = append(e.Path, line)
		if explained || o.Type != layout.Project && o.Type != layout.Organization || o.OrganizationID() == "" {
			continue
		}
		there := s.Org(o.OrganizationID())
		for _, r := range there.Routes(o, subject) {
			if g := grantOf(there, r, subject, o); (r.Grant.Relation == name || slices.Contains(there.RoleOf(r.Grant).At(o.Level()), name)) && !slices.Contains(e.Grants, g) {
				e.Grants, below = append(e.Grants, g), true
			}
		}
	}
	for _, sub := range node.GetSubProblems().GetTraces() {
		m.trace(s, e, sub, subject, below)
	}
}
