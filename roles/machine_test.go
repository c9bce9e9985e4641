package roles_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

var people = []string{"ada", "bob", "carol", "dan", "erin", "finn"}

// A machine makes the same random changes to a company and to the model.
type machine struct {
	company
	rng *rand.Rand
}

func (m machine) pick(values ...string) string { return values[m.rng.IntN(len(values))] }

// operation plans a random change in the model, and returns it both as a batch has it and as a call.
func (m machine) operation(p *plan, manager *roles.Manager) (roles.Operation, func() (roles.Change, error)) {
	ctx, who := m.t.Context(), m.pick(people...)
	place, end := m.pick("", "", "support", "support", "sales", "team"), []int{100 * second, 200 * second, forever, forever}[m.rng.IntN(4)]
	scope, subject := roles.Scope{Organization: "acme", Project: place}, roles.User(who)
	isProject := place != "" && place != "team"
	if isProject && m.rng.IntN(4) == 0 {
		who, subject = "team", delivery.Subject()
	}
	var names, grantable []string
	for _, role := range p.roles.Roles {
		if role.Level == schema.Project == isProject {
			names = append(names, role.Name)
		}
	}
	role := m.pick(append(names, map[bool][]string{true: {"p_owner", "p_owner", "pc_x", "pc_x"}, false: {"o_owner", "o_member"}}[isProject]...)...)
	op := roles.Operation{Op: "grant", Project: place, Subject: subject.String(), Role: role, Expires: endAt(end)}

	p.enter(place)
	defer p.keepRules()
	switch choice := m.rng.IntN(14); {
	case choice < 3 && place == "team":
		p.revoke(who, place)
		return roles.Operation{Op: "remove_from_team", Team: "delivery", Subject: who}, func() (roles.Change, error) { return manager.RemoveFromTeam(ctx, delivery, subject) }
	case choice < 3:
		p.revoke(who, place)
		return roles.Operation{Op: "revoke", Project: place, Subject: op.Subject}, func() (roles.Change, error) { return manager.Revoke(ctx, scope, subject, "") }
	case place == "team":
		p.grant(holds{who, place, ""}, end, false)
		return roles.Operation{Op: "add_to_team", Team: "delivery", Subject: who, Expires: op.Expires}, func() (roles.Change, error) { return manager.AddToTeam(ctx, delivery, subject, op.Expires) }
	case choice < 5 && isProject:
		for _, permission := range p.roles.Permissions {
			if permission.Grantable && (slices.Contains(powers, permission.Name) || len(grantable) < 2) && m.rng.IntN(3) > 0 {
				grantable = append(grantable, permission.Name)
			}
		}
		p.setRole(place, append([]string{}, grantable...))
		return roles.Operation{Op: "set_role", Project: place, Role: "pc_x", Permissions: grantable}, func() (roles.Change, error) { return manager.SetCustomRole(ctx, scope, "pc_x", grantable) }
	case choice < 8 && isProject:
		op.Guest = true
		p.grant(holds{who, place, role}, end, true)
		return op, func() (roles.Change, error) { return manager.GrantGuest(ctx, scope, subject, role, op.Expires) }
	case choice < 10 && end != forever:
		op.Temporary = true
		p.grantTemporary(holds{who, place, role}, end)
		return op, func() (roles.Change, error) { return manager.GrantTemporary(ctx, scope, subject, role, op.Expires) }
	}
	p.grant(holds{who, place, role}, end, false)
	return op, func() (roles.Change, error) { return manager.Grant(ctx, scope, subject, role, op.Expires) }
}

