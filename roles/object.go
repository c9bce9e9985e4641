package roles

import (
	"strings"

	"github.com/remit-authz/remit/tuples"
)

// An object is one end of a tuple, with its stored ID.
type object struct {
	kind, id string
}

func (o object) name() string { return decodePath(o.id) }

// in reports whether the object is the one with that ID, or is named under it.
func (o object) in(id string) bool {
	rest, ok := strings.CutPrefix(o.id, id)
	return ok && (rest == "" || rest[0] == '/')
}

// last returns the name after the ID's last slash.
func (o object) last() string { return tuples.DecodeName(o.id[strings.LastIndexByte(o.id, '/')+1:]) }

// parentID returns the ID before its last slash.
func (o object) parentID() string { return o.id[:max(0, strings.LastIndexByte(o.id, '/'))] }

// organizationID is "" unless the ID says which organization the object is in.
func (o object) organizationID() string {
	if id, _, child := strings.Cut(o.id, "/"); isLayoutType(o.kind) && child != (o.kind == typeOrganization) {
		return id
	}
	return ""
}

func (o object) scope() Scope {
	names := append(strings.SplitN(o.id, "/", 3), "")
	return Scope{tuples.DecodeName(names[0]), tuples.DecodeName(names[1])}
}

func pathID(parent, name string) string {
	return tuples.EncodeName(parent) + "/" + tuples.EncodeName(name)
}

func decodePath(id string) string {
	if !strings.Contains(id, "=") {
		return id
	}
	names := strings.Split(id, "/")
	for i, name := range names {
		names[i] = tuples.DecodeName(name)
	}
	return strings.Join(names, "/")
}

func customRoleOf(project object, name string) object {
	return object{typeCustomRole, project.id + "/" + tuples.EncodeName(name)}
}
