package web

import (
	"context"
	"slices"
	"time"

	"github.com/remit-authz/remit/roles"
)

const invitationPath = organizationPath + "/invitations/{email}"

type (
	// OnInvitation is a change to the invitation of one address.
	OnInvitation struct {
		OnOrganization
		Email string `path:"email" doc:"An address, in any case."`
	}

	offer struct {
		Role    string               `json:"role,omitempty" example:"o_member" doc:"In the organization. The default is o_member, and a guest has none."`
		Grants  []roles.InvitedGrant `json:"grants,omitempty" maxItems:"100"`
		Teams   []string             `json:"teams,omitempty" maxItems:"100"`
		Guest   bool                 `json:"guest,omitempty"`
		Expires *time.Time           `json:"expires,omitempty" doc:"When it can no longer be accepted. The default is 7 days from now."`
	}
	invitationRequest struct {
		OnInvitation
		Body *offer
	}
	acceptance struct {
		User string `json:"user" doc:"Whom your app has verified to have the address."`
	}
	acceptRequest struct {
		OnInvitation
		Body acceptance
	}

	invitationsRequest struct {
		InOrganization
		Paging
		Search string `query:"search" doc:"Only addresses that hold this text."`
	}
	invitationsToRequest struct {
		Acting
		Paging
		Email string `query:"email" required:"true"`
	}
)

func (s *site) invitationRoutes() {
	get(s, organizationPath+"/invitations", "list-invitations", "List an organization's pending invitations", listInvitations)
	get(s, "/invitations", "find-invitations", "List the pending invitations to an address, in all organizations. For the operator", findInvitations)
	write(s, "PUT "+invitationPath, "put-invitation", "Invite an address, in place of any earlier invitation. It grants nothing, and sends no mail", putInvitation)
	write(s, "DELETE "+invitationPath, "delete-invitation", "Cancel an invitation", func(ctx context.Context, m *roles.Manager, in *OnInvitation) (roles.Change, error) {
		return deleteIn(ctx, m, in.scope())(m.CancelInvitation(ctx, in.Organization, in.Email))
	})
	write(s, "POST "+invitationPath+"/accept", "accept-invitation", "Give a user what their address was invited to, once. For the operator",
		func(ctx context.Context, m *roles.Manager, in *acceptRequest) (roles.Change, error) {
			return onUser(in.Body.User, func(user roles.Subject) (roles.Change, error) {
				return m.AcceptInvitation(ctx, in.Organization, in.Email, user)
			})
		})
}

func putInvitation(ctx context.Context, m *roles.Manager, in *invitationRequest) (roles.Change, error) {
	var o offer
	if in.Body != nil {
		o = *in.Body
	}
	expires, err := (&Expiring{o.Expires}).until()
	if err != nil {
		return roles.Change{}, err
	}
	return m.Invite(ctx, in.Organization, roles.Invitation{Email: in.Email, Role: o.Role, Grants: o.Grants, Teams: o.Teams, Guest: o.Guest, Expires: expires})
}

func listInvitations(ctx context.Context, c *caller, in *invitationsRequest) (out page[roles.Invitation], err error) {
	all, err := c.Invitations(ctx, in.Organization)
	if err != nil {
		return out, err
	}
	matches := matching(in.Search)
	all = slices.DeleteFunc(all, func(i roles.Invitation) bool { return !matches(i.Email) })
	if out, err = pageOf(in.Paging, all, func(i roles.Invitation) string { return i.Email }); err != nil {
		return out, err
	}
	var m mentions
	for _, i := range out.Items {
		m.subject(i.InvitedBy)
		for _, g := range i.Grants {
			m.place(roles.Scope{Organization: in.Organization, Project: g.Project}, "")
		}
		for _, team := range i.Teams {
			m.place(in.scope(), team)
		}
	}
	out.Labelled, err = c.label(ctx, in.Organization, &m)
	return out, err
}

// findInvitations labels the organizations and the inviters, for a page that offers to accept.
func findInvitations(ctx context.Context, c *caller, in *invitationsToRequest) (out page[roles.Invitation], err error) {
	all, err := c.InvitationsTo(ctx, in.Email)
	if err != nil {
		return out, err
	}
	if out, err = pageOf(in.Paging, all, func(i roles.Invitation) string { return i.Organization }); err != nil || len(out.Items) == 0 {
		return out, err
	}
	var m mentions
	var organizations []string
	for _, i := range out.Items {
		m.subject(i.InvitedBy)
		organizations = append(organizations, i.Organization)
	}
	out.Labelled, err = c.labelAcross(ctx, organizations, &m)
	return out, err
}
