package roles

import (
	"context"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

// A Resource is an object of any type in the schema. Its ID is plain text: names joined by
// slashes, each of which is stored encoded.
type Resource struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

// ParseResource reads TYPE:ID.
func ParseResource(text string) (Resource, error) {
	kind, id, ok := strings.Cut(text, ":")
	if !ok {
		return Resource{}, refusal.Invalid.Errorf("%q is not a resource; write TYPE:ID", text)
	}
	r := Resource{kind, id}
	return r, r.validate()
}

func (r Resource) String() string { return r.Type + ":" + r.ID }

func (r Resource) object() state.Object {
	if r.Type == layout.User {
		return User(r.ID).object
	}
	return state.Named(r.Type, strings.Split(r.ID, "/")...)
}

func (r Resource) validate() error {
	if r.Type == "" || !tuples.IsID(r.object().ID) {
		return refusal.Invalid.Errorf("the resource %.60q needs a type, and an ID that takes 1 to %d bytes when stored", r, tuples.MaxIDSize)
	}
	return nil
}

// A Question asks whether a subject has a permission on a resource.
type Question struct {
	Resource   Resource `json:"resource"`
	Permission string   `json:"permission"`
	Subject    Subject  `json:"subject"`
}

func (q Question) tuple() state.Tuple {
	return state.Holding(q.Resource.object(), state.PermissionName(q.Permission), q.Subject.object)
}

// findName refuses a type, or a permission or relation of it, that the schema lacks.
func findName(model *schema.Model, kind, typed string) error {
	names := model.Names(kind)
	if slices.Contains(names, state.PermissionName(typed)) {
		return nil
	} else if types := model.Types(); !slices.Contains(types, kind) {
		return refusal.Invalid.Errorf("the schema has no type %q%s", kind, suggest.Nearest(kind, types))
	}
	return refusal.Invalid.Errorf("there is no %s permission %q%s", kind, typed, suggest.Nearest(state.PermissionName(typed), names))
}

// CheckAll is Check for any types, and up to 1,000 questions at one snapshot. An actor may ask
// about others only on what belongs to an organization in which they have member_read.
func (m *Manager) CheckAll(ctx context.Context, questions []Question) ([]bool, error) {
	asked := make([]RowQuestion, len(questions))
	for i, q := range questions {
		asked[i].Question = q
	}
	answers, err := m.CheckRows(ctx, asked)
	if err != nil {
		return nil, err
	}
	allowed := make([]bool, len(answers))
	for i, a := range answers {
		allowed[i] = a.Allowed
	}
	return allowed, nil
}
