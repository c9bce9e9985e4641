// Package dataset generates tenants for load tests, and knows the right answer to every question
// about them from its own tables, without an engine.
package dataset

import (
	"context"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/remit-authz/remit/schema"
)

// MinTuples is enough for two tenants that each have every role.
const MinTuples = 2 * smallestOrganization

const (
	smallestOrganization = 150
	largestOrganization  = 20_000
	// skew is the Pareto shape of organization sizes. With the bounds above, the mean is near 1,000.
	skew = 0.8
)

// A mask is a set of project permissions, by their place in Set.Permissions.
type mask uint64

// A Set is the same for the same size, seed and prefix. It is safe for concurrent use.
type Set struct {
	// Prefix starts every ID. It differs between sets, so that they can share a server.
	Prefix      string
	Permissions []string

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

// A span is a run of consecutive indexes.
type span struct{ first, count int }

func (s span) pick(rng *rand.Rand) int { return s.first + rng.IntN(s.count) }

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

// Generate makes a set of exactly that many tuples on the built-in model.
func Generate(ctx context.Context, tuples int, seed uint64, prefix string) (*Set, error) {
	if tuples < MinTuples {
		return nil, fmt.Errorf("%d tuples are too few for two organizations with every role; use %d or more", tuples, MinTuples)
	}
	model, err := schema.Parse(ctx, schema.BuiltIn())
	if err != nil {
		return nil, err
	}
	s := &Set{Prefix: fmt.Sprintf("%s-%08x-", prefix, crc32.ChecksumIEEE(fmt.Append(nil, tuples, seed)))}
	s.learn(model)
	rng := rand.New(rand.NewPCG(seed, 0))
	for left := tuples; left > 0; {
		size := min(int(smallestOrganization/math.Pow(1-rng.Float64(), 1/skew)), largestOrganization, max(tuples/4, smallestOrganization))
		if left-size < smallestOrganization {
			size = left
		}
		s.addOrganization(rng, size)
		left -= size
	}
	return s, nil
}

func (s *Set) learn(model *schema.Model) {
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

// addOrganization spends about a fifth of its tuples on members, and the largest part on grants.
func (s *Set) addOrganization(rng *rand.Rand, budget int) {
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

func (s *Set) addGrant(g grant) {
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

// UserID returns the ID of the user with that number.
func (s *Set) UserID(u int) string { return s.Prefix + "u" + strconv.Itoa(u) }

func (s *Set) organizationID(o int) string { return s.Prefix + "o" + strconv.Itoa(o) }

// ProjectID returns the ID of the project with that number.
func (s *Set) ProjectID(p int) string {
	return s.Prefix + "o" + strconv.Itoa(s.projects[p].organization) + "/p" + strconv.Itoa(p)
}

func (s *Set) teamID(t int) string {
	return s.organizationID(s.teams[t].organization) + "/t" + strconv.Itoa(t)
}

// Users is how many users there are.
func (s *Set) Users() int { return len(s.users) }
