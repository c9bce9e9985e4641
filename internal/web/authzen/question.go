package authzen

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/partial"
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

	fault error // of an item of evaluations that could not be read
}

// or fills in the parts that are left out, each as a whole.
func (q question) or(defaults question) question {
	return question{
		cmp.Or(q.Subject, defaults.Subject), cmp.Or(q.Action, defaults.Action),
		cmp.Or(q.Resource, defaults.Resource), cmp.Or(q.Context, defaults.Context), nil,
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
	if err := cmp.Or(q.fault, q.Subject.validate(subjectPart, open), q.Resource.validate(resourcePart, open)); err != nil {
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
	case len(e.ID) > tuples.MaxIDSize && part != open:
		return tooLong(part)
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
	return cmp.Or(q.checkNames(), err)
}

// checkNames refuses what no schema could have, and an ID that cannot be stored.
func (q question) checkNames() error {
	const maxTypeSize, maxNameSize = 128, 64
	subjectType, relation, isSet := strings.Cut(q.Subject.Type[:min(len(q.Subject.Type), maxTypeSize+maxNameSize+2)], "#")
	switch {
	case len(subjectType) > maxTypeSize || !typeName.MatchString(subjectType) || isSet && !relationName.MatchString(relation):
		return fail(http.StatusNotFound, "the schema has no subject type %.200q", q.Subject.Type)
	case len(q.Resource.Type) > maxTypeSize || !typeName.MatchString(q.Resource.Type):
		return fail(http.StatusNotFound, "the schema has no resource type %.200q", q.Resource.Type)
	case q.Action != nil && (len(q.Action.Name) > maxNameSize || !relationName.MatchString(q.Action.permission())):
		return fail(http.StatusNotFound, "%s has no permission %.200q", q.Resource.Type, q.Action.Name)
	case len(partial.StoredID(subjectType, q.Subject.ID)) > tuples.MaxIDSize:
		return tooLong(subjectPart)
	case len(partial.StoredID(q.Resource.Type, q.Resource.ID)) > tuples.MaxIDSize:
		return tooLong(resourcePart)
	}
	return nil
}

func tooLong(part string) error {
	return invalid("%s.id is too long: it may take %d bytes when stored", part, tuples.MaxIDSize)
}

// permission reads a name that no permission can have, such as GET or extend-loan, in lower case
// and with "_" for "-". That changes no legal name.
func (a *action) permission() string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '-':
			return '_'
		case 'A' <= r && r <= 'Z':
			return r - 'A' + 'a'
		}
		return r
	}, a.Name)
}

func (e *entity) object() *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: e.Type, ObjectId: partial.StoredID(e.Type, e.ID)}
}

// subject takes a type such as "team#member" for a set of subjects.
func (e *entity) subject() *v1.SubjectReference {
	objectType, relation, _ := strings.Cut(e.Type, "#")
	return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: objectType, ObjectId: partial.StoredID(objectType, e.ID)}, OptionalRelation: relation}
}
