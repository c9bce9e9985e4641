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
	err := m.survey(ctx, func(v *view) error {
		if err := q.validate(v.model); err != nil {
			return err
		}
		if hidden, err := v.hides(q, map[string]*view{}); hidden || err != nil {
			return err
		}
		asked := q.fact().relationship(terms{})
		resp, err := v.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
			Consistency: wire.At(v.at), Resource: asked.GetResource(), Permission: asked.GetRelation(), Subject: asked.GetSubject(), WithTracing: true,
		})
		if err != nil {
			return err
		}
		if e.Allowed = resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION; e.Allowed {
			v.trace(&e, resp.GetDebugTrace().GetCheck(), q.Subject.object, false)
		}
		for _, project := range v.placesOf(q.Resource.object()) {
			if project.kind == typeProject && v.shows(project) {
				e.Projects = append(e.Projects, project.scope())
			}
		}
		return nil
	})
	if err != nil {
		return Explanation{}, err
	}
	return e, nil
}

// shows reports whether the manager may learn the name of a project, or of what is in an organization.
func (v *view) shows(o object) bool {
	if !v.restricted() || !isLayoutType(o.kind) {
		return true
	}
	scope := o.scope()
	if o.kind == typeTeam {
		scope.Project = ""
	}
	there := v.view(scope.Organization)
	visible := v.reaches(scope.Organization) == nil && there.enter(scope) == nil
	v.err = cmp.Or(v.err, there.err)
	return visible
}

// trace follows the branches that said yes. Below a permission of the role model, grants are known already.
func (v *view) trace(e *Explanation, node *v1.CheckDebugTrace, subject object, explained bool) {
	if node.GetResult() != v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION {
		return
	}
	// SpiceDB asks about several objects at once.
	var asked []fact
	for id := range strings.SplitSeq(node.GetResource().GetObjectId(), ",") {
		asked = append(asked, holding(object{node.GetResource().GetObjectType(), id}, node.GetPermission(), subject))
	}
	below := explained
	for i, yes := range v.checkAll(asked) {
		o, name := asked[i].resource, node.GetPermission()
		line := o.kind + ":" + o.name() + "#" + name
		if !yes || slices.Contains(e.Path, line) || !v.shows(o) {
			continue
		}
		e.Path = append(e.Path, line)
		if explained || o.kind != typeProject && o.kind != typeOrganization || o.organizationID() == "" {
			continue
		}
		there := v.view(o.scope().Organization)
		for _, r := range there.routes(o, subject) {
			if g := there.describe(r, subject, o); (r.grant.relation == name || slices.Contains(there.roleOf(r.grant).At(schema.Level(o.kind)), name)) && !slices.Contains(e.Grants, g) {
				e.Grants, below = append(e.Grants, g), true
			}
		}
		v.err = cmp.Or(v.err, there.err)
	}
	for _, sub := range node.GetSubProblems().GetTraces() {
		v.trace(e, sub, subject, below)
	}
}
