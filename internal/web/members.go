package web

import (
	"context"

	"github.com/remit-authz/remit/roles"
)

const memberPath = organizationPath + "/members/{user}"

type (
	// OnMember is a change to one user in an organization.
	OnMember struct {
		OnOrganization
		OfUser
	}

	memberRole struct {
		Role string `json:"role" example:"o_member"`
		Lasting
	}
	membershipRequest struct {
		OnMember
		Body memberRole
	}
	memberRoleRequest struct {
		OnMember
		Role string `path:"role"`
	}
)

func (in *OnMember) revoke(ctx context.Context, m *roles.Manager, role string) (roles.Change, error) {
	return onUser(in.User, func(user roles.Subject) (roles.Change, error) {
		return deleteIn(ctx, m, in.scope())(m.Revoke(ctx, in.scope(), user, role))
	})
}

func (s *site) memberRoutes() {
	write(s, "PUT "+memberPath, "put-member", "Give a user their one standing role in an organization, or a temporary one over it",
		func(ctx context.Context, m *roles.Manager, in *membershipRequest) (roles.Change, error) {
			return onUser(in.User, func(user roles.Subject) (roles.Change, error) {
				terms, err := in.Body.terms()
				if err != nil {
					return roles.Change{}, err
				}
				return m.GrantOn(ctx, in.scope(), user, in.Body.Role, terms)
			})
		})
	write(s, "DELETE "+memberPath, "delete-member", "Remove a member or a guest, with all that they hold in the organization",
		func(ctx context.Context, m *roles.Manager, in *OnMember) (roles.Change, error) {
			return in.revoke(ctx, m, "")
		})
	write(s, "DELETE "+memberPath+"/roles/{role}", "delete-member-role",
		"End a temporary role early. Taking a standing role leaves o_member, and taking that removes the member",
		func(ctx context.Context, m *roles.Manager, in *memberRoleRequest) (roles.Change, error) {
			return in.revoke(ctx, m, in.Role)
		})
}
