package web

import (
	"context"
	"errors"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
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
		Search string `query:"search"`
	}
	firstOwner struct {
		Owner string `json:"owner" doc:"The first owner's name, such as an email address."`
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
	write(s, "PUT "+organizationPath, "put-organization", "Create an organization with its first owner", putOrganization)
	write(s, "DELETE "+organizationPath, "delete-organization", "Delete an organization and all that is in it", deleteOrganization)
}

func listOrganizations(ctx context.Context, c *caller, in *organizationsRequest) (out page[named], err error) {
	after, err := in.after()
	if err != nil {
		return out, err
	}
	found, err := c.OrganizationPage(ctx, roles.NameQuery{Search: in.Search, After: after, Limit: in.Limit})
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

// owns reports whether a subject holds the owner's role of a scope directly. An error is a no.
func owns(ctx context.Context, m *roles.Manager, scope roles.Scope, subject roles.Subject, role string) bool {
	held, _ := m.Explain(ctx, scope, subject, "")
	return slices.ContainsFunc(held, func(h roles.Holding) bool {
		return slices.ContainsFunc(h.Grants, func(g roles.Grant) bool { return g.Role == role && g.Via == roles.Direct })
	})
}

// putOrganization has nothing to do only if the organization exists with that owner.
func putOrganization(ctx context.Context, m *roles.Manager, in *organizationRequest) (roles.Change, error) {
	return onUser(in.Body.Owner, func(owner roles.Subject) (roles.Change, error) {
		change, err := m.CreateOrganization(ctx, in.Organization, owner)
		if errors.Is(err, roles.ErrExists) && owns(ctx, m, in.scope(), owner, layout.OwnerRole) {
			return put(change, err)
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
