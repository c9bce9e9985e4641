package bootstrap

import (
	"context"
	"fmt"
	"strings"

	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"go.yaml.in/yaml/v3"
)

// declareUntil declares a step with the expiry in a node, if there is one.
func (in *input) declareUntil(line int, step roles.Step, expires *yaml.Node) {
	if expires != nil {
		step.Expires = in.expiry(expires.Line, in.optional(expires, "expires"))
	}
	in.declare(line, step)
}

// declareName declares the display name among an object's fields, if it has one.
func (in *input) declareName(fields map[string]*yaml.Node, of roles.Step) {
	if n := fields["displayName"]; n != nil {
		of.Kind, of.DisplayName = roles.KindDisplayName, in.optional(n, "a display name")
		in.declare(n.Line, of)
	}
}

// declareEmail declares the address in a node, if there is one.
func (in *input) declareEmail(n *yaml.Node, user roles.Subject) {
	if n != nil {
		in.emails[user] = strings.TrimSpace(in.optional(n, "an address"))
		in.declare(n.Line, roles.Step{Kind: roles.KindEmail, Subject: user, Email: in.emails[user]})
	}
}

func (in *input) readManifest(ctx context.Context, root *yaml.Node) error {
	top := in.fields(root, "a manifest", "schemaFile", "organizations")
	if len(top) == 0 {
		return fmt.Errorf("%s has no organizations", in.file)
	}
	for _, org := range in.entries(top["organizations"], "organizations") {
		in.readOrganization(org)
	}
	path := in.optional(top["schemaFile"], "schemaFile")
	if path == "" {
		return nil
	}
	text, err := schema.ReadFile(ctx, textfile.Beside(in.file, path))
	if err != nil {
		return fmt.Errorf("%s:%d: %w", in.file, top["schemaFile"].Line, err)
	}
	return in.setSchema(ctx, text)
}

func (in *input) readOrganization(org entry) {
	scope := roles.Scope{Organization: org.name}
	in.declare(org.line, roles.Step{Kind: roles.KindOrganization, Scope: scope})
	parts := in.fields(org.value, "an organization", "members", "teams", "projects", "displayName")
	in.declareName(parts, roles.Step{Scope: scope})
	for _, member := range in.entries(parts["members"], "members") {
		terms := map[string]*yaml.Node{"role": member.value}
		if member.value.Kind == yaml.MappingNode {
			terms = in.fields(member.value, "a member", "role", "expires", "displayName", "email")
		}
		step := roles.Step{Kind: roles.KindGrant, Scope: scope, Subject: userNamed(member.name), Role: in.optional(terms["role"], "a role")}
		in.declareUntil(member.line, step, terms["expires"])
		in.declareName(terms, roles.Step{Subject: step.Subject})
		in.declareEmail(terms["email"], step.Subject)
	}
	for _, team := range in.entries(parts["teams"], "teams") {
		in.declare(team.line, roles.Step{Kind: roles.KindTeam, Scope: scope, Team: team.name})
		fields := map[string]*yaml.Node{"members": team.value}
		if team.value.Kind == yaml.MappingNode {
			fields = in.fields(team.value, "a team", "members", "displayName")
		}
		if team.name != "" { // an empty name would mean the organization
			in.declareName(fields, roles.Step{Scope: scope, Team: team.name})
		}
		for _, member := range in.items(fields["members"], "a team") {
			terms := map[string]*yaml.Node{"user": member}
			if member.Kind == yaml.MappingNode {
				terms = in.fields(member, "a team member", "user", "expires")
			}
			step := roles.Step{Kind: roles.KindTeamMember, Scope: scope, Team: team.name, Subject: userNamed(in.name(terms["user"], "a user"))}
			in.declareUntil(member.Line, step, terms["expires"])
		}
	}
	for _, project := range in.entries(parts["projects"], "projects") {
		if project.name == "" { // an empty name would mean the organization
			in.fault(project.line, "the project's name is empty")
			continue
		}
		in.readProject(roles.Scope{Organization: org.name, Project: project.name}, project)
	}
}

func (in *input) readProject(scope roles.Scope, project entry) {
	in.declare(project.line, roles.Step{Kind: roles.KindProject, Scope: scope})
	parts := in.fields(project.value, "a project", "roles", "grants", "displayName")
	in.declareName(parts, roles.Step{Scope: scope})
	for _, role := range in.entries(parts["roles"], "roles") {
		in.declare(role.line, roles.Step{Kind: roles.KindCustomRole, Scope: scope, Role: role.name})
		for _, p := range in.items(role.value, "a custom role") {
			in.declare(p.Line, roles.Step{Kind: roles.KindPermission, Scope: scope, Role: role.name, Permission: in.name(p, "a permission")})
		}
	}
	for _, grant := range in.items(parts["grants"], "grants") {
		terms := in.fields(grant, "a grant", "user", "team", "role", "expires", "guest", "displayName", "email")
		step := roles.Step{Kind: roles.KindGrant, Scope: scope, Subject: userNamed(in.name(terms["user"], "a user")), Role: in.optional(terms["role"], "a role")}
		if terms["team"] != nil {
			step.Subject = teamIn(scope.Organization, in.name(terms["team"], "a team"))
		}
		if (terms["user"] == nil) == (terms["team"] == nil) || step.Role == "" {
			in.fault(grant.Line, "a grant needs a role, and either a user or a team")
			continue
		}
		in.declareUntil(grant.Line, step, terms["expires"])
		in.declared[len(in.declared)-1].Guest = in.flag(terms["guest"], "guest")
		in.declareName(terms, roles.Step{Subject: step.Subject})
		in.declareEmail(terms["email"], step.Subject)
	}
}

// teamIn reads NAME, or ORG/NAME.
func teamIn(organization, name string) roles.Subject {
	if other, rest, ok := strings.Cut(name, "/"); ok {
		organization, name = other, rest
	}
	return roles.Team{Organization: organization, Name: name}.Subject()
}
