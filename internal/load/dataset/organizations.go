package dataset

import (
	"context"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/remit-authz/remit/schema"
)

// A mask is a set of project permissions, by their place in Shape.Permissions.
type mask uint64

// builtIn is organizations with every role, teams and custom roles, on the built-in schema.
type builtIn struct {
	*Shape

	orgRoles, projectRoles []role
	basics                 mask // what any role at all gives
	grantable              []int

	organizations []organization
	users         []user
	projects      []project
	teams         []team
	grants        []grant
}

type role struct {
	name  string
	gives mask
}

type organization struct {
	users, projects, teams span
}

type user struct {
	organization, role int
	holds              []holding // from project roles alone
}

type holding struct {
	project int
	gives   mask
}

func (u *user) hold(project int, gives mask) {
	if i := slices.IndexFunc(u.holds, func(h holding) bool { return h.project == project }); i >= 0 {
		u.holds[i].gives |= gives
	} else {
		u.holds = append(u.holds, holding{project, gives})
	}
}

type project struct {
	organization int
	custom       mask // what its one custom role was given; 0 if it has none
}

type team struct {
	organization int
	members      []int
}

type grant struct {
	project, holder int
	role            int // customRole, or a place in projectRoles
	team, expires   bool
}

const customRole = -1

func newBuiltIn(ctx context.Context, shape *Shape) (*builtIn, error) {
	model, err := schema.Parse(ctx, schema.BuiltIn())
	if err != nil {
		return nil, err
	}
	shape.Schema, shape.Types = schema.BuiltIn(), []string{"project", "custom_role", "team", "organization"}
	s := &builtIn{Shape: shape}
	s.learn(model)
	return s, nil
}

func (s *builtIn) learn(model *schema.Model) {
	bitOf := map[string]mask{}
	for _, p := range model.Permissions {
		if p.Level == schema.Project {
			if p.Grantable {
				s.grantable = append(s.grantable, len(s.Permissions))
			}
			bitOf[p.Name], s.Permissions = 1<<len(s.Permissions), append(s.Permissions, p.Name)
		}
	}
	maskOf := func(r schema.Role) (m mask) {
		for _, name := range r.Project {
			m |= bitOf[name]
		}
		return m
	}
	s.basics = maskOf(model.CustomRole("", nil))
	for _, r := range model.Roles {
		if r.Level == schema.Organization {
			s.orgRoles = append(s.orgRoles, role{r.Name, maskOf(r)})
		} else {
			s.projectRoles = append(s.projectRoles, role{r.Name, maskOf(r)})
		}
	}
}

// addTenant spends about a fifth of its tuples on members, and the largest part on grants.
func (s *builtIn) addTenant(rng *rand.Rand, budget int) {
	id := len(s.organizations)
	o := organization{span{len(s.users), budget / 5}, span{len(s.projects), budget/25 + 1}, span{len(s.teams), budget/100 + 1}}
	s.organizations = append(s.organizations, o)
	budget -= o.users.count + o.projects.count + o.teams.count

	member := slices.IndexFunc(s.orgRoles, func(r role) bool { return r.name == "o_member" })
	for i := range o.users.count {
		u := user{organization: id, role: member}
		if i < len(s.orgRoles) || rng.IntN(12) == 0 {
			u.role = i % len(s.orgRoles)
		}
		s.users = append(s.users, u)
	}
	for range o.teams.count {
		t := team{organization: id}
		for size := 4 + rng.IntN(12); len(t.members) < size; {
			if u := o.users.pick(rng); !slices.Contains(t.members, u) {
				t.members = append(t.members, u)
			}
		}
		s.teams, budget = append(s.teams, t), budget-len(t.members)
	}
	for i := range o.projects.count {
		p := project{organization: id}
		if i%3 == 0 {
			for range 3 {
				p.custom |= 1 << s.grantable[rng.IntN(len(s.grantable))]
			}
			budget -= 1 + bits.OnesCount64(uint64(p.custom))
		}
		s.projects = append(s.projects, p)
	}
	made := map[grant]bool{}
	for n := 0; len(made) < budget; n++ {
		g := grant{project: o.projects.pick(rng), holder: o.users.pick(rng), role: n%(len(s.projectRoles)+1) - 1}
		if n%8 == 7 {
			g.team, g.holder = true, o.teams.pick(rng)
		}
		if !made[g] && (g.role != customRole || s.projects[g.project].custom != 0) {
			made[g], g.expires = true, rng.IntN(20) == 0
			s.addGrant(g)
		}
	}
}

func (s *builtIn) addGrant(g grant) {
	s.grants = append(s.grants, g)
	gives, holders := s.projects[g.project].custom|s.basics, []int{g.holder}
	if g.role != customRole {
		gives = s.projectRoles[g.role].gives
	}
	if g.team {
		holders = s.teams[g.holder].members
	}
	for _, u := range holders {
		s.users[u].hold(g.project, gives)
	}
}

func (s *builtIn) organizationID(o int) string { return s.id(s.Prefix, 'o', o) }

func (s *builtIn) resourceID(p int) string {
	return s.organizationID(s.projects[p].organization) + "/" + s.id("", 'p', p)
}

func (s *builtIn) teamID(t int) string {
	return s.organizationID(s.teams[t].organization) + "/" + s.id("", 't', t)
}
