package roles

import (
	"cmp"
	"context"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// CreateProject makes a project, which inherits the organization's roles at once.
func (m *Manager) CreateProject(ctx context.Context, project Scope) (Change, error) {
	r := request{verb: rules.CreateProject, scope: project.organization(), invalid: project.requireProject()}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.Create(project.object()) })
}

// CreateProjectWithOwner makes a project and grants p_owner in it, in one transaction.
func (m *Manager) CreateProjectWithOwner(ctx context.Context, project Scope, owner Subject) (Change, error) {
	r := request{verb: rules.CreateProject, scope: project.organization(), invalid: cmp.Or(project.requireProject(), owner.validate())}
	return m.change(ctx, r, func(p *plan.Plan) error {
		if err := p.Create(project.object()); err != nil {
			return err
		}
		return p.Grant(project.object(), owner.object, layout.ProjectOwnerRole, plan.Terms{})
	})
}

// DeleteProject removes every tuple that names the project, its custom roles or its resources. If
// it is interrupted, it has granted nothing, and can be run again.
func (m *Manager) DeleteProject(ctx context.Context, project Scope) (Change, error) {
	r := request{verb: rules.DeleteProject, scope: project, invalid: project.requireProject()}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.Delete(project.object()) })
}

// MoveProject renames a project, with its grants, custom roles and resources. Into another
// organization, it drops the grants of people who do not belong there, and every tuple that would
// join the two organizations.
//
// An actor needs project_delete in the project, and project_create where it goes. To take it out
// of its organization, they must hold all of its permissions, and for good.
//
// A large move takes several transactions: the grants are copied, then the resources move, and
// then the old name goes. If it is interrupted, both names refuse changes until it is run again.
func (m *Manager) MoveProject(ctx context.Context, from, to Scope) (Change, error) {
	if err := cmp.Or(from.requireProject(), to.requireProject()); err != nil {
		return Change{}, err
	}
	if from == to {
		return Change{}, refusal.Invalid.Errorf("project %q has that name already", from)
	}
	return m.run(ctx, []string{from.Organization, to.Organization}, func(s *state.Snapshot) ([]rules.Judged, error) {
		a := m.actorIn(s, from)
		r := rules.Request{Verb: rules.RenameProject, Scope: from.object(), Into: a.Org}
		if from.Organization != to.Organization {
			r.Verb, r.Into = rules.MoveProject, m.actorIn(s, to).Org
		}
		return one(a.Judge(a.Org, r, func(p *plan.Plan) error { return p.Move(from.object(), to.object(), r.Into) }))
	})
}

// Projects returns the sorted names of an organization's projects. With a permission, it returns
// those in which the actor has it.
func (m *Manager) Projects(ctx context.Context, organization, permission string) ([]string, error) {
	names := []string{}
	if m.caller.Acting {
		if err := state.CheckName(layout.Organization, organization); err != nil {
			return nil, err
		}
		projects, err := m.Lookup(ctx, organization, Subject{m.caller.User}, cmp.Or(permission, "project_read"))
		for _, project := range projects {
			names = append(names, project.Project)
		}
		return names, err
	}
	if permission != "" {
		return nil, refusal.Invalid.Errorf("listing projects by permission needs a user to ask for")
	}
	return answer(ctx, m, Scope{Organization: organization}, "", func(a *rules.Actor) ([]string, error) {
		return state.ShortNames(a.Org.Children(layout.Project)), nil
	})
}
