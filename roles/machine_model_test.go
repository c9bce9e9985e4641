package roles_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

// The model is one organization as a flat map, with the rules spelled out the slow way. An end is
// milliseconds after soon, and forever is a large number.
const (
	second  = 1000
	forever = 9999 * second
)

var powers = []string{"member_manage", "team_manage", "role_manage"}

func isPower(permission string) bool { return slices.Contains(powers, permission) }

// A holds is a user or team with a role in a place: "" is the organization, "team" the one team.
type holds struct{ who, place, role string }

type model struct {
	roles  *schema.Model
	grants map[holds]int
	custom map[string][]string // what pc_x gives, by project
}

func (m model) clone() model { return model{m.roles, maps.Clone(m.grants), maps.Clone(m.custom)} }

func (m model) gives(g holds, place string) []string {
	role, _ := m.roles.Role(g.role)
	if g.role == "pc_x" {
		role = m.roles.CustomRole(g.role, m.custom[g.place])
	}
	if place == "" {
		return role.Organization
	}
	return role.Project
}

func (m model) manages(g holds) bool {
	return slices.ContainsFunc(slices.Concat(m.gives(g, ""), m.gives(g, "any project")), isPower)
}

// permissions returns until when a user has each permission in a place.
func (m model) permissions(user, place string) map[string]int {
	until := map[string]int{}
	for g, end := range m.grants {
		if g.who == "team" {
			end = min(end, m.grants[holds{user, "team", ""}])
		} else if g.who != user {
			continue
		}
		if end > 0 && (g.place == "" || g.place == place) {
			for _, p := range m.gives(g, place) {
				until[p] = max(until[p], end)
			}
		}
	}
	return until
}

// membership returns a user's standing role or place as a guest, and any temporary role.
func (m model) membership(user string) (standing, temporary holds) {
	for g, end := range m.grants {
		switch {
		case g.who != user || g.place != "":
		case end > m.grants[standing]:
			standing, temporary = g, standing
		default:
			temporary = g
		}
	}
	return standing, temporary
}

func (m model) isBareGuest(user string) bool {
	standing, temporary := m.membership(user)
	return standing.role == roles.GuestRole && temporary == holds{}
}

func (m model) has(actor, place string, permissions ...string) bool {
	held := m.permissions(actor, place)
	return actor == "" || !slices.ContainsFunc(permissions, func(p string) bool { return held[p] == 0 })
}

// An exercise is a grant in a place where it gives permissions.
type exercise struct {
	holds
	place string
	until int
}

func (m model) exercises(g holds) []exercise {
	switch g.place {
	case "":
		return []exercise{{g, "", forever}, {g, "any project", forever}}
	case "team":
		var all []exercise
		for other, end := range m.grants {
			if other.who == "team" {
				all = append(all, exercise{other, other.place, end})
			}
		}
		return all
	}
	return []exercise{{g, g.place, forever}}
}

// A plan is an actor's change: their rights are those of before.
type plan struct {
	model
	before model
	actor  string
	ok     bool
}

func (p *plan) need(condition bool) { p.ok = p.ok && condition }

func (p *plan) cover(g holds) {
	for _, e := range p.exercises(g) {
		p.need(p.before.has(p.actor, e.place, p.gives(e.holds, e.place)...))
	}
}

func (p *plan) manage(place string) {
	if place == "team" {
		p.need(p.before.has(p.actor, "", "team_manage"))
	} else {
		p.need(p.before.has(p.actor, place, "member_manage"))
	}
}

func (p *plan) drop(g holds) {
	if p.grants[g] > 0 {
		p.cover(g)
		delete(p.grants, g)
	}
}

// limit cuts an end to that of the actor's powers.
func (p *plan) limit(g holds, asked int) int {
	if g.place == "team" && g.who == p.actor {
		asked = min(asked, max(p.grants[g], p.before.permissions(p.actor, "")["team_manage"]))
	}
	end := asked
	for _, e := range p.exercises(g) {
		for _, power := range p.gives(e.holds, e.place) {
			if p.actor == "" || !p.manages(e.holds) {
				continue
			}
			own := p.before.permissions(p.actor, e.place)[power]
			most := max(own, p.grants[g])
			for old, until := range p.grants {
				if g.place == "" && old.who == g.who && old.place == "" && p.manages(old) && slices.Contains(p.gives(old, e.place), power) {
					most = max(most, until)
				}
			}
			if min(asked, e.until) > most {
				p.need(g.who != p.actor && (g.who != "team" || p.grants[holds{p.actor, "team", ""}] <= own))
				end = min(end, most)
			}
		}
	}
	return end
}

func (p *plan) stand(g holds, end int) {
	standing, temporary := p.membership(g.who)
	p.drop(standing)
	for other, until := range p.grants {
		if other == temporary && until >= end {
			p.cover(other)
			p.grants[other] = end - second
		} else if other.who == g.who && until > end {
			p.cover(other)
			p.grants[other] = end
		}
	}
	p.grants[g] = end
}

func (p *plan) overlay(g holds, end int) {
	standing, temporary := p.membership(g.who)
	if standing.role == roles.GuestRole && p.grants[standing] == p.grants[temporary]+1 {
		p.grants[standing] = max(p.grants[standing], end+1)
	}
	p.drop(temporary)
	if end >= p.grants[standing] {
		end = p.grants[standing] - second
	}
	p.grants[g] = end
	p.fit(g.who)
}

