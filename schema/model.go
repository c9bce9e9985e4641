package schema

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/namespace"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/remit-authz/remit/internal/layout"
)

// A Level is where a role is held or a permission applies. Its value is the object type.
type Level string

// The two levels.
const (
	Organization Level = layout.Organization
	Project      Level = layout.Project
)

// A Permission is one row of the role matrix.
type Permission struct {
	Level       Level  `json:"level"`
	Name        string `json:"name"`
	Description string `json:"description"`
	// Grantable says that a custom role can be given it.
	Grantable bool `json:"grantable"`

	sources []string // the relations that lead to it
}

// A Role is one column of the role matrix.
type Role struct {
	Level       Level  `json:"level"`
	Name        string `json:"name"`
	Description string `json:"description"`
	// Organization and Project name the permissions that the role gives at each level. An
	// organization role gives its project permissions in every project.
	Organization []string `json:"organization_permissions"`
	Project      []string `json:"project_permissions"`
}

// At returns the permissions that the role gives at a level.
func (r Role) At(level Level) []string {
	if level == Organization {
		return r.Organization
	}
	return r.Project
}

// A Model is the roles and permissions of a schema, in the schema's order.
//
// Where a permission uses intersection or exclusion, the model lists it for every role that can
// take part in giving it. It may then say more than a check does, but never less.
type Model struct {
	Roles       []Role       `json:"roles"`
	Permissions []Permission `json:"permissions"`

	types             map[string]*core.NamespaceDefinition
	added, subtracted map[string]bool
}

// ErrNoModel is a schema without organization and project roles.
var ErrNoModel = errors.New("the schema has no role model: it needs the definitions organization and project, with o_ and p_ relations")

// Parse reads the model of a schema. Organization roles are the relations named o_*, and project
// roles those named p_*. A permission x is grantable when the project has a relation grant_x.
// Permissions named inherited_* are plumbing, and are left out.
func Parse(ctx context.Context, text string) (*Model, error) {
	compiled, err := Compile(ctx, "schema", text)
	if err != nil {
		return nil, err
	}
	defs, m := definitions{}, &Model{types: map[string]*core.NamespaceDefinition{}}
	for _, def := range compiled.ObjectDefinitions {
		defs[Level(def.GetName())], m.types[def.GetName()] = def.GetRelation(), def
	}
	m.weigh()
	for _, level := range []Level{Organization, Project} {
		for _, rel := range defs[level] {
			if rel.GetUsersetRewrite() == nil || strings.HasPrefix(rel.GetName(), "inherited_") {
				continue
			}
			p := Permission{Level: level, Name: rel.GetName(), Description: describe(rel)}
			defs.collect(level, rel.GetName(), map[string]bool{}, &p.sources)
			p.Grantable = level == Project && slices.Contains(p.sources, layout.GrantPrefix+p.Name)
			m.Permissions = append(m.Permissions, p)
		}
	}
	prefixes := map[Level]string{Organization: layout.OrganizationRolePrefix, Project: layout.ProjectRolePrefix}
	for _, level := range []Level{Organization, Project} {
		count := len(m.Roles)
		for _, rel := range defs[level] {
			if rel.GetUsersetRewrite() == nil && strings.HasPrefix(rel.GetName(), prefixes[level]) {
				role := m.role(level, rel.GetName(), rel.GetName())
				role.Description = describe(rel)
				m.Roles = append(m.Roles, role)
			}
		}
		if len(m.Roles) == count {
			return nil, ErrNoModel
		}
	}
	return m, nil
}

// Role returns the built-in role with that name.
func (m *Model) Role(name string) (Role, bool) {
	i := slices.IndexFunc(m.Roles, func(r Role) bool { return r.Name == name })
	if i < 0 {
		return Role{}, false
	}
	return m.Roles[i], true
}

// CustomRole returns what a custom role gives when it is granted these permissions. That
// includes what every custom role gives.
func (m *Model) CustomRole(name string, granted []string) Role {
	relations := []string{layout.RelCustomRole}
	for _, permission := range granted {
		relations = append(relations, layout.GrantPrefix+permission)
	}
	return m.role(Project, name, relations...)
}

func (m *Model) role(level Level, name string, relations ...string) Role {
	r := Role{Level: level, Name: name, Organization: []string{}, Project: []string{}}
	for _, p := range m.Permissions {
		switch {
		case !slices.ContainsFunc(relations, func(rel string) bool { return slices.Contains(p.sources, rel) }):
		case p.Level == Organization:
			r.Organization = append(r.Organization, p.Name)
		default:
			r.Project = append(r.Project, p.Name)
		}
	}
	return r
}

type definitions map[Level][]*core.Relation

// collect adds the relations that name leads to, within its object and up to the organization.
func (d definitions) collect(level Level, name string, seen map[string]bool, sources *[]string) {
	i := slices.IndexFunc(d[level], func(rel *core.Relation) bool { return rel.GetName() == name })
	key := string(level) + "#" + name
	if i < 0 || seen[key] {
		return
	}
	seen[key] = true

	arrow := func(relation, target string) {
		if level == Project && relation == layout.RelOrganization {
			d.collect(Organization, target, seen, sources)
		} else if relation == layout.RelCustomRole {
			*sources = append(*sources, layout.RelCustomRole)
		}
	}
	var walk func(*core.UsersetRewrite)
	walk = func(rewrite *core.UsersetRewrite) {
		base := rewrite.GetExclusion().GetChild()
		for _, child := range slices.Concat(rewrite.GetUnion().GetChild(), rewrite.GetIntersection().GetChild(), base[:min(1, len(base))]) {
			plain, functioned := child.GetTupleToUserset(), child.GetFunctionedTupleToUserset()
			d.collect(level, child.GetComputedUserset().GetRelation(), seen, sources)
			arrow(plain.GetTupleset().GetRelation(), plain.GetComputedUserset().GetRelation())
			arrow(functioned.GetTupleset().GetRelation(), functioned.GetComputedUserset().GetRelation())
			walk(child.GetUsersetRewrite())
		}
	}
	if rewrite := d[level][i].GetUsersetRewrite(); rewrite != nil {
		walk(rewrite)
	} else {
		*sources = append(*sources, name)
	}
}

func describe(rel *core.Relation) string {
	var words []string
	for _, comment := range namespace.GetComments(rel.GetMetadata()) {
		for word := range strings.FieldsSeq(comment) {
			if strings.Trim(word, "/*") != "" {
				words = append(words, word)
			}
		}
	}
	return strings.Join(words, " ")
}
