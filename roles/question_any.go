package roles

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc/status"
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
		return Resource{}, refuse(ErrInvalid, "%q is not a resource; write TYPE:ID", text)
	}
	r := Resource{kind, id}
	return r, r.validate()
}

func (r Resource) String() string { return r.Type + ":" + r.ID }

func (r Resource) object() object {
	if r.Type == typeUser {
		return User(r.ID).object
	}
	names := strings.Split(r.ID, "/")
	for i, name := range names {
		names[i] = tuples.EncodeName(name)
	}
	return object{r.Type, strings.Join(names, "/")}
}

func (r Resource) validate() error {
	if r.Type == "" || !tuples.IsID(r.object().id) {
		return refuse(ErrInvalid, "the resource %.60q needs a type, and an ID that takes 1 to %d bytes when stored", r, tuples.MaxIDSize)
	}
	return nil
}

// A Question asks whether a subject has a permission on a resource.
type Question struct {
	Resource   Resource `json:"resource"`
	Permission string   `json:"permission"`
	Subject    Subject  `json:"subject"`
}

func (q Question) fact() fact {
	return holding(q.Resource.object(), permissionName(q.Permission), q.Subject.object)
}

func (q Question) validate(model *schema.Model) error {
	return cmp.Or(q.Resource.validate(), q.Subject.validate(), findName(model, q.Resource.Type, q.Permission))
}

// findName refuses a type, or a permission or relation of it, that the schema lacks.
func findName(model *schema.Model, kind, typed string) error {
	names := model.Names(kind)
	if slices.Contains(names, permissionName(typed)) {
		return nil
	} else if types := model.Types(); !slices.Contains(types, kind) {
		return refuse(ErrInvalid, "the schema has no type %q%s", kind, suggest.Nearest(kind, types))
	}
	return refuse(ErrInvalid, "there is no %s permission %q%s", kind, typed, suggest.Nearest(permissionName(typed), names))
}

// maxQuestions is how many CheckAll takes, and how many go in one request.
const maxQuestions = 1000

// CheckAll is Check for any types, and up to 1,000 questions at one snapshot. An actor may ask
// about others only on what belongs to an organization in which they have member_read.
func (m *Manager) CheckAll(ctx context.Context, questions []Question) ([]bool, error) {
	if len(questions) > maxQuestions {
		return nil, refuse(ErrInvalid, "%d questions are too many; ask up to %d at a time", len(questions), maxQuestions)
	}
	var answers []bool
	err := m.survey(ctx, func(v *view) error {
		asked, hidden, organizations := make([]fact, len(questions)), make([]bool, len(questions)), map[string]*view{}
		for i, q := range questions {
			err := q.validate(v.model)
			if err == nil {
				hidden[i], err = v.hides(q, organizations)
			}
			if asked[i] = q.fact(); err != nil && len(questions) > 1 {
				return fmt.Errorf("question %d: %w", i+1, err)
			} else if err != nil {
				return err
			}
		}
		answers = v.checkAll(asked)
		for i := range answers {
			answers[i] = answers[i] && !hidden[i]
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return answers, nil
}

// checkAll asks the server at the view's snapshot. A caveated answer is a no.
func (v *view) checkAll(asked []fact) []bool {
	answers := make([]bool, 0, len(asked))
	for part := range slices.Chunk(asked, maxQuestions) {
		if v.err != nil {
			break
		}
		req := &v1.CheckBulkPermissionsRequest{Consistency: wire.At(v.at)}
		for _, f := range part {
			rel := f.relationship(terms{})
			req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: rel.GetResource(), Permission: f.relation, Subject: rel.GetSubject()})
		}
		var resp *v1.CheckBulkPermissionsResponse
		resp, v.err = v.client.CheckBulkPermissions(v.ctx, req)
		for _, pair := range resp.GetPairs() {
			v.err = cmp.Or(v.err, status.ErrorProto(pair.GetError()))
			answers = append(answers, pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION)
		}
	}
	if v.err != nil || len(answers) != len(asked) {
		v.err = cmp.Or(v.err, fmt.Errorf("the server gave %d answers to %d checks", len(answers), len(asked)))
		return make([]bool, len(asked))
	}
	return answers
}

// hides reports whether the resource of a question about the actor does not exist to this manager.
// For a question about someone else, that is an error. organizations keeps views between calls.
func (v *view) hides(q Question, organizations map[string]*view) (bool, error) {
	own := v.isActor(q.Subject.object)
	if !v.restricted() || own && !v.confined {
		return false, nil
	}
	for _, place := range v.placesOf(q.Resource.object()) {
		id := place.organizationID()
		if organizations[id] == nil {
			organizations[id] = v.view(decodePath(id))
		}
		there := organizations[id]
		if id == "" || v.reaches(there.org.name()) != nil {
			continue
		}
		belongs := !v.acting || len(there.memberships(v.actor.object)) > 0
		var err error
		if belongs && !own {
			err = there.require(there.org, "member_read")
		}
		// A guest must not learn from the kind of refusal what exists.
		if v.err = cmp.Or(v.err, there.err); belongs && err == nil {
			return false, nil
		}
	}
	if own {
		return true, nil
	}
	return true, refuse(ErrNotFound, "%s is in no organization whose members can be seen here", q.Resource)
}

// placesOf returns a resource's projects, or for any other object itself.
func (v *view) placesOf(o object) []object {
	if v.isResource(o) {
		return v.projectsOf(o)
	}
	return []object{o}
}
