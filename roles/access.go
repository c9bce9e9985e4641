package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
)

// Via says how a role reaches its holder.
type Via string

// The three ways.
const (
	Direct      Via = "direct"
	ThroughTeam Via = "team"
	Inherited   Via = "inherited" // an organization role, seen in a project
)

// A Grant is one role that a subject holds in a scope.
type Grant struct {
	Subject Subject `json:"subject"`
	Scope   Scope   `json:"scope"`
	Role    string  `json:"role"`
	Via     Via     `json:"via"`
	// Team is the team's name, when Via is ThroughTeam.
	Team string `json:"team,omitempty"`
	// Expires is the first expiry on the way, or zero.
	Expires time.Time `json:"expires,omitzero"`
	// Temporary marks an organization role that is laid over the user's standing one.
	Temporary bool `json:"temporary,omitempty"`
	// Guest marks the grants of a guest. Their place in the organization has the Role GuestRole.
	Guest bool `json:"guest,omitempty"`
}

// A Holding says whether a subject has one permission, and why.
type Holding struct {
	Permission string `json:"permission"`
	// Allowed is the server's own answer to a check.
	Allowed bool `json:"allowed"`
	// Grants are those that give the permission.
	Grants []Grant `json:"grants"`
	// Roles are all the roles in the scope that would give it.
	Roles []string `json:"roles"`
}

// A route is a grant with the way that it reaches a subject in one place.
type route struct {
	grant fact
	via   Via
	until time.Time
}

func (v *view) describe(r route, subject, place object) Grant {
	g := Grant{
		Subject: Subject{subject}, Scope: place.scope(), Role: r.grant.role(), Via: r.via, Expires: r.until,
		Temporary: v.isTemporary(r.grant), Guest: subject.kind == typeUser && v.isGuest(subject),
	}
	if r.via == ThroughTeam {
		g.Team = r.grant.subject.last()
	}
	return g
}

// routes returns every way in which a user or a team holds a role in an organization or a project.
func (v *view) routes(place, subject object) []route {
	var found []route
	if place == anyProject || place != v.org && v.hasChild(place) {
		for _, f := range v.orgRoles(subject) {
			found = append(found, route{f, Inherited, v.facts[f].until})
		}
	}
	for _, f := range v.of(subject) {
		if f.kind() == KindGrant && f.place() == place {
			found = append(found, route{f, Direct, v.facts[f].until})
		}
		for _, g := range v.teamGrants(f) {
			if g.kind() == KindGrant && g.place() == place {
				found = append(found, route{g, ThroughTeam, earlier(v.facts[f].until, v.facts[g].until)})
			}
		}
	}
	return found
}

// held returns until when a subject has each of its permissions in a place.
func (v *view) held(place, subject object) map[string]time.Time {
	until := map[string]time.Time{}
	for _, r := range v.routes(place, subject) {
		for _, permission := range v.roleOf(r.grant).At(schema.Level(place.kind)) {
			if other, ok := until[permission]; !ok || outlasts(r.until, other) {
				until[permission] = r.until
			}
		}
	}
	return until
}

// Access lists who holds which role, sorted by subject. A team's grant is listed for the team
// and again for each member. For a project, the list has the inherited organization roles too.
// A guest is not shown those. For an organization, it has its guests, and the grants in all of its
// projects, but not what each inherits.
func (m *Manager) Access(ctx context.Context, scope Scope) ([]Grant, error) {
	return m.access(ctx, scope, Inherited)
}

// ProjectGrants is Access for a project without the inherited roles, so its cost is not the organization's.
func (m *Manager) ProjectGrants(ctx context.Context, project Scope) ([]Grant, error) {
	if err := project.requireProject(); err != nil {
		return nil, err
	}
	return m.access(ctx, project, ThroughTeam)
}

func (m *Manager) access(ctx context.Context, scope Scope, farthest Via) ([]Grant, error) {
	grants := []Grant{}
	err := m.read(ctx, scope, "member_read", func(v *view) error {
		place := scope.object()
		hidden := farthest != Inherited || v.actorIsGuest()
		if place == v.org {
			v.loadWhole()
		} else {
			if !hidden {
				v.loadRoster()
			}
			v.export(&v1.RelationshipFilter{ResourceType: typeProject, OptionalResourceId: place.id})
			v.export(&v1.RelationshipFilter{ResourceType: typeCustomRole, OptionalResourceIdPrefix: place.id + "/"})
		}
		for _, f := range v.all(func(f fact) bool {
			if place == v.org {
				return f.kind() == KindGrant || f.kind() == KindGuest
			}
			return f.kind() == KindGrant && (f.resource == v.org && !hidden || f.place() == place)
		}) {
			if f.resource == v.org && place != v.org {
				grants = append(grants, v.describe(route{f, Inherited, v.facts[f].until}, f.subject, place))
				continue
			}
			grants = append(grants, v.describe(route{f, Direct, v.facts[f].until}, f.subject, f.place()))
			if f.subject.kind == typeTeam {
				for _, member := range v.on(f.subject, relMember) {
					grants = append(grants, v.describe(route{f, ThroughTeam, earlier(v.facts[f].until, v.facts[member].until)}, member.subject, f.place()))
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(grants, func(a, b Grant) int {
		if a.Subject == b.Subject {
			return strings.Compare(a.Scope.Project, b.Scope.Project)
		}
		return cmp.Or(strings.Compare(b.Subject.object.kind, a.Subject.object.kind), strings.Compare(a.Subject.object.id, b.Subject.object.id))
	})
	return grants, nil
}

// Explain returns a Holding for every permission of the scope's level, or just for the one named.
// It is ErrNotFound to ask for all the permissions of someone who has nothing in the organization.
func (m *Manager) Explain(ctx context.Context, scope Scope, subject Subject, permission string) ([]Holding, error) {
	if err := subject.validate(); err != nil {
		return nil, err
	}
	var holdings []Holding
	err := m.read(ctx, scope, "member_read", func(v *view) error {
		place := scope.object()
		if err := v.mayAskAbout(subject); err != nil {
			return err
		}
		level := schema.Level(place.kind)
		names := permissionsAt(v.model, level)
		if permission != "" {
			p, err := findPermission(v.model, level, permission)
			if err != nil {
				return err
			}
			names = []string{p.Name}
		} else if err := v.findSubject(subject); err != nil {
			return err
		}
		roles := v.rolesFor(place)
		allowed, routes := v.allowed(place, subject.object, names), v.routes(place, subject.object)
		for _, name := range names {
			h := Holding{name, allowed[name], []Grant{}, []string{}}
			for _, r := range routes {
				if h.Allowed && slices.Contains(v.roleOf(r.grant).At(level), name) {
					h.Grants = append(h.Grants, v.describe(r, subject.object, place))
				}
			}
			for _, role := range roles {
				if slices.Contains(role.At(level), name) {
					h.Roles = append(h.Roles, role.Name)
				}
			}
			holdings = append(holdings, h)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return holdings, nil
}

// rolesFor returns the built-in roles, and a project's custom ones.
func (v *view) rolesFor(place object) []schema.Role {
	roles := slices.Clone(v.model.Roles)
	if place.kind == typeProject {
		for _, custom := range v.customRoles(place) {
			roles = append(roles, v.model.CustomRole(custom.last(), v.granted(custom)))
		}
	}
	return roles
}
