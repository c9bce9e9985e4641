package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

type linkRequest struct {
	InOrganization
	Body *struct {
		User      string     `json:"user" doc:"A member or a guest of the organization."`
		Expires   *time.Time `json:"expires,omitempty" doc:"At most 12 hours from now. The default is 15 minutes."`
		Scopes    []string   `json:"scopes,omitempty" doc:"Only these pages and their routes: members, teams, projects, roles, check, audit, settings. The default is all."`
		ReturnURL string     `json:"return_url,omitempty" doc:"Where the console offers to go back to, also once the link has ended."`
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
	} else if c.acting() && c.actor != user {
		return nil, forbidden("an actor can make a link for themselves only")
	}
	expires, err := (&Expiring{in.Body.Expires}).until()
	if err != nil {
		return nil, err
	}
	link, err := signLink(ctx, s.client, s.operator, wire.Link{Organization: in.Organization, User: user.Name(), Expires: expires, Scopes: in.Body.Scopes, ReturnURL: in.Body.ReturnURL})
	base, _ := ctx.Value(baseURLKey{}).(string)
	link.URL = wire.LinkURL(base, link.Token)
	return &response[wire.SignedLink]{link}, err
}

// SignLink has the server sign a link for a member or a guest. It ends at its time, which may be
// zero for the default, or with the membership if that is sooner.
func SignLink(ctx context.Context, client *authzed.Client, link wire.Link) (wire.SignedLink, error) {
	return signLink(ctx, client, roles.New(client), link)
}

// signLink reads the membership on both sides of the signing. The trail shows a link only what came
// after it, so the role in it must be the one of that moment.
func signLink(ctx context.Context, client *authzed.Client, m *roles.Manager, link wire.Link) (signed wire.SignedLink, err error) {
	if link.Scopes, err = checkScopes(link.Scopes); err != nil {
		return signed, err
	}
	if err := checkReturnURL(link.ReturnURL); err != nil {
		return signed, err
	}
	user := roles.User(link.User)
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

// redeem makes c the caller of a link. It returns the header of the token that made the link, with
// which it reaches the engine. c's turn must be closed, also after an error.
func (s *site) redeem(ctx context.Context, c *caller, header string) (issuer string, err error) {
	link, issuer, err := s.host.Redeem(ctx, header)
	if err == nil {
		if c.turn = s.shares.enter(link); c.turn == nil {
			sleep(ctx, busyPause)
			return "", errLinkBusy
		}
		err = c.turn.take(ctx)
	}
	if err == nil {
		err = s.requireUnbrokenMembership(withAuthorization(ctx, issuer), link)
	}
	switch {
	case errors.Is(err, wire.ErrNotALink):
		return "", errUnauthenticated
	case errors.Is(err, wire.ErrLinkExpired) || errors.Is(err, wire.ErrLinkEnded):
		ended := newProblem(http.StatusUnauthorized, "unauthenticated", err.Error())
		ended.ReturnURL = link.ReturnURL
		return "", ended
	case err != nil:
		return "", err
	}
	c.actor, c.link = roles.User(link.User), link
	c.Manager = s.operator.Within(link.Organization).As(c.actor)
	return issuer, nil
}

// maxReturnURL keeps a link's token well within a header's limit.
const maxReturnURL = 2000

// checkReturnURL refuses what a browser could run, or take for another address than it seems.
func checkReturnURL(text string) error {
	u, err := url.Parse(text)
	switch {
	case text == "":
		return nil
	case len(text) > maxReturnURL:
		return invalid(fmt.Sprintf("return_url is longer than the limit of %d bytes", maxReturnURL))
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsFunc(text, unicode.IsControl):
		return invalid("return_url must be a whole http or https URL with no user in it, such as https://app.example.com/settings")
	}
	return nil
}
