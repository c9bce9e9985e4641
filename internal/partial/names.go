package partial

import (
	"strings"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/tuples"
)

// StoredID gives no two plain names one ID, and none the wildcard's. A user's name is one name;
// others are names joined by slashes.
func StoredID(objectType, name string) string { return eachName(objectType, name, tuples.EncodeName) }

// PlainName reports false for a stored ID that no name stands for.
func PlainName(objectType, id string) (string, bool) {
	name := eachName(objectType, id, tuples.DecodeName)
	return name, utf8.ValidString(name) && StoredID(objectType, name) == id
}

func eachName(objectType, path string, convert func(string) string) string {
	if objectType == layout.User {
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

// ParseObject reads TYPE:NAME, with a plain name.
func ParseObject(text string) (tuple.ObjectAndRelation, error) {
	objectType, name, _ := strings.Cut(text, ":")
	if objectType == "" || name == "" {
		return tuple.ObjectAndRelation{}, Invalid("%q is not TYPE:NAME", text)
	}
	object := tuple.ONR(objectType, StoredID(objectType, name[:min(len(name), tuples.MaxIDSize+1)]), tuple.Ellipsis)
	return object, checkID(object)
}

func checkID(object tuple.ObjectAndRelation) error {
	if !tuples.IsID(object.ObjectID) {
		return Invalid("the name of the %s must take 1 to %d bytes when stored, and cannot be a wildcard", object.ObjectType, tuples.MaxIDSize)
	}
	return nil
}

// describe writes a relation or a permission of an object as TYPE:NAME#RELATION.
func describe(at tuple.ObjectAndRelation) string {
	name, _ := PlainName(at.ObjectType, at.ObjectID)
	return at.ObjectType + ":" + name + "#" + at.Relation
}

func objectReference(object tuple.ObjectAndRelation) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: object.ObjectType, ObjectId: object.ObjectID}
}

func subjectReference(subject tuple.ObjectAndRelation) *v1.SubjectReference {
	return &v1.SubjectReference{Object: objectReference(subject), OptionalRelation: strings.TrimPrefix(subject.Relation, tuple.Ellipsis)}
}