// step makes one change on both, which is planned in p.
func (m machine) step(p *plan) (what string, err error) {
	ctx, manager := m.t.Context(), m.Manager
	if p.actor != "" {
		manager = manager.As(roles.User(p.actor))
	}
	who, other := m.pick(people...), m.pick(people...)
	belongs := func(user string) bool { standing, _ := p.before.membership(user); return standing != holds{} }
	switch m.rng.IntN(30) {
	case 0:
		p.need(p.actor == "")
		p.revoke(who, "")
		p.keepRules()
		_, err = manager.RemoveUser(ctx, roles.User(who))
		return "remove " + who, err
	case 1, 2:
		p.need(p.actor == "" && belongs(who) && !belongs(other))
		for g, end := range p.before.grants {
			if g.who == who {
				delete(p.grants, g)
				p.grants[holds{other, g.place, g.role}] = end
			}
		}
		_, err = manager.RenameUser(ctx, roles.User(who), roles.User(other))
		return "rename " + who + " to " + other, err
	case 3:
		// There and back again, which must leave all as it was.
		away := roles.Scope{Organization: "acme", Project: "away"}
		p.need(p.has(p.actor, "", "project_create") && p.has(p.actor, "support", "project_delete"))
		if _, err = manager.MoveProject(ctx, support, away); err == nil {
			require.Empty(m.t, m.tuples("acme/support"))
			m.changes(manager.MoveProject(ctx, away, support))
		}
		return "move", err
	case 4, 5, 6:
		first, _ := m.operation(p, manager)
		if first.Op == "revoke" { // a guest who leaves and comes back within a batch has a test of its own
			_, err = manager.Batch(ctx, "acme", []roles.Operation{first})
			return fmt.Sprintf("batch %+v", first), err
		}
		second, _ := m.operation(p, manager)
		_, err = manager.Batch(ctx, "acme", []roles.Operation{first, second})
		return fmt.Sprintf("batch %+v, %+v", first, second), err
	}
	op, call := m.operation(p, manager)
	_, err = call()
	return fmt.Sprintf("%+v", op), err
}

// requireNoPowerOutlastsItsGiver rests on the states alone, and on none of the model's rules.
func requireNoPowerOutlastsItsGiver(t *testing.T, p *plan, what string) {
	t.Helper()
	for _, place := range []string{"", "support", "sales"} {
		for _, user := range people {
			had, has, own := p.before.permissions(user, place), p.permissions(user, place), p.before.permissions(p.actor, place)
			for _, power := range powers {
				require.LessOrEqual(t, has[power], max(had[power], own[power]), "%s of %s in %q after %s", power, user, place, what)
			}
		}
	}
}

func TestRandomOperationsMatchAPlainModel(t *testing.T) {
	for seed, text := range []string{schema.BuiltIn(), schema.BuiltIn(), schema.BuiltIn(), secondModel(t)} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			client := enginetest.Open(t, remit.Config{}).Client()
			enginetest.WriteSchema(t, client, text)
			m := machine{foundCompany(t, client), rand.New(rand.NewPCG(uint64(seed), 0))}
			known, err := m.Model(t.Context())
			require.NoError(t, err)
			state := model{known, map[holds]int{{"ada", "", "o_owner"}: forever, {"bob", "", "o_admin"}: forever}, map[string][]string{}}
			accepted, seen := 0, map[string]bool{}
			for range 400 {
				p := &plan{state.clone(), state, m.pick("", "", "", "ada", "bob", "carol", "dan"), true}
				what, err := m.step(p)
				what = fmt.Sprintf("as %s: %s", cmp.Or(p.actor, "the operator"), what)
				require.Equal(t, p.ok, err == nil, "%s: %v\n%s", what, err, strings.Join(state.tuples(), "\n"))
				if p.ok {
					if state, accepted = p.model, accepted+1; p.actor != "" {
						requireNoPowerOutlastsItsGiver(t, p, what)
					}
				}
				stored := slices.DeleteFunc(m.tuples(""), func(line string) bool { return !strings.Contains(line, "user:") && !strings.Contains(line, "#") })
				require.Equal(t, strings.Join(state.tuples(), "\n"), strings.Join(stored, "\n"), what)
				for g := range maps.Keys(state.grants) {
					standing, temporary := state.membership(g.who)
					seen["guest"], seen["temporary"] = seen["guest"] || standing.role == roles.GuestRole, seen["temporary"] || temporary != holds{}
				}
			}
			require.InDelta(t, 200, accepted, 100, "both outcomes must be common")
			require.True(t, seen["guest"] && seen["temporary"])
			m.requireHealthy()
		})
	}
}
