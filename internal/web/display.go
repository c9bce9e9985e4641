package web

import (
	"context"

	"github.com/remit-authz/remit/roles"
)

// A nameable is a request on something that can have a display name. An empty one removes it.
type nameable[In any] interface {
	*In
	manager(*caller) *roles.Manager
	name(ctx context.Context, m *roles.Manager, displayName string) (roles.Change, error)
}

func (in *OnOrganization) name(ctx context.Context, m *roles.Manager, displayName string) (roles.Change, error) {
	return m.NameScope(ctx, in.scope(), displayName)
}

func (in *OnProject) name(ctx context.Context, m *roles.Manager, displayName string) (roles.Change, error) {
	return m.NameScope(ctx, in.project(), displayName)
}

func (in *OnTeam) name(ctx context.Context, m *roles.Manager, displayName string) (roles.Change, error) {
	return m.NameSubject(ctx, in.team().Subject(), displayName)
}

func (in *OnUser) name(ctx context.Context, m *roles.Manager, displayName string) (roles.Change, error) {
	return onUser(in.User, func(user roles.Subject) (roles.Change, error) { return m.NameSubject(ctx, user, displayName) })
}

type newDisplayName struct {
	DisplayName string `json:"display_name" minLength:"1" example:"Customer Support"`
}

// Naming is the part of a request that sets a display name.
type Naming struct {
	Body newDisplayName
}

func (in *Naming) displayName() string { return in.Body.DisplayName }

// displayNameOf adds the routes that set and remove one kind of display name. Set is On with Naming.
func displayNameOf[On, Set any, P nameable[On], Q interface {
	nameable[Set]
	displayName() string
}](s *site, path, kind string) {
	write[Set, Q](s, "PUT "+path+"/display-name", "put-"+kind+"-display-name", "Set what the "+kind+" is shown as. It grants nothing",
		func(ctx context.Context, m *roles.Manager, in *Set) (roles.Change, error) {
			return Q(in).name(ctx, m, Q(in).displayName())
		})
	write[On, P](s, "DELETE "+path+"/display-name", "delete-"+kind+"-display-name", "Show the "+kind+" by its name again",
		func(ctx context.Context, m *roles.Manager, in *On) (roles.Change, error) {
			return P(in).name(ctx, m, "")
		})
}

type (
	organizationNaming struct {
		OnOrganization
		Naming
	}
	projectNaming struct {
		OnProject
		Naming
	}
	teamNaming struct {
		OnTeam
		Naming
	}
	userNaming struct {
		OnUser
		Naming
	}
)

func (s *site) displayNameRoutes() {
	displayNameOf[OnOrganization, organizationNaming](s, organizationPath, "organization")
	displayNameOf[OnProject, projectNaming](s, projectPath, "project")
	displayNameOf[OnTeam, teamNaming](s, teamPath, "team")
	displayNameOf[OnUser, userNaming](s, userPath, "user")
}
