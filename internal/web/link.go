package web

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

type linkRequest struct {
	InOrganization
	Body *struct {
		User    string     `json:"user" doc:"A member or a guest of the organization."`
		Expires *time.Time `json:"expires,omitempty" doc:"At most 12 hours from now. The default is 15 minutes."`
	}
}

type baseURLKey struct{}

func (s *site) linkRoutes() {
	register(s, "POST "+organizationPath+"/links", "create-link", "Make a link that signs a user in to the console, in this organization only", s.createLink)
}

func (s *site) createLink(ctx context.Context, c *caller, in *linkRequest) (*response[wire.SignedLink], error) {
	if err := c.Find(ctx, in.scope()); err != nil {
		return nil, err
	} else if in.Body == nil {
		return nil, newProblem(http.StatusBadRequest, "invalid", `the body must be {"user": NAME}`)
	}
	user, err := roles.ParseUser(in.Body.User)
	if err != nil {
		return nil, err
	} else if c.actor != (roles.Subject{}) && c.actor != user {
		return nil, newProblem(http.StatusForbidden, "forbidden", "an actor can make a link for themselves only")
	}
	expires, err := (&Expiring{in.Body.Expires}).until()
	if err != nil {
		return nil, err
	}
	link, err := signLink(ctx, s.client, s.operator, wire.Link{Organization: in.Organization, User: user.Name(), Expires: expires})
	base, _ := ctx.Value(baseURLKey{}).(string)
	link.URL = wire.LinkURL(base, link.Token)
	return &response[wire.SignedLink]{link}, err
}

// NewLink has the server sign a link for a member or a guest. It ends at expires, which may be zero
// for the default, or with the membership if that is sooner.
func NewLink(ctx context.Context, client *authzed.Client, organization string, user roles.Subject, expires time.Time) (wire.SignedLink, error) {
	return signLink(ctx, client, roles.New(client), wire.Link{Organization: organization, User: user.Name(), Expires: expires})
}

// signLink reads the membership on both sides of the signing. The trail shows a link only what came
// after it, so the role in it must be the one of that moment.
func signLink(ctx context.Context, client *authzed.Client, m *roles.Manager, link wire.Link) (wire.SignedLink, error) {
	user := roles.User(link.User)
	var signed wire.SignedLink
	for {
		member, err := m.As(user).Member(ctx, link.Organization, user)
		if err != nil {
			return wire.SignedLink{}, err
		}
		if signed.Token != "" {
			if !member.Expires.IsZero() && member.Expires.Before(signed.Expires) {
				link.Expires = member.Expires
			} else if member.Role == link.Role {
				return signed, nil
			}
		}
		link.Role = member.Role
		if signed, err = wire.SignLink(ctx, client, link); err != nil {
			return wire.SignedLink{}, err
		}
	}
}

// redeem is authenticate for a link, which reaches the engine with the token that made it.
func (s *site) redeem(ctx context.Context, header string) (context.Context, *caller, error) {
	link, issuer, err := s.host.Redeem(ctx, header)
	if err == nil {
		if !s.linkLoad.admit(ctx, link) {
			return nil, nil, errLinkBusy
		}
		ctx = withAuthorization(ctx, issuer)
		err = s.requireUnbrokenMembership(ctx, link)
	}
	switch {
	case errors.Is(err, wire.ErrNotALink):
		return nil, nil, errUnauthenticated
	case errors.Is(err, wire.ErrLinkExpired) || errors.Is(err, wire.ErrLinkEnded):
		return nil, nil, newProblem(http.StatusUnauthorized, "unauthenticated", err.Error())
	case err != nil:
		return nil, nil, err
	}
	user := roles.User(link.User)
	return ctx, &caller{Manager: s.operator.Within(link.Organization).As(user), actor: user, organization: link.Organization, expires: link.Expires}, nil
}
