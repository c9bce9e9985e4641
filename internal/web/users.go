package web

import (
	"context"
	"errors"

	"github.com/remit-authz/remit/roles"
)

const userPath = "/users/{user}"

type (
	// OnUser is a change to a user, in all organizations.
	OnUser struct {
		Acting
		Changing
		OfUser
	}

	userRequest struct {
		Acting
		OfUser
	}
	newName struct {
		Name string `json:"name" doc:"The new plain name, which must not be in use."`
	}
	renameRequest struct {
		OnUser
		Body newName
	}
	person struct {
		Subject     roles.Subject `json:"subject"`
		DisplayName string        `json:"display_name,omitempty"`
		Memberships []Membership  `json:"memberships"`
		Labelled
	}
)

func (s *site) userRoutes() {
	get(s, userPath, "get-user", "Show all of a user's organizations and roles. For the operator", getUser)
	write(s, "DELETE "+userPath, "delete-user", "Remove a user from every organization, unless they are a last owner. For the operator",
		func(ctx context.Context, m *roles.Manager, in *OnUser) (roles.Change, error) {
			return onUser(in.User, func(user roles.Subject) (roles.Change, error) {
				change, err := m.RemoveUser(ctx, user)
				if errors.Is(err, roles.ErrNotFound) && !callerOf(ctx).acting() {
					err = settled{err}
				}
				return change, err
			})
		})
	write(s, "POST "+userPath+"/rename", "rename-user", "Give all that a user holds to a new name. For the operator",
		func(ctx context.Context, m *roles.Manager, in *renameRequest) (roles.Change, error) {
			return onUser(in.User, func(old roles.Subject) (roles.Change, error) {
				return onUser(in.Body.Name, func(renamed roles.Subject) (roles.Change, error) { return m.RenameUser(ctx, old, renamed) })
			})
		})
}

func getUser(ctx context.Context, c *caller, in *userRequest) (out person, err error) {
	if out.Subject, err = roles.ParseUser(in.User); err != nil {
		return out, err
	}
	found, err := c.Memberships(ctx, out.Subject)
	if err != nil {
		return out, err
	}
	if out.Labelled, err = c.label(ctx, "", &mentions{users: []roles.Subject{out.Subject}}); err != nil {
		return out, err
	}
	out.DisplayName, out.Memberships = out.DisplayNames[out.Subject.String()], []Membership{}
	var organizations []string
	for _, member := range found {
		out.Memberships, organizations = append(out.Memberships, memberOf(member)), append(organizations, member.Organization)
	}
	names, err := c.OrganizationNames(ctx, organizations...)
	for organization, name := range names {
		out.DisplayNames[organizationKey(organization)] = name
	}
	return out, err
}
