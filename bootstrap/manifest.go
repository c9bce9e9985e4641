package bootstrap

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"go.yaml.in/yaml/v3"
)

// An entry is a key with its value. The manifest is read from YAML's nodes, not decoded, so that
// names such as no and 007 stay as typed.
type entry struct {
	name  string
	line  int
	value *yaml.Node
}

// entries returns a mapping's keys in order, with those of any merge key (<<) that it does not set itself.
func (in *input) entries(n *yaml.Node, what string) []entry {
	if n == nil || yamlfile.IsEmpty(n) {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		in.fault(n.Line, "%s must be names with values, as in name: value", what)
		return nil
	}
	var found, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch key, value := pair[0], pair[1]; {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, other := range value.Content {
				merged = append(merged, in.entries(other, what)...)
			}
		case key.Tag == "!!merge":
			merged = append(merged, in.entries(value, what)...)
		case key.Kind != yaml.ScalarNode:
			in.fault(key.Line, "a name in %s must be text", what)
		case lines[key.Value] != 0:
			in.fault(key.Line, "%q is in %s already, on line %d", key.Value, what, lines[key.Value])
		default:
			found, lines[key.Value] = append(found, entry{key.Value, key.Line, value}), key.Line
		}
	}
	for _, e := range merged {
		if lines[e.name] == 0 {
			found, lines[e.name] = append(found, e), e.line
		}
	}
	return found
}

// fields returns a mapping's values by key, and reports keys that are not among those known.
func (in *input) fields(n *yaml.Node, what string, known ...string) map[string]*yaml.Node {
	values := map[string]*yaml.Node{}
	for _, e := range in.entries(n, what) {
		if values[e.name] = e.value; !slices.Contains(known, e.name) {
			in.fault(e.line, "unknown key %q in %s%s", e.name, what, cmp.Or(suggest.Nearest(e.name, known), "; use "+strings.Join(known, ", ")))
		}
	}
	return values
}

func (in *input) items(n *yaml.Node, what string) []*yaml.Node {
	if n == nil || yamlfile.IsEmpty(n) {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		in.fault(n.Line, "%s must be a list", what)
		return nil
	}
	return n.Content
}

// name returns a scalar as it was typed, even "null".
func (in *input) name(n *yaml.Node, what string) string {
	if n == nil {
		return ""
	}
	if n.Kind != yaml.ScalarNode {
		in.fault(n.Line, "%s must be text", what)
	}
	return n.Value
}

// optional is name for a value that may be null.
func (in *input) optional(n *yaml.Node, what string) string {
	if n != nil && yamlfile.IsEmpty(n) {
		return ""
	}
	return in.name(n, what)
}

// declareUntil declares a step with the expiry in a node, if there is one.
func (in *input) declareUntil(line int, step roles.Step, expires *yaml.Node) {
	if expires != nil {
		step.Expires = in.expiry(expires.Line, in.optional(expires, "expires"))
	}
	in.declare(line, step)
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
	parts := in.fields(org.value, "an organization", "members", "teams", "projects")
	for _, member := range in.entries(parts["members"], "members") {
		terms := map[string]*yaml.Node{"role": member.value}
		if member.value.Kind == yaml.MappingNode {
			terms = in.fields(member.value, "a member", "role", "expires")
		}
		step := roles.Step{Kind: roles.KindGrant, Scope: scope, Subject: userNamed(member.name), Role: in.optional(terms["role"], "a role")}
		in.declareUntil(member.line, step, terms["expires"])
	}
	for _, team := range in.entries(parts["teams"], "teams") {
		in.declare(team.line, roles.Step{Kind: roles.KindTeam, Scope: scope, Team: team.name})
		for _, member := range in.items(team.value, "a team") {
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
	parts := in.fields(project.value, "a project", "roles", "grants")
	for _, role := range in.entries(parts["roles"], "roles") {
		in.declare(role.line, roles.Step{Kind: roles.KindCustomRole, Scope: scope, Role: role.name})
		for _, p := range in.items(role.value, "a custom role") {
			in.declare(p.Line, roles.Step{Kind: roles.KindPermission, Scope: scope, Role: role.name, Permission: in.name(p, "a permission")})
		}
	}
	for _, grant := range in.items(parts["grants"], "grants") {
		terms := in.fields(grant, "a grant", "user", "team", "role", "expires")
		step := roles.Step{Kind: roles.KindGrant, Scope: scope, Subject: userNamed(in.name(terms["user"], "a user")), Role: in.optional(terms["role"], "a role")}
		if terms["team"] != nil {
			step.Subject = teamIn(scope.Organization, in.name(terms["team"], "a team"))
		}
		if (terms["user"] == nil) == (terms["team"] == nil) || step.Role == "" {
			in.fault(grant.Line, "a grant needs a role, and either a user or a team")
			continue
		}
		in.declareUntil(grant.Line, step, terms["expires"])
	}
}

// teamIn reads NAME, or ORG/NAME.
func teamIn(organization, name string) roles.Subject {
	if other, rest, ok := strings.Cut(name, "/"); ok {
		organization, name = other, rest
	}
	return roles.Team{Organization: organization, Name: name}.Subject()
}
