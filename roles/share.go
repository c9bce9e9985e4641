package roles

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/rows"
)

// A Share is one stored tuple of a resource.
type Share struct {
	Relation string `json:"relation"`
	// Subject is in plain names, such as user:ada, team:acme/delivery or project:acme/support#p_member.
	Subject string    `json:"subject"`
	Expires time.Time `json:"expires,omitzero"`
}

// ShareOptions adjust Share and the methods beside it.
type ShareOptions struct {
	// Expires is for Share alone. It is zero for good.
	Expires time.Time
	// Relations are the row's own, for the check of an actor's share permission.
	Relations rows.Relations
}

// Share gives a user or a team a relation on one of the app's resources, and writes the resource's
// tie to the project if it has none. The subject must belong to the organization.
//
// The caller vouches that the resource is in that project, so no method on shares works Within an
// organization. Each returns ErrConflict if the resource is tied to another project. For each, an
// actor needs the permission share on the resource, or else the project's member_manage.
func (m *Manager) Share(ctx context.Context, project Scope, resource Resource, relation string, subject Subject, opts ShareOptions) (Change, error) {
	t := state.Holding(resource.object(), relation, subject.object)
	r := request{verb: rules.Share, subject: subject, invalid: cmp.Or(subject.validate(), checkExpiry(opts.Expires))}
	if subject.IsTeam() {
		r.team = subject
	}
	return m.changeShares(ctx, r, project, resource, opts, func(p *plan.Plan) error { return p.Share(project.object(), t, stored(opts.Expires)) })
}

// Unshare takes away what Share gives. The resource stays tied to its project.
func (m *Manager) Unshare(ctx context.Context, project Scope, resource Resource, relation string, subject Subject, opts ShareOptions) (Change, error) {
	t := state.Holding(resource.object(), relation, subject.object)
	r := request{verb: rules.Unshare, invalid: subject.validate()}
	return m.changeShares(ctx, r, project, resource, opts, func(p *plan.Plan) error { return p.Unshare(t) })
}

// DeleteResource removes every tuple that names a resource, for when the app has deleted its row.
func (m *Manager) DeleteResource(ctx context.Context, project Scope, resource Resource, opts ShareOptions) (Change, error) {
	return m.changeShares(ctx, request{verb: rules.Unshare}, project, resource, opts, func(p *plan.Plan) error {
		p.DeleteResource(resource.object())
		return nil
	})
}

func (m *Manager) changeShares(ctx context.Context, r request, project Scope, resource Resource, opts ShareOptions, build func(*plan.Plan) error) (Change, error) {
	r.scope, r.invalid = project, cmp.Or(opts.validate(m, project, resource), r.invalid)
	r.resource = m.shareable(ctx, project, resource, opts)
	return m.change(ctx, r, build)
}

// Shares returns a resource's stored tuples, sorted, but for its tie.
func (m *Manager) Shares(ctx context.Context, project Scope, resource Resource, opts ShareOptions) ([]Share, error) {
	if err := opts.validate(m, project, resource); err != nil {
		return nil, err
	}
	return answer(ctx, m, project, "", func(a *rules.Actor) ([]Share, error) {
		if err := a.MayShare(project.object(), m.shareable(ctx, project, resource, opts)); err != nil {
			return nil, err
		}
		shares := []Share{}
		for _, t := range slices.SortedFunc(slices.Values(a.Org.TuplesOf([]state.Object{resource.object()})), state.Compare) {
			subject := t.Subject.String()
			if t != state.Holding(t.Resource, t.Relation, t.Subject) && t.SubjectRelation != "" {
				subject += "#" + t.SubjectRelation
			}
			if !a.Org.IsTie(t) {
				shares = append(shares, Share{t.Relation, subject, a.Org.Known(t).Until})
			}
		}
		return shares, nil
	})
}

func (opts ShareOptions) validate(m *Manager, project Scope, resource Resource) error {
	if m.caller.Confined {
		return refusal.Forbidden.Errorf("only the app knows which project a resource is in, so sharing needs one of the server's tokens")
	}
	if supplied, given := opts.Relations[layout.RelProject]; given && !slices.Equal(supplied, []string{project.object().String()}) {
		return refusal.Invalid.Errorf("the relation project must be %s, or be left out", project.object())
	}
	return cmp.Or(project.requireProject(), resource.validate())
}

func (m *Manager) shareable(ctx context.Context, project Scope, resource Resource, opts ShareOptions) *rules.Shareable {
	return &rules.Shareable{Object: resource.object(), Check: func(permission string) (bool, error) {
		relations := rows.Relations{layout.RelProject: {project.object().String()}}
		maps.Copy(relations, opts.Relations)
		return m.checkRow(ctx, RowQuestion{Question: Question{resource, permission, Subject{m.caller.User}}, Relations: relations})
	}}
}

// TieResource makes a project the only one that a resource is tied to, for when the app has moved
// its row. Into another organization, it drops what MoveProject would. It is for the operator only.
func (m *Manager) TieResource(ctx context.Context, project Scope, resource Resource) (Change, error) {
	if err := cmp.Or(m.caller.OperatorOnly("move a resource to another project"), project.requireProject(), resource.validate()); err != nil {
		return Change{}, err
	}
	return m.run(ctx, []string{project.Organization}, func(s *state.Snapshot) ([]rules.Judged, error) {
		there := m.actorIn(s, project)
		if err := cmp.Or(there.Enter(there.Org, project.object()), s.CheckResource(resource.object())); err != nil {
			return nil, err
		}
		a := there
		for _, old := range there.Org.ProjectsOf(resource.object()) {
			if !there.Org.Inside(old) && old.OrganizationID() != "" {
				a = m.actorIn(s, scopeOf(old))
			}
		}
		return one(a.Judge(a.Org, rules.Request{Verb: rules.TieResource, Scope: project.object()}, func(p *plan.Plan) error {
			return p.Tie(resource.object(), project.object(), there.Org)
		}))
	})
}
