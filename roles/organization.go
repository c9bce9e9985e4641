package roles

import (
	"cmp"
	"context"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/tuples"
)

// CreateOrganization makes an organization with its first owner. An actor can make one only for
// themselves.
func (m *Manager) CreateOrganization(ctx context.Context, name string, owner Subject) (Change, error) {
	r := request{verb: rules.CreateOrganization, scope: Scope{Organization: name}, subject: owner, invalid: owner.requireUser()}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.CreateOrganization(owner.object) })
}

// A Setup is what a new organization starts with. All but Owner may be empty.
type Setup struct {
	Owner       Subject
	DisplayName string
	// OwnerDisplayName and OwnerEmail replace the owner's, in all their organizations. OwnerEmail is for the operator only.
	OwnerDisplayName, OwnerEmail string
	// Project is the name of its first project.
	Project, ProjectDisplayName string
}

// SetUpOrganization is CreateOrganization with names and a first project, in one transaction. It can
// be repeated: if the organization exists and the user is its owner, it changes nothing.
func (m *Manager) SetUpOrganization(ctx context.Context, name string, setup Setup) (Change, error) {
	scope, project, owner := Scope{Organization: name}, Scope{name, setup.Project}, setup.Owner.object
	r := request{verb: rules.CreateOrganization, scope: scope, subject: setup.Owner, invalid: cmp.Or(setup.Owner.requireUser(), project.validate())}
	if setup.Project == "" && setup.ProjectDisplayName != "" {
		r.invalid = refusal.Invalid.Errorf("a project's display name needs the project's name")
	}
	return m.change(ctx, r, func(p *plan.Plan) error {
		if p.After.Get(state.Holding(scope.object(), layout.OwnerRole, owner)).Exists {
			return nil
		}
		faults := []error{p.CreateOrganization(owner)}
		if setup.Project != "" {
			faults = append(faults, p.Create(project.object()))
		}
		name := func(o state.Object, text string) {
			if text != "" {
				faults = append(faults, p.SetDisplayName(o, text))
			}
		}
		name(scope.object(), setup.DisplayName)
		name(project.object(), setup.ProjectDisplayName)
		if setup.OwnerDisplayName != "" {
			p.ExpectLabel(layout.DisplayName, owner)
			name(owner, setup.OwnerDisplayName)
		}
		if setup.OwnerEmail != "" {
			p.ExpectLabel(layout.Email, owner)
			faults = append(faults, p.SetEmail(owner, setup.OwnerEmail))
		}
		return cmp.Or(faults...)
	})
}

// DeleteOrganization removes every tuple that names the organization or anything in it, and those
// of its projects' resources. If it is interrupted, it has granted nothing, and can be run again.
func (m *Manager) DeleteOrganization(ctx context.Context, name string) (Change, error) {
	r := request{verb: rules.DeleteOrganization, scope: Scope{Organization: name}}
	return m.change(ctx, r, func(p *plan.Plan) error { return p.Delete(r.scope.object()) })
}

// A NameQuery selects a page of names.
type NameQuery struct {
	// Search keeps those whose name or display name holds this text, in any case.
	Search string
	// ByShownName sorts by display name, or else by name.
	ByShownName bool
	// After is the Next of the page before.
	After string
	// Limit is the size of the page, or 0 for all.
	Limit int
}

// A NamePage is sorted.
type NamePage struct {
	Names []string `json:"names"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
	// Total counts the names on all pages.
	Total int `json:"total"`
}

// Organizations returns the names of all organizations, or of the actor's, sorted.
func (m *Manager) Organizations(ctx context.Context) ([]string, error) {
	page, err := m.OrganizationPage(ctx, NameQuery{})
	return page.Names, err
}

// OrganizationPage is Organizations, a page at a time.
func (m *Manager) OrganizationPage(ctx context.Context, q NameQuery) (NamePage, error) {
	var listed wire.Listed
	err := m.survey(ctx, func(s *state.Snapshot) error {
		listing := wire.Listing{Search: q.Search, After: tuples.EncodeName(q.After), Limit: q.Limit, ByShownName: q.ByShownName}
		if within := tuples.EncodeName(m.caller.Within); !m.caller.Confined || tuples.IsID(within) {
			listed = s.Org("").List(listing, !m.caller.Restricted(), func() []state.Object { return s.Organizations(m.caller.User, within) })
		}
		return nil
	})
	if err != nil {
		return NamePage{}, err
	}
	page := NamePage{Names: []string{}, Total: listed.Total}
	for _, id := range listed.IDs {
		page.Names = append(page.Names, state.Object{ID: id}.Name())
	}
	if listed.More {
		page.Next = page.Names[len(page.Names)-1]
	}
	return page, nil
}
