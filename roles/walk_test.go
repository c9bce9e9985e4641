package roles_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The walk makes random changes to two organizations. It has no model of what they should do: after
// each, it holds the rules to the engine's own tuples and checks.

// A world is what the engine says at one moment.
type world struct {
	allowed map[string]bool // by "resource#permission@user"
	ends    map[string]time.Time
	// lasting is allowed, once all that expires has expired.
	lasting map[string]bool
}

type walk struct {
	company
	rng *rand.Rand
	// future is a second engine, which holds only the tuples that never expire. copied lists them.
	future *authzed.Client
	copied map[string]bool
	// wandering is the present name of the project that moves.
	wandering roles.Scope
}

var walkPermissions = map[string][]string{
	"organization": {"organization_read", "member_manage", "team_manage", "billing_read"},
	"project":      {"project_read", "knowledge_read", "model_deploy", "member_manage", "role_manage"},
	"document":     {"view"},
}

func (w *walk) pick(values ...string) string { return values[w.rng.IntN(len(values))] }

func (w *walk) look() world {
	seen := world{ends: map[string]time.Time{}}
	for rel, err := range wire.Export(w.t.Context(), w.client, wire.FullyConsistent(), nil) {
		require.NoError(w.t, err)
		seen.ends[tuple.V1StringRelationshipWithoutCaveatOrExpiration(rel)] = endOf(rel)
	}
	var updates []string
	for line := range w.copied {
		if !seen.ends[line].Equal(endless) {
			updates = append(updates, "-"+line)
			delete(w.copied, line)
		}
	}
	for line, end := range seen.ends {
		if end.Equal(endless) && !w.copied[line] {
			updates, w.copied[line] = append(updates, line), true
		}
	}
	enginetest.Write(w.t, w.future, updates...)
	seen.allowed, seen.lasting = w.ask(w.client), w.ask(w.future)
	return seen
}

func (w *walk) ask(client *authzed.Client) map[string]bool {
	allowed := map[string]bool{}
	req, asked := &v1.CheckBulkPermissionsRequest{Consistency: wire.FullyConsistent()}, []string{}
	for _, resource := range []string{"organization:acme", "organization:globex", "project:acme/sales", "project:" + w.wandering.String(), "document:a", "document:b", "document:c"} {
		kind, _, _ := strings.Cut(resource, ":")
		for _, permission := range walkPermissions[kind] {
			for _, user := range people {
				asked = append(asked, resource+"#"+permission+"@user:"+user)
				q := enginetest.Question(w.t, asked[len(asked)-1])
				req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.GetResource(), Permission: permission, Subject: q.GetSubject()})
			}
		}
	}
	resp, err := client.CheckBulkPermissions(w.t.Context(), req)
	require.NoError(w.t, err)
	for i, pair := range resp.GetPairs() {
		require.Nil(w.t, pair.GetError())
		if pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION {
			allowed[asked[i]] = true
		}
	}
	return allowed
}

var endless = later.AddDate(100, 0, 0)

func endOf(rel *v1.Relationship) time.Time {
	if rel.GetOptionalExpiresAt() == nil {
		return endless
	}
	return rel.GetOptionalExpiresAt().AsTime()
}

// organizationOf takes TYPE:ID, and returns "" for a document in no project.
func (s world) organizationOf(resource string) string {
	for line := range s.ends {
		if project, tied := strings.CutPrefix(line, resource+"#project@"); tied {
			resource = project
		}
	}
	if kind, id, _ := strings.Cut(resource, ":"); kind != "document" {
		return layout.OrganizationOf(id)
	}
	return ""
}

// stay returns when a user leaves an organization, which is zero if they do not belong.
func (s world) stay(organization, user string) (end time.Time) {
	for line, until := range s.ends {
		if strings.HasPrefix(line, "organization:"+organization+"#") && strings.HasSuffix(line, "@user:"+user) && until.After(end) {
			end = until
		}
	}
	return end
}

