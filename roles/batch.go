package roles

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An Operation is one change in a batch. Op names it, and says which other fields it takes:
//
//	grant             Subject, Role; Project, Expires, Temporary, Guest
//	revoke            Subject; Project, Role
//	create_project    Project; Subject, its first owner
//	delete_project    Project
//	create_team       Team
//	delete_team       Team
//	add_to_team       Team, Subject; Expires
//	remove_from_team  Team, Subject
//	set_role          Project, Role; Permissions
//	delete_role       Project, Role
//	set_display_name  DisplayName; Project or Team
type Operation struct {
	Op string `json:"op"`
	// Project and Team are names in the batch's organization.
	Project string `json:"project,omitempty"`
	Team    string `json:"team,omitempty"`
	// Subject is as ParseHolder reads it.
	Subject     string    `json:"subject,omitempty"`
	Role        string    `json:"role,omitempty"`
	Permissions []string  `json:"permissions,omitempty"`
	Expires     time.Time `json:"expires,omitzero" required:"false"`
	// Temporary makes it GrantTemporary, and Guest GrantGuest.
	Temporary   bool   `json:"temporary,omitempty"`
	Guest       bool   `json:"guest,omitempty"`
	DisplayName string `json:"display_name,omitempty"`
}

// operationFields holds the fields that each operation takes. One that ends in ? may be left out.
var operationFields = map[string]string{
	"grant":            "subject role project? expires? temporary? guest?",
	"revoke":           "subject project? role?",
	"create_project":   "project subject?",
	"delete_project":   "project",
	"create_team":      "team",
	"delete_team":      "team",
	"add_to_team":      "team subject expires?",
	"remove_from_team": "team subject",
	"set_role":         "project role permissions?",
	"delete_role":      "project role",
	"set_display_name": "display_name? project? team?",
}

// Batch makes changes in one organization, in order and in one transaction: all of them, or none.
// Each sees those before it, and must keep the rules. An actor's rights are those that they had
// before the batch. It may write or remove about 1,000 tuples.
func (m *Manager) Batch(ctx context.Context, organization string, operations []Operation) (Change, error) {
	var invalid error
	if len(operations) == 0 || len(operations) > plan.MaxAtomic {
		invalid = refusal.Invalid.Errorf("a batch takes 1 to %d operations, and this has %d", plan.MaxAtomic, len(operations))
	}
	scope := Scope{Organization: organization}
	if err := cmp.Or(scope.validate(), invalid); err != nil {
		return Change{}, err
	}
	return m.run(ctx, []string{organization}, func(s *state.Snapshot) ([]rules.Judged, error) {
		a := m.actorIn(s, scope)
		if err := a.Enter(a.Org, scope.object()); err != nil {
			return nil, err
		}
		planning := *m
		planning.batch = newBatch(a)
		for i, op := range operations {
			if err := op.apply(ctx, &planning, organization); err != nil {
				return nil, fmt.Errorf("operation %d: %w", i+1, err)
			}
		}
		if size := len(planning.batch.Plan().Changes()); size > plan.MaxAtomic {
			return nil, refusal.Invalid.Errorf("the batch changes %d tuples, and one transaction takes %d; split it", size, plan.MaxAtomic)
		}
		return one(planning.batch.Judged, nil)
	})
}

// A batch is one plan made of several, each of which is judged on the state that those before it leave.
type batch struct {
	rules.Judged
	actor *rules.Actor
}

func newBatch(a *rules.Actor) *batch { return &batch{a.EmptyPlan(), a} }

func (b *batch) add(r rules.Request, build func(*plan.Plan) error) error {
	judged, err := b.actor.Judge(b.Plan().After, r, build)
	if err == nil {
		b.Append(judged)
	}
	return cmp.Or(b.actor.Org.Ctx.Err(), err)
}

// validate refuses a field that would be ignored: a revoke with a team, and no project, is not a
// smaller change than was meant, but a larger one.
func (op Operation) validate() error {
	known := slices.Sorted(maps.Keys(operationFields))
	if !slices.Contains(known, op.Op) {
		return refusal.Invalid.Errorf("there is no operation %q%s", op.Op, cmp.Or(suggest.Nearest(op.Op, known), "; use one of "+strings.Join(known, ", ")))
	}
	given, takes := map[string]bool{
		"project": op.Project != "", "team": op.Team != "", "subject": op.Subject != "", "role": op.Role != "", "permissions": len(op.Permissions) > 0,
		"expires": !op.Expires.IsZero(), "temporary": op.Temporary, "guest": op.Guest, "display_name": op.DisplayName != "",
	}, strings.Fields(operationFields[op.Op])
	for _, field := range slices.Sorted(maps.Keys(given)) {
		switch required := slices.Contains(takes, field); {
		case required && !given[field]:
			return refusal.Invalid.Errorf("%s needs %q", op.Op, field)
		case given[field] && !required && !slices.Contains(takes, field+"?"):
			return refusal.Invalid.Errorf("%s takes no %q", op.Op, field)
		}
	}
	if op.Project != "" && op.Team != "" {
		return refusal.Invalid.Errorf(`%s takes only one of "project" and "team"`, op.Op)
	}
	return nil
}

func (op Operation) apply(ctx context.Context, m *Manager, organization string) (err error) {
	if err := op.validate(); err != nil {
		return err
	}
	var subject Subject
	if op.Subject != "" {
		if subject, err = ParseHolder(op.Subject); err != nil {
			return err
		}
	}
	switch scope, team := (Scope{organization, op.Project}), (Team{organization, op.Team}); {
	case op.Op == "grant":
		_, err = m.GrantOn(ctx, scope, subject, op.Role, Terms{op.Expires, op.Temporary, op.Guest})
	case op.Op == "revoke":
		_, err = m.Revoke(ctx, scope, subject, op.Role)
	case op.Op == "create_project" && op.Subject != "":
		_, err = m.CreateProjectWithOwner(ctx, scope, subject)
	case op.Op == "create_project":
		_, err = m.CreateProject(ctx, scope)
	case op.Op == "delete_project":
		_, err = m.DeleteProject(ctx, scope)
	case op.Op == "create_team":
		_, err = m.CreateTeam(ctx, team)
	case op.Op == "delete_team":
		_, err = m.DeleteTeam(ctx, team)
	case op.Op == "add_to_team":
		_, err = m.AddToTeam(ctx, team, subject, op.Expires)
	case op.Op == "remove_from_team":
		_, err = m.RemoveFromTeam(ctx, team, subject)
	case op.Op == "set_role":
		_, err = m.SetCustomRole(ctx, scope, op.Role, op.Permissions)
	case op.Op == "delete_role":
		_, err = m.DeleteCustomRole(ctx, scope, op.Role)
	case op.Team != "":
		if err = team.validate(); err == nil {
			_, err = m.NameSubject(ctx, team.Subject(), op.DisplayName)
		}
	default:
		_, err = m.NameScope(ctx, scope, op.DisplayName)
	}
	return err
}
