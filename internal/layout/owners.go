package layout

import (
	"slices"
	"strings"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
)

// An Attribution says who owns the tuples that one transaction changed. An owner is the stored ID
// of an organization or a project. Package postgres has the same rule in SQL.
type Attribution struct {
	resources map[string]bool
	projects  func(resourceType, resourceID string) ([]string, error)
}

// Attribute takes the definitions from before and after the transaction. projects returns the IDs
// of the projects in a resource's project relation, also before and after; it may repeat them.
func Attribute(definitions []*core.NamespaceDefinition, projects func(resourceType, resourceID string) ([]string, error)) Attribution {
	a := Attribution{map[string]bool{}, projects}
	for _, def := range definitions {
		if IsResource(def) {
			a.resources[def.GetName()] = true
		}
	}
	return a
}

// Owners returns a changed tuple's owners, sorted. Most have one or none.
func (a Attribution) Owners(rel tuple.RelationshipReference) ([]string, error) {
	kind, id := rel.Resource.ObjectType, rel.Resource.ObjectID
	switch {
	case kind == Organization, kind == Team, kind == Invitation:
		return []string{OrganizationOf(id)}, nil
	case kind == Project, kind == CustomRole:
		return []string{projectOf(id)}, nil
	case !a.resources[kind]:
		return nil, nil
	case rel.Resource.Relation == RelProject && rel.Subject.ObjectType == Project:
		// When a resource moves, neither end learns the other's name.
		return []string{projectOf(rel.Subject.ObjectID)}, nil
	}
	projects, err := a.projects(kind, id)
	owners := make([]string, len(projects))
	for i, project := range projects {
		owners[i] = projectOf(project)
	}
	slices.Sort(owners)
	return slices.Compact(owners), err
}

// OrganizationOf returns the organization of an owner or a scope, by which a trail is indexed. It is
// "" for an ID that starts with a slash, which no scope has.
func OrganizationOf(owner string) string {
	organization, _, _ := strings.Cut(owner, "/")
	return organization
}

// projectOf cuts an ID after its second name.
func projectOf(id string) string {
	organization, rest, _ := strings.Cut(id, "/")
	if name, _, more := strings.Cut(rest, "/"); more {
		return id[:len(organization)+1+len(name)]
	}
	return id
}

// Within reports whether a tuple with these owners is in a scope. All are in the scope "".
func Within(owners []string, scope string) bool {
	return scope == "" || slices.ContainsFunc(owners, func(owner string) bool { return owner == scope || OrganizationOf(owner) == scope })
}
