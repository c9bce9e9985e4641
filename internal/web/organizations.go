package web

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

const organizationPath = "/organizations/{organization}"

// Expiring is the part of a body that ends a grant.
type Expiring struct {
	Expires *time.Time `json:"expires,omitempty" doc:"When it ends. No grant is stored to outlast the user's membership."`
}

func (e *Expiring) until() (time.Time, error) {
	if e == nil || e.Expires == nil {
		return time.Time{}, nil
	}
	if e.Expires.IsZero() { // which would otherwise mean never
		return time.Time{}, newProblem(http.StatusBadRequest, "invalid", "the expiry is not in the future")
	}
	return *e.Expires, nil
}

type session struct {
	ReadOnly bool          `json:"read_only"`
	Actor    roles.Subject `json:"actor,omitzero"`
}

type firstOwner struct {
	Owner string `json:"owner" doc:"The first owner's name, such as an email address."`
}

type membership struct {
	Role string `json:"role" example:"o_member"`
	Expiring
}

func (s *site) organizationRoutes() {
	get(s, "/session", "get-session", "Say what the token may do", func(_ context.Context, c *caller, _ *Acting) (session, error) {
		return session{c.readOnly, c.actor}, nil
	})
	get(s, "/model", "get-model", "List the built-in roles and the permissions of the live schema", func(ctx context.Context, c *caller, _ *Acting) (*schema.Model, error) {
		return c.Model(ctx)
	})

	get(s, "/organizations", "list-organizations", "List all organizations, or the actor's", func(ctx context.Context, c *caller, in *struct {
		Acting
		Paging
		Search string `query:"search"`
	},
	) (page[named], error) {
		names, err := c.Organizations(ctx)
		if err != nil {
			return page[named]{}, err
		}
		return pageOfNames(in.Paging, in.Search, names)
	})
	get(s, organizationPath, "get-organization", "Find an organization", func(ctx context.Context, c *caller, in *InOrganization) (named, error) {
		return named{in.Organization}, c.Find(ctx, in.scope())
	})
	write(s, "PUT "+organizationPath, "put-organization", "Create an organization with its first owner", putOrganization)
	write(s, "DELETE "+organizationPath, "delete-organization", "Delete an organization and all that is in it", deleteOrganization)

	write(s, "PUT "+organizationPath+"/members/{user}", "put-member", "Give a user their one role in an organization", func(ctx context.Context, m *roles.Manager, in *struct {
		OnMember
		Body membership
	},
	) (roles.Change, error) {
		until, err := in.Body.until()
		if err != nil {
			return roles.Change{}, err
		}
		return m.Grant(ctx, in.scope(), roles.User(in.User), in.Body.Role, until)
	})
	write(s, "DELETE "+organizationPath+"/members/{user}", "delete-member", "Remove a user, with all that they hold in the organization",
		func(ctx context.Context, m *roles.Manager, in *OnMember) (roles.Change, error) {
			return deleteIn(ctx, m, in.scope())(m.Revoke(ctx, in.scope(), roles.User(in.User), ""))
		})
}

// OnMember is a change to one user in an organization.
type OnMember struct {
	InOrganization
	Changing
	User string `path:"user" doc:"A plain name, such as an email address."`
}

type organizationRequest struct {
	InOrganization
	Changing
	Body firstOwner
}

// putOrganization has nothing to do only if the organization exists with that owner.
func putOrganization(ctx context.Context, m *roles.Manager, in *organizationRequest) (roles.Change, error) {
	owner := roles.User(in.Body.Owner)
	change, err := m.CreateOrganization(ctx, in.Organization, owner)
	if errors.Is(err, roles.ErrExists) {
		held, _ := m.Explain(ctx, in.scope(), owner, "organization_read") // with an error, it stays ErrExists
		if len(held) > 0 && slices.ContainsFunc(held[0].Grants, func(g roles.Grant) bool { return g.Role == "o_owner" }) {
			return put(change, err)
		}
	}
	return change, err
}

// deleteOrganization tells an actor nothing about whether someone else's organization exists.
func deleteOrganization(ctx context.Context, m *roles.Manager, in *struct {
	InOrganization
	Changing
},
) (roles.Change, error) {
	change, err := m.DeleteOrganization(ctx, in.Organization)
	if errors.Is(err, roles.ErrNotFound) && in.Actor == "" {
		err = settled{err}
	}
	return change, err
}