func (p *plan) grant(g holds, asked int, guest bool) {
	p.manage(g.place)
	p.cover(g)
	p.need(g.role != "pc_x" || p.custom[g.place] != nil)
	standing, _ := p.membership(g.who)
	stay := p.grants[standing]
	switch {
	case g.place == "":
		if end := p.limit(g, asked); end == asked || stay <= end {
			p.stand(g, end)
		} else {
			p.stand(standing, min(stay, asked))
			p.overlay(g, end)
		}
		if _, temporary := p.membership(g.who); temporary != g {
			p.drop(temporary)
		}
	case g.who == "team":
		p.need(!guest && !p.before.isBareGuest(p.actor))
		p.grants[g] = p.limit(g, asked)
	case guest || standing.role == roles.GuestRole:
		p.need(g.place != "team" && (stay == 0 || standing.role == roles.GuestRole))
		end := p.limit(g, asked)
		if p.before.has(p.actor, "", "member_manage") {
			stay = max(stay, end)
		}
		p.need(stay > 0)
		p.grants[holds{g.who, "", roles.GuestRole}], p.grants[g] = stay, min(stay, end)
		p.fit(g.who)
	case stay == 0:
		p.manage("")
		p.grants[holds{g.who, "", "o_member"}], p.grants[g] = forever, p.limit(g, asked)
	default:
		p.grants[g] = p.limit(g, min(asked, stay))
	}
}

func (p *plan) grantTemporary(g holds, end int) {
	p.manage(g.place)
	p.cover(g)
	switch standing, temporary := p.membership(g.who); {
	case p.grants[g] > end && g != temporary:
	case g.place != "" || standing == holds{}:
		p.grant(g, end, false)
	case g == standing:
		p.need(p.grants[g] == end)
	default:
		p.overlay(g, p.limit(g, end))
	}
}

// fit has a guest leave with their last grant.
func (p *plan) fit(user string) {
	if standing, _ := p.membership(user); standing.role != roles.GuestRole {
		return
	}
	place, last := holds{user, "", roles.GuestRole}, 0
	for g, end := range p.grants {
		if g.who == user && g.place != "" {
			last = max(last, end)
		} else if g.who == user && g != place {
			last = max(last, end+1)
		}
	}
	if p.grants[place] = min(p.grants[place], last); last == 0 {
		delete(p.grants, place)
	}
}

func (p *plan) revoke(who, place string) {
	standing, _ := p.membership(who)
	if p.actor != who {
		p.manage(place)
	}
	// A guest is not told whether someone is a member, or a team exists.
	p.need(standing != holds{} || who == "team" || p.before.isBareGuest(p.actor))
	p.need(place != "team" || !p.before.isBareGuest(p.actor))
	for g := range p.grants {
		if g.who == who && (place == "" || g.place == place) {
			if p.actor != who {
				p.cover(g)
			}
			delete(p.grants, g)
			defer p.fit(who)
		}
	}
}

func (p *plan) setRole(place string, permissions []string) {
	p.need(p.before.has(p.actor, place, "role_manage"))
	had := p.custom[place]
	for _, name := range slices.Concat(permissions, had) {
		p.need(slices.Contains(permissions, name) && slices.Contains(had, name) || p.before.has(p.actor, place, name))
		for g, end := range p.grants {
			if p.actor != "" && g.role == "pc_x" && g.place == place && slices.ContainsFunc(permissions, isPower) && slices.Contains(permissions, name) &&
				(!slices.Contains(had, name) || !slices.ContainsFunc(had, isPower)) {
				p.need(end <= p.before.permissions(p.actor, place)[name])
			}
		}
	}
	p.custom[place] = permissions
}

// enter refuses an outsider, and a guest in a project that is not theirs.
func (p *plan) enter(place string) {
	standing, _ := p.membership(p.actor)
	p.need(p.actor == "" || standing != holds{} && (place == "" || place == "team" || p.has(p.actor, place, "project_read")))
}

// keepRules holds what every operation must.
func (p *plan) keepRules() {
	for _, place := range []string{"", "support", "sales"} {
		before := p.before.permissions(p.actor, place)
		for name, end := range p.permissions(p.actor, place) {
			p.need(before[name] == 0 || end <= before[name])
		}
	}
	owned := false
	for g, end := range p.grants {
		owned = owned || g.role == "o_owner" && end == forever
	}
	p.need(owned)
	for g, end := range p.before.grants {
		if g.role == "o_owner" && end == forever && p.grants[g] != forever {
			p.need(p.actor == "" || p.before.grants[holds{p.actor, "", "o_owner"}] == forever)
		}
	}
}

func endAt(end int) time.Time {
	if end == forever {
		return never
	}
	return soon.Add(time.Duration(end) * time.Millisecond)
}

func (m model) tuples() []string {
	var lines []string
	for g, end := range m.grants {
		line := fmt.Sprintf("project:acme/%s %s", g.place, g.role)
		switch {
		case g.place == "":
			line = "organization:acme " + strings.Replace(g.role, roles.GuestRole, "project_guest", 1)
		case g.place == "team":
			line = "team:acme/delivery member"
		case g.role == "pc_x":
			line = "custom_role:acme/" + g.place + "/pc_x assignee"
		}
		line += strings.Replace(" user:"+g.who, "user:team", "team:acme/delivery#member", 1)
		if end != forever {
			line += until(endAt(end))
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
