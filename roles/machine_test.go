package roles_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// The model is one organization as a flat map, with the rules spelled out the slow way. Expiries
// are days from now, and forever is a large number.
const forever = 99

// A holds is a user or team with a role in a place: "" is the organization, "team" the one team.
type holds struct{ who, place, role string }

type model struct {
	roles  *schema.Model
	grants map[holds]int
	custom map[string][]string // what pc_x gives, by project
}

func (m model) clone() model { return model{m.roles, maps.Clone(m.grants), maps.Clone(m.custom)} }

func (m model) gives(g holds) schema.Role {
	if g.role == "pc_x" {
		return m.roles.CustomRole(g.role, m.custom[g.place])
	}
	role, _ := m.roles.Role(g.role)
	return role
}

// permissions returns until when a user has each permission in a place.
func (m model) permissions(user, place string) map[string]int {
	until := map[string]int{}
	for g, day := range m.grants {
		if g.who == "team" {
			day = min(day, m.grants[holds{user, "team", ""}])
		} else if g.who != user {
			continue
		}
		if day > 0 && (g.place == "" || g.place == place) {
			for _, p := range m.gives(g).At(map[bool]schema.Level{true: schema.Organization, false: schema.Project}[place == ""]) {
				until[p] = max(until[p], day)
			}
		}
	}
	return until
}

func (m model) membership(user string) (holds, int) {
	for g, day := range m.grants {
		if g.who == user && g.place == "" {
			return g, day
		}
	}
	return holds{}, 0
}

func (m model) has(actor, place string, permissions ...string) bool {
	held := m.permissions(actor, place)
	return actor == "" || !slices.ContainsFunc(permissions, func(p string) bool { return held[p] == 0 })
}

func (m model) covers(actor string, g holds) bool {
	switch g.place {
	case "":
		return m.has(actor, "", m.gives(g).Organization...) && m.has(actor, "any project", m.gives(g).Project...)
	case "team":
		for other := range m.grants {
			if other.who == "team" && !m.covers(actor, other) {
				return false
			}
		}
		return true
	}
	return m.has(actor, g.place, m.gives(g).Project...)
}

func (m model) manages(actor, place string) bool {
	if place == "team" {
		return m.has(actor, "", "team_manage")
	}
	return m.has(actor, place, "member_manage")
}

func (m model) grant(actor string, g holds, day int) (next model, ok bool) {
	next, ok = m.clone(), m.manages(actor, g.place) && m.covers(actor, g) && (g.role != "pc_x" || m.custom[g.place] != nil)
	switch old, end := m.membership(g.who); {
	case g.place == "":
		ok = ok && (end == 0 || m.covers(actor, old))
		delete(next.grants, old)
		for other, d := range next.grants {
			if other.who == g.who {
				next.grants[other] = min(d, day)
			}
		}
	case g.who == "team":
	case end == 0:
		ok = ok && m.manages(actor, "")
		next.grants[holds{g.who, "", "o_member"}] = forever
	default:
		day = min(day, end)
	}
	next.grants[g] = day
	return next, ok
}

func (m model) revoke(actor, who, place string) (next model, ok bool) {
	_, end := m.membership(who)
	next, ok = m.clone(), (actor == who || m.manages(actor, place)) && (end > 0 || who == "team")
	for g := range m.grants {
		if g.who == who && (place == "" || g.place == place) {
			ok = ok && (actor == who || m.covers(actor, g))
			delete(next.grants, g)
		}
	}
	return next, ok
}

func (m model) setRole(actor, place string, permissions []string) (next model, ok bool) {
	next, ok = m.clone(), m.has(actor, place, "role_manage")
	for _, p := range slices.Concat(permissions, m.custom[place]) {
		ok = ok && (slices.Contains(permissions, p) && slices.Contains(m.custom[place], p) || m.has(actor, place, p))
	}
	next.custom[place] = permissions
	return next, ok
}

// allows holds the rules that every operation must keep.
func (m model) allows(actor string, next model) bool {
	if _, end := m.membership(actor); actor != "" && end == 0 {
		return false
	}
	for _, place := range []string{"", "support", "sales"} {
		before := m.permissions(actor, place)
		for p, day := range next.permissions(actor, place) {
			if before[p] > 0 && day > before[p] {
				return false
			}
		}
	}
	for g, day := range next.grants {
		if g.role == "o_owner" && day == forever {
			return true
		}
	}
	return false
}