func (w *walk) operation(organization, actor string) roles.Operation {
	project := "sales"
	if organization == w.wandering.Organization && (organization != "acme" || w.rng.IntN(2) == 0) {
		project = w.wandering.Project
	}
	who, end := cmp.Or(w.pick(actor, w.pick(people...)), w.pick(people...)), []time.Time{soon, later, never, never}[w.rng.IntN(4)]
	holder := w.pick(who, who, "team:"+organization+"/delivery")
	role := w.pick("p_owner", "p_member", "p_viewer", "pc_x")
	return []roles.Operation{
		{Op: "grant", Subject: who, Role: w.pick("o_owner", "o_admin", "o_member", "o_billing"), Expires: end},
		{Op: "grant", Subject: who, Role: w.pick("o_owner", "o_admin", "o_admin", "o_viewer"), Expires: end, Temporary: true},
		{Op: "grant", Subject: who, Role: "o_admin", Expires: soon, Temporary: true},
		{Op: "add_to_team", Team: "delivery", Subject: who},
		{Op: "grant", Project: project, Subject: holder, Role: role, Expires: end},
		{Op: "grant", Project: project, Subject: who, Role: role, Expires: end, Guest: true},
		{Op: "revoke", Subject: who, Role: w.pick("", "", "o_admin", "o_viewer")},
		{Op: "revoke", Project: project, Subject: holder},
		{Op: "add_to_team", Team: "delivery", Subject: who, Expires: end},
		{Op: "remove_from_team", Team: "delivery", Subject: who},
		{Op: "set_role", Project: project, Role: "pc_x", Permissions: []string{w.pick("model_deploy", "knowledge_read"), w.pick("member_manage", "role_manage", "label_read")}},
		{Op: "delete_role", Project: project, Role: "pc_x"},
	}[w.rng.IntN(12)]
}

// share writes what an app might, within one organization.
func (w *walk) share(now world) {
	document := "document:" + w.pick("a", "b", "c")
	organization := now.organizationOf(document)
	if organization == "" {
		enginetest.Write(w.t, w.client, document+"#project@project:"+w.pick("acme/sales", w.wandering.String()))
		return
	}
	tails := []string{"viewer@team:" + organization + "/delivery#member", "banned@team:" + organization + "/delivery#member"}
	if organization == w.wandering.Organization {
		tails = append(tails, "viewer@project:"+w.wandering.String()+"#p_member", "banned@project:"+w.wandering.String()+"#p_viewer")
	}
	if user := w.pick(people...); !now.stay(organization, user).IsZero() {
		tails = append(tails, "viewer@user:"+user)
	}
	if document != "document:a" && now.organizationOf("document:a") == organization {
		tails = append(tails, "parent@document:a")
	}
	line := document + "#" + w.pick(tails...)
	if _, stored := now.ends[line]; stored {
		line = "-" + line
	}
	enginetest.Write(w.t, w.client, line)
}

// actor favours those at whom the rules aim: people who manage for a while, and people under a ban.
func (w *walk) actor(now world) string {
	aimedAt := slices.DeleteFunc(slices.Clone(people), func(user string) bool {
		managing := "organization:acme#team_manage@user:" + user
		_, inTeam := now.ends["team:acme/delivery#member@user:"+user]
		return !inTeam && now.allowed[managing] == now.lasting[managing]
	})
	return w.pick("", w.pick(people...), w.pick(append(aimedAt, "")...))
}

// step returns what it asked for.
func (w *walk) step(manager *roles.Manager, actor string) (what string, moved bool, err error) {
	ctx, organization := w.t.Context(), w.pick("acme", "acme", "acme", "globex")
	if w.rng.IntN(10) == 0 {
		to := roles.Scope{Organization: organization, Project: w.pick("support", "help")}
		if _, err = manager.MoveProject(ctx, w.wandering, to); err == nil {
			w.wandering = to
		}
		return "move to " + to.String(), true, err
	}
	if who, other := roles.User(w.pick(people...)), roles.User(w.pick(people...)); w.rng.IntN(15) == 0 {
		if _, err = manager.RenameUser(ctx, who, other); err != nil {
			_, err = manager.RemoveUser(ctx, other)
		}
		return fmt.Sprint("rename or remove ", who, " ", other), false, err
	}
	batch := []roles.Operation{w.operation(organization, actor)}
	for w.rng.IntN(4) == 0 {
		batch = append(batch, w.operation(organization, actor))
	}
	_, err = manager.Batch(ctx, organization, batch)
	return fmt.Sprintf("%s: %+v", organization, batch), false, err
}

// requireSound holds what must be so in every state.
func (w *walk) requireSound(now world, what string) {
	require.Empty(w.t, w.findings(), what)
	for line := range now.allowed {
		resource, _, _ := strings.Cut(line, "#")
		_, user, _ := strings.Cut(line, "@user:")
		require.NotZero(w.t, now.stay(now.organizationOf(resource), user), "an outsider has %s after %s", line, what)
	}
	for line, end := range now.ends {
		organization, user, isGuest := strings.Cut(strings.TrimPrefix(line, "organization:"), "#project_guest@")
		holds := false
		for other, until := range now.ends {
			resource, _, _ := strings.Cut(other, "#")
			holds = holds || isGuest && other != line && strings.HasSuffix(other, "@"+user) && !strings.HasPrefix(other, "document:") &&
				now.organizationOf(resource) == organization && end.Sub(until) < time.Second
		}
		require.Equal(w.t, isGuest, holds, "%s outlasts the guest's roles after %s", line, what)
	}
}

