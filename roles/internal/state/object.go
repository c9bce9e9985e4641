package state

import (
	"strings"
	"unicode"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

// An Object is one end of a tuple, with its stored ID.
type Object struct {
	Type, ID string
}

// AnyProject stands for what organization roles pass down to every project.
var AnyProject = Object{Type: layout.Project}

// Named returns the object whose ID is these plain names, encoded and joined by slashes.
func Named(objectType string, names ...string) Object {
	id := tuples.EncodeName(names[0])
	for _, name := range names[1:] {
		id += "/" + tuples.EncodeName(name)
	}
	return Object{objectType, id}
}

// Child returns a project or a team of an organization, or a custom role of a project.
func (o Object) Child(objectType, name string) Object {
	return Object{objectType, o.ID + "/" + tuples.EncodeName(name)}
}

// Name is the ID as plain text.
func (o Object) Name() string {
	if !strings.Contains(o.ID, "=") {
		return o.ID
	}
	names := strings.Split(o.ID, "/")
	for i, name := range names {
		names[i] = tuples.DecodeName(name)
	}
	return strings.Join(names, "/")
}

func (o Object) String() string { return o.Type + ":" + o.Name() }

// Under reports whether the object has that ID, or one that goes on from it with a slash.
func (o Object) Under(id string) bool {
	rest, ok := strings.CutPrefix(o.ID, id)
	return ok && (rest == "" || rest[0] == '/')
}

// ShortName returns the plain name after the ID's last slash.
func (o Object) ShortName() string {
	return tuples.DecodeName(o.ID[strings.LastIndexByte(o.ID, '/')+1:])
}

// ParentID returns the ID before its last slash.
func (o Object) ParentID() string { return o.ID[:max(0, strings.LastIndexByte(o.ID, '/'))] }

// OrganizationID is "" unless the ID says which organization the object is in.
func (o Object) OrganizationID() string {
	id, _, isChild := strings.Cut(o.ID, "/")
	if layout.NamedByPath(o.Type) && isChild != (o.Type == layout.Organization) {
		return id
	}
	return ""
}

// PartOf reports whether the object is the other one, or one of its custom roles.
func (o Object) PartOf(other Object) bool {
	return o == other || o.Type == layout.CustomRole && other.Type == layout.Project && o.ParentID() == other.ID
}

// Level is that of an organization or a project.
func (o Object) Level() schema.Level { return schema.Level(o.Type) }

// Reference is the object in SpiceDB's API.
func (o Object) Reference() *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: o.Type, ObjectId: o.ID}
}

// A Slot is a relation or a permission of an object.
type Slot struct {
	Object Object
	Name   string
}

// Slot returns one of the object's relations or permissions.
func (o Object) Slot(name string) Slot { return Slot{o, name} }

func byShortName(a, b Object) int { return strings.Compare(a.ShortName(), b.ShortName()) }

// maxNameSize lets three names of the worst kind fit into one ID.
const maxNameSize = 336

// CheckName refuses a plain name that a user, or anything in an organization, cannot have.
func CheckName(kind, name string) error {
	limit := maxNameSize
	if kind == layout.User {
		limit = tuples.MaxIDSize
	}
	switch {
	case name == "":
		return refusal.Invalid.Errorf("the %s's name is empty", kind)
	case len(tuples.EncodeName(name)) > limit:
		return refusal.Invalid.Errorf("the %s name %.40q... is too long: it may take %d bytes when stored", kind, name, limit)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return refusal.Invalid.Errorf("the %s name %q holds a control character, or is not UTF-8", kind, name)
	case strings.TrimSpace(name) != name:
		return refusal.Invalid.Errorf("the %s name %q starts or ends with a space", kind, name)
	case name == "*" || name == "." || name == "..":
		return refusal.Invalid.Errorf("%q cannot be the name of a %s", name, kind)
	case kind != layout.User && strings.Contains(name, "/"):
		return refusal.Invalid.Errorf("the %s name %q holds a slash", kind, name)
	}
	return nil
}

// CheckCustomRoleName is CheckName for a custom role.
func CheckCustomRoleName(name string) error {
	if strings.Contains(name, "/") && strings.Contains(name, layout.CustomRolePrefix) {
		return refusal.CrossTenant.Errorf("%q names a role by its path, but a custom role works only in its own project; give its pc_ name alone", name)
	}
	if !strings.HasPrefix(name, layout.CustomRolePrefix) || name == layout.CustomRolePrefix {
		return refusal.Invalid.Errorf("%q cannot be a custom role: their names start with %s, as in pc_qa", name, layout.CustomRolePrefix)
	}
	return CheckName("custom role", name)
}
