package web

import (
	"context"
	"errors"
	"fmt"

	"github.com/remit-authz/remit/roles"
)

const organizationPath = "/organizations/{organization}"

type (
	// OnOrganization is a change to an organization.
	OnOrganization struct {
		InOrganization
		Changing
	}

	organizationsRequest struct {
		Acting
		Paging
		Sorting
		Search string `query:"search"`
	}
	firstOwner struct {
		Owner              string `json:"owner" doc:"The first owner's name, such as an email address."`
		DisplayName        string `json:"display_name,omitempty"`
		OwnerDisplayName   string `json:"owner_display_name,omitempty"`
		OwnerEmail         string `json:"owner_email,omitempty" doc:"For the operator."`
		Project            string `json:"project,omitempty" doc:"The name of its first project."`
		ProjectDisplayName string `json:"project_display_name,omitempty"`
	}
	organizationRequest struct {
		OnOrganization
		Body firstOwner
	}
)

func (s *site) organizationRoutes() {
	get(s, "/organizations", "list-organizations", "List all organizations, or the actor's", listOrganizations)
	get(s, organizationPath, "get-organization", "Find an organization", func(ctx context.Context, c *caller, in *InOrganization) (named, error) {
		if err := c.Find(ctx, in.scope()); err != nil {
			return named{}, err
		}
		names, err := c.OrganizationNames(ctx, in.Organization)
		return named{in.Organization, names[in.Organization]}, err
	})
	write(s, "PUT "+organizationPath, "put-organization", "Create an organization with its first owner, its names and its first project. It can be repeated", putOrganization)
	write(s, "DELETE "+organizationPath, "delete-organization", "Delete an organization and all that is in it", deleteOrganization)
}

func listOrganizations(ctx context.Context, c *caller, in *organizationsRequest) (out page[named], err error) {
	after, err := in.after()
	if err != nil {
		return out, err
	}
	found, err := c.OrganizationPage(ctx, roles.NameQuery{Search: in.Search, After: after, Limit: in.Limit, ByShownName: in.byShownName()})
	if err != nil {
		return out, err
	}
	displayNames, err := c.OrganizationNames(ctx, found.Names...)
	out = page[named]{Items: []named{}, NextCursor: cursorAt(found.Next), Total: found.Total}
	for _, name := range found.Names {
		out.Items = append(out.Items, named{name, displayNames[name]})
	}
	return out, err
}

// putOrganization has nothing to do only if the organization exists with that owner.
func putOrganization(ctx context.Context, m *roles.Manager, in *organizationRequest) (roles.Change, error) {
	return onUser(in.Body.Owner, func(owner roles.Subject) (roles.Change, error) {
		change, err := m.SetUpOrganization(ctx, in.Organization, roles.Setup{
			Owner: owner, DisplayName: in.Body.DisplayName, OwnerDisplayName: in.Body.OwnerDisplayName, OwnerEmail: in.Body.OwnerEmail,
			Project: in.Body.Project, ProjectDisplayName: in.Body.ProjectDisplayName,
		})
		if err == nil && !change.Changed() {
			err = settled{fmt.Errorf("organization %q exists already", in.Organization)}
		}
		return change, err
	})
}

// deleteOrganization tells an actor nothing about whether someone else's organization exists.
func deleteOrganization(ctx context.Context, m *roles.Manager, in *OnOrganization) (roles.Change, error) {
	change, err := m.DeleteOrganization(ctx, in.Organization)
	if errors.Is(err, roles.ErrNotFound) && !callerOf(ctx).acting() {
		err = settled{err}
	}
	return change, err
}