// requireFair holds what must be so of an actor's change.
func (w *walk) requireFair(before, after world, actor, what string) {
	had := func(resource, permission string) bool { return before.allowed[resource+"#"+permission+"@user:"+actor] }
	for _, states := range [][2]world{{before, after}, {after, before}} {
		for line := range states[0].allowed {
			resource, rest, _ := strings.Cut(line, "#")
			permission, user, _ := strings.Cut(rest, "@user:")
			organization := "organization:" + states[0].organizationOf(resource)
			switch {
			case states[1].allowed[line]:
			case !strings.HasPrefix(resource, "document:"):
				require.True(w.t, had(resource, permission), "%s changed, which the actor lacked, after %s", line, what)
			case user == actor && after.allowed[line]:
				require.True(w.t, had(organization, "team_manage") || had("project:"+w.wandering.String(), "member_manage") || had("project:acme/sales", "member_manage"),
					"%s was gained without managing anything, after %s", line, what)
			}
		}
	}
	for line := range after.lasting {
		resource, rest, _ := strings.Cut(line, "#")
		permission, user, _ := strings.Cut(rest, "@user:")
		if !before.lasting[line] && !strings.HasPrefix(resource, "document:") && (user == actor || isPower(permission)) {
			require.True(w.t, before.lasting[resource+"#"+permission+"@user:"+actor], "%s outlasts the actor's own after %s", line, what)
		}
	}
	for line, end := range after.ends {
		organization, _, isOwn := strings.Cut(strings.TrimPrefix(line, "team:"), "/delivery#member@user:"+actor)
		admin := "organization:" + organization + "#o_%s@user:" + actor
		if isOwn && strings.HasPrefix(line, "team:") && end.After(before.ends[line]) {
			require.False(w.t, end.After(before.ends[fmt.Sprintf(admin, "admin")]) && end.After(before.ends[fmt.Sprintf(admin, "owner")]), "%s outlasts team_manage after %s", line, what)
		}
	}
}

func TestRandomChangesKeepTheRulesByTheEnginesAnswers(t *testing.T) {
	for seed, datastore := range []string{"embedded", "embedded", "postgres"} {
		t.Run(fmt.Sprint(datastore, seed), func(t *testing.T) {
			t.Parallel()
			config, steps := remit.Config{}, 400
			if datastore == "postgres" {
				config, steps = pgtest.Config(t), 150
			}
			w := &walk{foundOffice(t, enginetest.Open(t, config).Client()), rand.New(rand.NewPCG(uint64(seed), 1)), enginetest.Open(t, remit.Config{}).Client(), map[string]bool{}, support}
			enginetest.WriteSchema(t, w.future, schema.BuiltIn()+documents)
			w.changes(w.CreateTeam(t.Context(), roles.Team{Organization: "globex", Name: "delivery"}))
			for _, user := range people[2:] {
				w.changes(w.Grant(t.Context(), sales, roles.User(user), "p_member", never))
				w.changes(w.AddToTeam(t.Context(), delivery, roles.User(user), never))
			}
			enginetest.Write(t, w.client, "document:a#project@project:acme/sales", "document:a#banned@team:acme/delivery#member")
			now, accepted := w.look(), map[bool]int{}
			for range steps {
				if w.rng.IntN(5) == 0 {
					w.share(now)
					now = w.look()
				}
				actor, manager := w.actor(now), w.Manager
				if actor != "" {
					manager = manager.As(roles.User(actor))
				}
				from := w.wandering.String()
				what, moved, err := w.step(manager, actor)
				what = fmt.Sprintf("as %q: %s", actor, what)
				before := now
				now = w.look()
				if err != nil {
					require.Equal(t, codes.Unknown, status.Code(err), "the engine failed %s: %v", what, err)
					require.NotRegexp(t, "would (outlast|stay|have|join|still)", err.Error(), "the plan was unsound %s", what)
					require.Equal(t, before.ends, now.ends, "a refusal wrote something %s", what)
					continue
				}
				accepted[moved]++
				w.requireSound(now, what)
				if actor != "" && moved && before.organizationOf("project:"+from) != w.wandering.Organization {
					require.True(t, before.lasting["project:"+from+"#model_deploy@user:"+actor], "a project was given away by someone who had it for a while %s", what)
				} else if actor != "" && !moved {
					w.requireFair(before, now, actor, what)
				}
			}
			require.Greater(t, accepted[false], steps/5)
			require.NotZero(t, accepted[true], "no move was made")
		})
	}
}
