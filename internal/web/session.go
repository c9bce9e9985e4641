package web

import (
	"context"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

type (
	session struct {
		ReadOnly     bool          `json:"read_only"`
		Actor        roles.Subject `json:"actor,omitzero"`
		Organization string        `json:"organization,omitempty" doc:"The only one that a sign-in link reaches."`
		Expires      time.Time     `json:"expires,omitzero" doc:"When a sign-in link ends."`
		Scopes       []string      `json:"scopes,omitempty" doc:"The pages that a sign-in link is limited to. Absent if it has all."`
		ReturnURL    string        `json:"return_url,omitempty" doc:"A sign-in link's way back to the app."`
	}

	rightsRequest struct {
		InOrganization
		Projects []string `query:"project,explode" maxItems:"100" doc:"Also in this project. Repeat it for several."`
	}
	// Rights are what an actor may do in one scope.
	Rights struct {
		Permissions []string `json:"permissions" doc:"The actor's. The operator has all."`
		Roles       []string `json:"roles" doc:"Those that the actor may give and take."`
	}
	projectRights struct {
		Project string `json:"project"`
		Rights
	}
	organizationRights struct {
		Rights
		Guest    bool            `json:"guest"`
		Until    time.Time       `json:"until,omitzero" doc:"When the actor's power to manage members ends."`
		Projects []projectRights `json:"projects"`
		Labelled
	}
)

func (s *site) sessionRoutes() {
	get(s, "/session", "get-session", "Say what the token may do", func(_ context.Context, c *caller, _ *Acting) (session, error) {
		return session{c.readOnly, c.actor, c.link.Organization, c.link.Expires, c.link.Scopes, c.link.ReturnURL}, nil
	})
	get(s, "/model", "get-model", "List the built-in roles and the permissions of the live schema", func(ctx context.Context, c *caller, _ *Acting) (*schema.Model, error) {
		return c.Model(ctx)
	})
	get(s, organizationPath+"/rights", "get-rights", "Say what the actor may do, so that a page can offer only that", getRights)
}

func rightsOf(a roles.Abilities) Rights { return Rights{orEmpty(a.Permissions), orEmpty(a.Roles)} }

// orEmpty keeps a list from being null in JSON.
func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

func getRights(ctx context.Context, c *caller, in *rightsRequest) (organizationRights, error) {
	abilities, err := c.Abilities(ctx, in.scope())
	if err != nil {
		return organizationRights{}, err
	}
	out := organizationRights{Rights: rightsOf(abilities), Guest: abilities.Guest, Until: abilities.Until, Projects: []projectRights{}}
	var m mentions
	m.subject(c.actor)
	for _, name := range in.Projects {
		project := roles.Scope{Organization: in.Organization, Project: name}
		if name == "" {
			return out, invalid("a project's name is empty")
		}
		if abilities, err = c.Abilities(ctx, project); err != nil {
			return out, err
		}
		m.place(project, "")
		out.Projects = append(out.Projects, projectRights{name, rightsOf(abilities)})
	}
	out.Labelled, err = c.label(ctx, in.Organization, &m)
	return out, err
}
