package roles

import (
	"context"
	"errors"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/types/known/structpb"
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
	return m.ExplainRow(ctx, RowQuestion{Question: q})
}

// ExplainRow answers a question as CheckRows does, with the reason for a yes. On a schema without a
// role model, the path ends where stored tuples begin.
func (m *Manager) ExplainRow(ctx context.Context, q RowQuestion) (Explanation, error) {
	e := Explanation{Projects: []Scope{}, Path: []string{}, Grants: []Grant{}}
	snapshot, checks, err := m.prepare(ctx, []RowQuestion{q})
	if err != nil {
		return Explanation{}, err
	} else if checks[0] == nil {
		return e, nil
	}
	answers, err := snapshot.Answer(ctx, checks)
	if err == nil {
		err = answers[0].Err
	}
	if err != nil {
		return Explanation{}, asRefusal(err)
	}
	e.Allowed = answers[0].Allowed
	err = m.survey(ctx, func(s *state.Snapshot) error {
		s.At = snapshot.At
		for _, project := range homesOf(s.Org(""), checks[0]) {
			if project.Type == layout.Project && m.caller.Shows(s, project) {
				e.Projects = append(e.Projects, scopeOf(project))
			}
		}
		t := tracer{m.caller, s, &e, q.Subject.object, checks[0].Context}
		for _, step := range answers[0].Path() {
			t.step(step)
		}
		return nil
	})
	if errors.Is(err, schema.ErrNoModel) {
		for _, step := range answers[0].Path() {
			e.Path = append(e.Path, state.Object{Type: step.ObjectType, ID: step.ObjectID}.String()+"#"+step.Relation)
		}
	} else if err != nil {
		return Explanation{}, err
	}
	return e, nil
}

// A tracer fills in the path and the grants of an explanation.
type tracer struct {
	caller rules.Caller
	*state.Snapshot
	*Explanation
	subject state.Object
	context *structpb.Struct
}

// step adds a step of an allowed answer, and all below it if it is stored.
func (t tracer) step(step partial.Step) {
	object := state.Object{Type: step.ObjectType, ID: step.ObjectID}
	if !step.Stored {
		t.add(object, step.Relation)
	} else if resp := t.ask(object, step.Relation, true); resp.GetDebugTrace() != nil {
		t.trace(resp.GetDebugTrace().GetCheck(), false)
	}
}

func (t tracer) ask(object state.Object, name string, traced bool) (resp *v1.CheckPermissionResponse) {
	if t.Err == nil {
		resp, t.Err = t.Client.CheckPermission(t.Ctx, &v1.CheckPermissionRequest{
			Consistency: wire.At(t.At), Resource: object.Reference(), Permission: name,
			Subject: state.Holding(object, name, t.subject).SubjectReference(), Context: t.context, WithTracing: traced,
		})
	}
	return resp
}

// add reports false for a line that the path has already, or that the caller may not see.
func (t tracer) add(object state.Object, name string) bool {
	line := object.String() + "#" + name
	if slices.Contains(t.Path, line) || !t.caller.Shows(t.Snapshot, object) {
		return false
	}
	t.Path = append(t.Path, line)
	return true
}

// trace follows the branches that said yes. Below a permission of the role model, grants are known already.
func (t tracer) trace(node *v1.CheckDebugTrace, explained bool) {
	if node.GetResult() != v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION {
		return
	}
	below, name := explained, node.GetPermission()
	for id := range strings.SplitSeq(node.GetResource().GetObjectId(), ",") { // SpiceDB asks about several objects at once
		o := state.Object{Type: node.GetResource().GetObjectType(), ID: id}
		if t.ask(o, name, false).GetPermissionship() != v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION || !t.add(o, name) {
			continue
		}
		if explained || o.Type != layout.Project && o.Type != layout.Organization || o.OrganizationID() == "" {
			continue
		}
		there := t.Org(o.OrganizationID())
		for _, r := range there.Routes(o, t.subject) {
			gives := r.Grant.Relation == name || slices.Contains(there.RoleOf(r.Grant).At(o.Level()), name)
			if g := grantOf(there, r, t.subject, o); gives && !slices.Contains(t.Grants, g) {
				t.Grants, below = append(t.Grants, g), true
			}
		}
	}
	for _, sub := range node.GetSubProblems().GetTraces() {
		t.trace(sub, below)
	}
}
