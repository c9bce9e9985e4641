package roles

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/schema"
)

// maxCandidates bounds the names read to make a suggestion, as SpiceDB bounds a page.
const maxCandidates = 1000

// exists reports whether any tuple names the organization.
func (v *view) exists() bool {
	if v.batching {
		return true
	}
	for _, filter := range []*v1.RelationshipFilter{v.scopes()[0], {OptionalSubjectFilter: v.org.asSubject()}} {
		if found := v.fetch(filter, 1); len(found) > 0 {
			v.witness = found[0]
			return true
		}
	}
	return false
}

// enter refuses a scope that does not exist. To an actor, nor do the organizations of others, and
// to a guest, nor do the projects that they cannot see.
func (v *view) enter(scope Scope) error {
	switch {
	case v.acting && len(v.memberships(v.actor.object)) == 0:
		return v.stranger(scope.Organization)
	case !v.exists():
		if v.restricted() {
			return v.stranger(scope.Organization)
		}
		var names []string
		for _, f := range v.fetch(&v1.RelationshipFilter{ResourceType: typeOrganization, OptionalRelation: ownerRole}, maxCandidates) {
			names = append(names, f.resource.name())
		}
		return refuse(ErrNotFound, "there is no organization %q%s", scope.Organization, suggest.Nearest(scope.Organization, names))
	case scope.Project == "":
		return nil
	case v.actorIsGuest() && len(v.routes(scope.object(), v.actor.object)) == 0:
		return v.noChild(scope.object())
	}
	return v.findChild(scope.object())
}

// children returns the organization's projects or teams, sorted by name.
func (v *view) children(kind string) []object {
	if v.needs(slot{v.org, kind}) {
		v.export(&v1.RelationshipFilter{ResourceType: kind, OptionalResourceIdPrefix: v.org.id + "/", OptionalRelation: relParent})
	}
	var found []object
	for _, f := range v.live(v.bySubject[v.org]) {
		if f.resource.kind == kind && f.relation == relParent && f.wellNamed() {
			found = append(found, f.resource)
		}
	}
	slices.SortFunc(found, func(a, b object) int { return strings.Compare(a.last(), b.last()) })
	return found
}

func (v *view) hasChild(child object) bool { return v.get(parentFact(child, v.org)).exists }

// findChild refuses a project or a team that does not exist.
func (v *view) findChild(child object) error {
	if child.parentID() != v.org.id {
		return refuse(ErrCrossTenant, "%s %q is not in organization %q, and cannot be used there", child.kind, child.name(), v.org.name())
	}
	if v.hasChild(child) {
		return nil
	}
	return v.noChild(child)
}

func (v *view) noChild(child object) error {
	var names []string
	if !v.actorIsGuest() {
		for _, other := range v.children(child.kind) {
			names = append(names, other.last())
		}
	}
	return refuse(ErrNotFound, "organization %q has no %s %q%s", v.org.name(), child.kind, child.last(), suggest.Nearest(child.last(), names))
}

// findSubject refuses a team that does not exist, and a user who has nothing in the organization.
// A guest is not told either way.
func (v *view) findSubject(subject Subject) error {
	if len(v.of(subject.object)) > 0 || v.actorIsGuest() {
		return nil
	}
	if subject.IsTeam() {
		return v.findChild(subject.object)
	}
	var names []string
	for _, f := range v.fetch(v.scopes()[0], maxCandidates) {
		if f.isMembership() {
			names = append(names, f.subject.name())
		}
	}
	return refuse(ErrNotFound, "%q is not a member of organization %q%s", subject.Name(), v.org.name(), suggest.Nearest(subject.Name(), names))
}

func (v *view) customRoles(project object) []object {
	var found []object
	for _, f := range v.on(project, relDefines) {
		if f.wellNamed() {
			found = append(found, f.subject)
		}
	}
	slices.SortFunc(found, func(a, b object) int { return strings.Compare(a.last(), b.last()) })
	return found
}

// granted returns the permissions that a custom role has been given.
func (v *view) granted(role object) []string {
	var permissions []string
	for _, f := range v.of(role) {
		if f.kind() == KindPermission && f.wellNamed() {
			permissions = append(permissions, strings.TrimPrefix(f.relation, grantPrefix))
		}
	}
	return permissions
}

// grantFact resolves a role's name in an organization or a project.
func (v *view) grantFact(place object, role string, subject object) (fact, error) {
	if builtIn, ok := v.model.Role(role); ok && string(builtIn.Level) == place.kind {
		return holding(place, role, subject), nil
	} else if ok {
		return fact{}, refuse(ErrInvalid, "%s is a role of the %s level, and %q is at the %s level", role, builtIn.Level, place.name(), place.kind)
	}
	var names []string
	for _, r := range v.model.Roles {
		if string(r.Level) == place.kind {
			names = append(names, r.Name)
		}
	}
	if place.kind == typeProject {
		if custom := customRoleOf(place, role); checkCustomRoleName(role) == nil && v.get(definitionFact(custom)).exists {
			return holding(custom, relAssignee, subject), nil
		}
		if err := checkCustomRoleName(role); errors.Is(err, ErrCrossTenant) {
			return fact{}, err
		}
		for _, custom := range v.customRoles(place) {
			names = append(names, custom.last())
		}
	}
	hint := cmp.Or(suggest.Nearest(role, names), "; use one of "+strings.Join(names[:min(len(names), 12)], ", "))
	return fact{}, refuse(ErrInvalid, "%s %q has no role %q%s", place.kind, place.name(), role, hint)
}

// roleOf returns what the role of a grant gives.
func (v *view) roleOf(grant fact) schema.Role {
	if grant.resource.kind == typeCustomRole {
		return v.model.CustomRole(grant.role(), v.granted(grant.resource))
	}
	role, _ := v.model.Role(grant.relation)
	return role
}

func permissionsAt(model *schema.Model, level schema.Level) []string {
	names := []string{}
	for _, p := range model.Permissions {
		if p.Level == level {
			names = append(names, p.Name)
		}
	}
	return names
}

// findPermission takes conversation_read or conversation:read.
func findPermission(model *schema.Model, level schema.Level, typed string) (schema.Permission, error) {
	name := permissionName(typed)
	var names []string
	for _, p := range model.Permissions {
		if p.Level == level && p.Name == name {
			return p, nil
		} else if p.Level == level {
			names = append(names, p.Name)
		}
	}
	hint := cmp.Or(suggest.Nearest(name, names), "; remit schema matrix lists them")
	return schema.Permission{}, refuse(ErrInvalid, "there is no %s permission %q%s", level, typed, hint)
}