func dayOf(day int) time.Time {
	if day == forever {
		return never
	}
	return soon.AddDate(0, 0, day)
}

func (m model) tuples() []string {
	var lines []string
	for g, day := range m.grants {
		line := fmt.Sprintf("project:acme/%s %s", g.place, g.role)
		switch {
		case g.place == "":
			line = "organization:acme " + g.role
		case g.place == "team":
			line = "team:acme/delivery member"
		case g.role == "pc_x":
			line = "custom_role:acme/" + g.place + "/pc_x assignee"
		}
		line += strings.Replace(" user:"+g.who, "user:team", "team:acme/delivery#member", 1)
		if day != forever {
			line += until(dayOf(day))
		}
		lines = append(lines, line)
	}
	for place, permissions := range m.custom {
		for _, p := range permissions {
			lines = append(lines, fmt.Sprintf("project:acme/%s grant_%s custom_role:acme/%[1]s/pc_x#assignee", place, p))
		}
	}
	slices.Sort(lines)
	return lines
}

// step makes one random operation on both, and returns what the model expects.
func step(c company, m model, rng *rand.Rand) (what string, next model, ok bool, err error) {
	pick := func(values ...string) string { return values[rng.IntN(len(values))] }
	ctx, manager := c.t.Context(), c.Manager
	actor, who := pick("", "", "ada", "bob", "carol", "dan"), pick("ada", "bob", "carol", "dan", "erin")
	if actor != "" {
		manager = manager.As(roles.User(actor))
	}
	place, day := pick("", "", "support", "support", "sales", "team"), []int{1, 2, forever, forever}[rng.IntN(4)]
	scope, subject := roles.Scope{Organization: "acme", Project: place}, roles.User(who)
	isProject := place != "" && place != "team"
	if isProject && rng.IntN(4) == 0 {
		who, subject = "team", delivery.Subject()
	}
	role := map[bool]string{true: pick("p_owner", "p_owner", "p_member", "pc_x"), false: pick("o_owner", "o_admin", "o_billing", "o_member", "o_member")}[isProject]

	switch op := rng.IntN(10); {
	case op < 3 && place == "team":
		next, ok = m.revoke(actor, who, place)
		_, err = manager.RemoveFromTeam(ctx, delivery, subject)
	case op < 3:
		next, ok = m.revoke(actor, who, place)
		_, err = manager.Revoke(ctx, scope, subject, "")
	case place == "team":
		next, ok = m.grant(actor, holds{who, place, ""}, day)
		_, err = manager.AddToTeam(ctx, delivery, subject, dayOf(day))
	case op < 5 && isProject:
		permissions := slices.DeleteFunc([]string{"member_manage", "role_manage", "label_read", "model_deploy"}, func(string) bool { return rng.IntN(3) == 0 })
		next, ok = m.setRole(actor, place, permissions)
		_, err = manager.SetCustomRole(ctx, scope, "pc_x", permissions)
	default:
		next, ok = m.grant(actor, holds{who, place, role}, day)
		_, err = manager.Grant(ctx, scope, subject, role, dayOf(day))
	}
	return fmt.Sprintf("as %q: %s in %q, %s, day %d", actor, who, place, role, day), next, ok && m.allows(actor, next), err
}

func TestRandomOperationsMatchAPlainModel(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c, rng := newCompany(t), rand.New(rand.NewPCG(seed, 0))
			known, err := c.Model(t.Context())
			require.NoError(t, err)
			m := model{known, map[holds]int{{"ada", "", "o_owner"}: forever, {"bob", "", "o_admin"}: forever}, map[string][]string{}}
			accepted := 0
			for range 300 {
				what, next, ok, err := step(c, m, rng)
				require.Equal(t, ok, err == nil, "%s: %v\n%s", what, err, strings.Join(m.tuples(), "\n"))
				if ok {
					m, accepted = next, accepted+1
				}
				stored := slices.DeleteFunc(c.tuples(""), func(line string) bool { return !strings.Contains(line, "user:") && !strings.Contains(line, "#") })
				require.Equal(t, m.tuples(), stored, what)
			}
			require.InDelta(t, 150, accepted, 80, "both outcomes must be common")
			c.requireHealthy()
		})
	}
}
