package web

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/rows"
)

const (
	resourcePath = projectPath + "/resources/{type}/{id}"
	sharePath    = resourcePath + "/{relation}/{subject}"
)

type (
	// OfResource is the part of a path that names one of the app's rows.
	OfResource struct {
		Type string `path:"type" example:"conversation" doc:"A definition that is marked with @remit:resource."`
		ID   string `path:"id" doc:"The row's plain name."`
	}
	// OnResource is a change to a row's tuples.
	OnResource struct {
		OnProject
		OfResource
	}
	// OnShare is a change to one of them.
	OnShare struct {
		OnResource
		Relation string `path:"relation" example:"viewer"`
		Subject  string `path:"subject" doc:"A user, with or without user: before the name, or team:ORG/NAME with the slash as %2F."`
	}

	// RowFacts are for the check of an actor's share permission.
	RowFacts struct {
		Relations suppliedRelations `json:"relations,omitempty"`
	}
	shareTerms struct {
		RowFacts
		Expiring
	}
	shareRequest struct {
		OnShare
		Body *shareTerms
	}
	unshareRequest struct {
		OnShare
		Body *RowFacts
	}
	deleteResourceRequest struct {
		OnResource
		Body *RowFacts
	}
	sharesRequest struct {
		InProject
		OfResource
		Paging
		Relations string `query:"relations" doc:"As JSON, the row's relations for the check of an actor's share permission."`
	}
)

func (in *OfResource) resource() roles.Resource { return roles.Resource{Type: in.Type, ID: in.ID} }

func (f *RowFacts) options() roles.ShareOptions {
	if f == nil {
		return roles.ShareOptions{}
	}
	return roles.ShareOptions{Relations: rows.Relations(f.Relations)}
}

func (s *site) resourceRoutes() {
	get(s, resourcePath, "list-shares", "List a resource's tuples, but for its tie to the project", listShares)
	write(s, "PUT "+resourcePath, "put-resource", "Tie a resource to this project, in place of any other. For the operator",
		func(ctx context.Context, m *roles.Manager, in *OnResource) (roles.Change, error) {
			return m.TieResource(ctx, in.project(), in.resource())
		})
	write(s, "DELETE "+resourcePath, "delete-resource", "Remove every tuple that names a resource",
		func(ctx context.Context, m *roles.Manager, in *deleteResourceRequest) (roles.Change, error) {
			return m.DeleteResource(ctx, in.project(), in.resource(), in.Body.options())
		})
	write(s, "PUT "+sharePath, "put-share", "Give a user or a team a relation on a resource, and tie it to the project if need be", putShare)
	write(s, "DELETE "+sharePath, "delete-share", "Take a relation on a resource away",
		func(ctx context.Context, m *roles.Manager, in *unshareRequest) (roles.Change, error) {
			subject, err := roles.ParseHolder(in.Subject)
			if err != nil {
				return roles.Change{}, err
			}
			return m.Unshare(ctx, in.project(), in.resource(), in.Relation, subject, in.Body.options())
		})
}

func putShare(ctx context.Context, m *roles.Manager, in *shareRequest) (roles.Change, error) {
	if in.Relation == layout.RelProject && in.Subject == projectKey(in.project()) {
		return m.TieResource(ctx, in.project(), in.resource())
	}
	body := cmp.Or(in.Body, &shareTerms{})
	subject, subjectErr := roles.ParseHolder(in.Subject)
	expires, err := body.until()
	if err := cmp.Or(subjectErr, err); err != nil {
		return roles.Change{}, err
	}
	return m.Share(ctx, in.project(), in.resource(), in.Relation, subject, roles.ShareOptions{Expires: expires, Relations: rows.Relations(body.Relations)})
}

func listShares(ctx context.Context, c *caller, in *sharesRequest) (out page[roles.Share], err error) {
	var facts RowFacts
	if in.Relations != "" {
		if err := json.Unmarshal([]byte(in.Relations), &facts.Relations); err != nil {
			return out, invalid("relations: " + err.Error())
		}
	}
	shares, err := c.Shares(ctx, in.project(), in.resource(), facts.options())
	if err != nil {
		return out, err
	}
	if out, err = pageOf(in.Paging, shares, func(s roles.Share) string { return s.Relation + "\x00" + s.Subject }); err != nil {
		return out, err
	}
	var m mentions
	for _, share := range out.Items {
		if subject, err := roles.ParseSubject(share.Subject); err == nil {
			m.subject(subject)
		}
	}
	out.Labelled, err = c.label(ctx, in.Organization, &m)
	return out, err
}
