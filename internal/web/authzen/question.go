package authzen

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// An entity is a subject or a resource. Its ID is a plain name.
type entity struct {
	Type       string     `json:"type"`
	ID         string     `json:"id"`
	Properties attributes `json:"properties"`
}

type action struct {
	Name       string     `json:"name"`
	Properties attributes `json:"properties"`
}

// A question is what all requests share. A search leaves one part of it open.
type question struct {
	Subject  *entity     `json:"subject"`
	Action   *action     `json:"action"`
	Resource *entity     `json:"resource"`
	Context  *attributes `json:"context"`
}

// or fills in the parts that are left out, each as a whole.
func (q question) or(defaults question) question {
	return question{
		cmp.Or(q.Subject, defaults.Subject), cmp.Or(q.Action, defaults.Action),
		cmp.Or(q.Resource, defaults.Resource), cmp.Or(q.Context, defaults.Context),
	}
}

// The parts of a question that can be open.
const (
	nothing      = ""
	subjectPart  = "subject"
	resourcePart = "resource"
	actionPart   = "action"
)

func (q question) validate(open string) error {
	if err := cmp.Or(q.Subject.validate(subjectPart, open), q.Resource.validate(resourcePart, open)); err != nil {
		return err
	}
	switch {
	case open == actionPart:
	case q.Action == nil:
		return invalid("action is required")
	case q.Action.Name == "":
		return invalid("action.name is required")
	}
	return nil
}

func (e *entity) validate(part, open string) error {
	switch {
	case e == nil:
		return invalid("%s is required", part)
	case e.Type == "":
		return invalid("%s.type is required", part)
	case e.ID == "" && part != open:
		return invalid("%s.id is required", part)
	}
	return nil
}

var (
	typeName     = regexp.MustCompile(`^([a-z][a-z0-9_]{1,61}[a-z0-9]/)*[a-z][a-z0-9_]{1,62}[a-z0-9]$`)
	relationName = regexp.MustCompile(`^[a-z][a-z0-9_]{1,62}[a-z0-9]$`)
)

// explain puts the engine's refusal of a name in the request's own terms.
func (q question) explain(err error) error {
	if status.Code(err) != codes.InvalidArgument {
		return err
	}
	const maxTypeSize = 128
	subjectType, relation, isSet := strings.Cut(q.Subject.Type, "#")
	switch {
	case !typeName.MatchString(subjectType) || len(subjectType) > maxTypeSize || isSet && !relationName.MatchString(relation):
		return fail(http.StatusNotFound, "the schema has no subject type %.200q", q.Subject.Type)
	case !typeName.MatchString(q.Resource.Type) || len(q.Resource.Type) > maxTypeSize:
		return fail(http.StatusNotFound, "the schema has no resource type %.200q", q.Resource.Type)
	case q.Action != nil && !relationName.MatchString(q.Action.Name):
		return fail(http.StatusNotFound, "%s has no permission %.200q", q.Resource.Type, q.Action.Name)
	case len(storedID(subjectType, q.Subject.ID)) > tuples.MaxIDSize:
		return invalid("subject.id is too long: it may take %d bytes when stored", tuples.MaxIDSize)
	case len(storedID(q.Resource.Type, q.Resource.ID)) > tuples.MaxIDSize:
		return invalid("resource.id is too long: it may take %d bytes when stored", tuples.MaxIDSize)
	}
	return err
}

func (e *entity) object() *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: e.Type, ObjectId: storedID(e.Type, e.ID)}
}

// subject takes a type such as "team#member" for a set of subjects.
func (e *entity) subject() *v1.SubjectReference {
	objectType, relation, _ := strings.Cut(e.Type, "#")
	return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: objectType, ObjectId: storedID(objectType, e.ID)}, OptionalRelation: relation}
}

// storedID gives no two names one ID, and none the wildcard's. A user's name is one name; others
// are names joined by slashes.
func storedID(objectType, name string) string { return eachName(objectType, name, tuples.EncodeName) }

// plainName reports false for a stored ID that no name stands for.
func plainName(objectType, id string) (string, bool) {
	name := eachName(objectType, id, tuples.DecodeName)
	return name, utf8.ValidString(name) && storedID(objectType, name) == id
}

func eachName(objectType, path string, convert func(string) string) string {
	if objectType == "user" {
		return convert(path)
	}
	if !strings.Contains(path, "=") && tuples.IsID(path) {
		return path
	}
	names := strings.Split(path, "/")
	for i, name := range names {
		names[i] = convert(name)
	}
	return strings.Join(names, "/")
}
