package plan

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// CreateOrganization makes the organization, with its first owner.
func (p *Plan) CreateOrganization(owner state.Object) error {
	if p.After.Exists() {
		return refusal.Exists.Errorf("organization %q exists already", p.After.Object.Name())
	}
	p.Set(state.Holding(p.After.Object, layout.OwnerRole, owner), state.ForGood)
	return nil
}

// Create makes a project or a team.
func (p *Plan) Create(child state.Object) error {
	if len(p.After.On(child, layout.RelOrganization)) > 0 {
		return refusal.Exists.Errorf("%s %q exists already", child.Type, child.Name())
	}
	p.Set(state.Creating(child), state.ForGood)
	return nil
}

// CreateCustomRole is SetCustomRole for one that must not exist yet.
func (p *Plan) CreateCustomRole(role state.Object, permissions []string) error {
	if p.After.Has(role) {
		return refusal.Exists.Errorf("project %q has a role %q already", state.Creating(role).Resource.Name(), role.ShortName())
	}
	return p.SetCustomRole(role, permissions)
}

// SetCustomRole makes a custom role give just these permissions, which are as a user typed them.
func (p *Plan) SetCustomRole(role state.Object, permissions []string) error {
	var wanted []string
	for _, typed := range permissions {
		name, err := state.FindGrantable(p.After.Model, typed)
		if err != nil {
			return err
		}
		if name != "" && !slices.Contains(wanted, name) {
			wanted = append(wanted, name)
		}
	}
	had := p.After.Granted(role)
	p.together(func() {
		p.Set(state.Creating(role), state.ForGood)
		for _, name := range had {
			if !slices.Contains(wanted, name) {
				p.remove(state.Permitting(role, name))
			}
		}
		for _, name := range wanted {
			if !slices.Contains(had, name) {
				p.Set(state.Permitting(role, name), state.ForGood)
			}
		}
	})
	return nil
}
