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
	newEmail struct {
		Email string `json:"email" minLength:"1" example:"ada@example.com"`
	}
	emailRequest struct {
		OnUser
		Body newEmail
	}
	usersRequest struct {
		Acting
		Paging
		Email string `query:"email" required:"true" doc:"A whole address, in any case."`
	}
	namedUser struct {
		Subject     roles.Subject `json:"subject"`
		DisplayName string        `json:"display_name,omitempty"`
		Email       string        `json:"email"`
	}
	person struct {
		Subject     roles.Subject `json:"subject"`
		DisplayName string        `json:"display_name,omitempty"`
		Email       string        `json:"email,omitempty"`
		Memberships []Membership  `json:"memberships"`
		Labelled
	}
)

func (s *site) userRoutes() {
	get(s, "/users", "find-users", "List the users who have an address. For the operator", findUsers)
	write(s, "PUT "+userPath+"/email", "put-user-email", "Set a user's address. It grants nothing. For the operator",
		func(ctx context.Context, m *roles.Manager, in *emailRequest) (roles.Change, error) {
			return in.setEmail(ctx, m, in.Body.Email)
		})
	write(s, "DELETE "+userPath+"/email", "delete-user-email", "Forget a user's address. For the operator",
		func(ctx context.Context, m *roles.Manager, in *OnUser) (roles.Change, error) {
			return in.setEmail(ctx, m, "")
		})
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
	var organizations []string
	for _, member := range found {
		out.Memberships, organizations = append(out.Memberships, memberOf(member)), append(organizations, member.Organization)
	}
	out.Labelled, err = c.labelAcross(ctx, organizations, &mentions{users: []roles.Subject{out.Subject}})
	out.DisplayName, out.Email = out.DisplayNames[out.Subject.String()], out.Emails[out.Subject.String()]
	return out, err
}

func findUsers(ctx context.Context, c *caller, in *usersRequest) (out page[namedUser], err error) {
	users, err := c.UsersWithEmail(ctx, in.Email)
	if err != nil {
		return out, err
	}
	names, err := c.DisplayNames(ctx, "", users...)
	if err != nil {
		return out, err
	}
	var items []namedUser
	for _, user := range users {
		items = append(items, namedUser{user, names.Users[user.Name()], names.Emails[user.Name()]})
	}
	return pageOf(in.Paging, items, func(u namedUser) string { return u.Subject.Name() })
}

func (in *OnUser) setEmail(ctx context.Context, m *roles.Manager, address string) (roles.Change, error) {
	return onUser(in.User, func(user roles.Subject) (roles.Change, error) { return m.SetEmail(ctx, user, address) })
}
