package schema

import (
	"maps"
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

// Needed returns the definitions, as TYPE, and the relations and permissions, as TYPE#NAME, that
// the role layer uses by name. All other names in a schema are free to change.
func Needed() []string {
	return []string{
		"user",
		"organization", "organization#o_owner", "organization#o_member",
		"organization#organization_read", "organization#organization_update", "organization#organization_delete",
		"organization#member_read", "organization#member_manage", "organization#team_manage",
		"organization#project_list", "organization#project_create", "organization#audit_read",
		"team", "team#organization", "team#member",
		"custom_role", "custom_role#assignee",
		"project", "project#organization", "project#custom_role", "project#p_owner",
		"project#project_read", "project#project_update", "project#project_delete",
		"project#member_read", "project#member_manage", "project#role_manage",
		"change_guard", "change_guard#version",
	}
}

// Optional is Needed for the names that only guests, display names, addresses and invitations use.
func Optional() []string { return slices.Concat(forGuestsAndNames, forInvitations) }

var (
	forGuestsAndNames = []string{
		"organization#project_guest",
		"display_name", "user#display_name", "organization#display_name", "team#display_name", "project#display_name",
	}
	forInvitations = []string{
		"email_address", "user#email_address",
		"member_invitation", "member_invitation#address", "member_invitation#inviter", "member_invitation#into",
	}
)

// Types returns the names of all definitions, sorted.
func (m *Model) Types() []string { return slices.Sorted(maps.Keys(m.types)) }

// Names returns the relations and permissions of a definition, in the schema's order.
func (m *Model) Names(objectType string) []string {
	var names []string
	for _, rel := range m.types[objectType].GetRelation() {
		names = append(names, rel.GetName())
	}
	return names
}

// Accepts reports whether a relation can hold subjects of a type. An empty relation stands for any.
func (m *Model) Accepts(objectType, relation, subjectType string) bool {
	return slices.ContainsFunc(m.types[objectType].GetRelation(), func(rel *core.Relation) bool {
		return (relation == "" || rel.GetName() == relation) &&
			slices.ContainsFunc(rel.GetTypeInformation().GetAllowedDirectRelations(), func(allowed *core.AllowedRelation) bool {
				return allowed.GetNamespace() == subjectType
			})
	})
}

// Resources returns, sorted, the types of the app's own resources: see IsResource.
func (m *Model) Resources() []string {
	return slices.DeleteFunc(m.Types(), func(name string) bool { return !IsResource(m.types[name]) })
}
