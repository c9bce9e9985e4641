// Package layout holds the names of the built-in types and relations, and the rule for which
// organization owns a tuple. docs/model.md shows the tuples.
package layout

// The object types.
const (
	User         = "user"
	Organization = "organization"
	Project      = "project"
	Team         = "team"
	CustomRole   = "custom_role"
	DisplayName  = "display_name"
	Email        = "email_address"
	Invitation   = "member_invitation"
	Guard        = "change_guard"
)

// The relations, besides the roles.
const (
	// RelOrganization ties a project or a team to its organization.
	RelOrganization = "organization"
	// RelProject ties an app's resource to its project.
	RelProject = "project"
	// RelCustomRole says that a project defines a custom role, and RelAssignee who holds one.
	RelCustomRole = "custom_role"
	RelAssignee   = "assignee"
	// RelMember is a place in a team, and RelGuest a guest's place in an organization.
	RelMember      = "member"
	RelGuest       = "project_guest"
	RelDisplayName = "display_name"
	RelVersion     = "version"
	// RelAddress, RelInviter and RelInto are an invitation's.
	RelAddress = "address"
	RelInviter = "inviter"
	RelInto    = "into"
)

// The roles that every model has.
const (
	OwnerRole        = "o_owner"
	MemberRole       = "o_member"
	ProjectOwnerRole = "p_owner"
)

// The starts of names that say what a relation is for.
const (
	OrganizationRolePrefix = "o_"
	ProjectRolePrefix      = "p_"
	CustomRolePrefix       = "pc_"
	// GrantPrefix and a permission's name make the relation by which custom roles give it.
	GrantPrefix = "grant_"
)

// NamedByPath reports whether a type is one of those that hold roles, whose IDs start with that of their organization.
func NamedByPath(objectType string) bool {
	return objectType == Organization || objectType == Project || objectType == Team || objectType == CustomRole
}
