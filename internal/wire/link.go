package wire

import (
	"context"
	"errors"
	"net/http"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// How long a sign-in link lasts.
const (
	DefaultLinkTime = 15 * time.Minute
	MaxLinkTime     = 12 * time.Hour
)

// A Link lets its holder act as one user in one organization. The names are plain text.
type Link struct {
	Organization string `json:"organization"`
	User         string `json:"user"`
	// Expires is DefaultLinkTime from now if it is zero.
	Expires time.Time `json:"expires,omitzero"`
	// Issued is set by the server.
	Issued time.Time `json:"-"`
	// The role API gives these their meaning. A link that a released server made has none.
	Role      string   `json:"role,omitempty"`
	Scopes    []string `json:"-"`
	ReturnURL string   `json:"-"`
}

// Request returns the link as a message.
func (l Link) Request() *remitv1.SignLinkRequest {
	return &remitv1.SignLinkRequest{Organization: l.Organization, User: l.User, Expires: Timestamp(l.Expires), Role: l.Role, Scopes: l.Scopes, ReturnUrl: l.ReturnURL}
}

// A SignedLink is what an app sends its user to.
type SignedLink struct {
	URL     string    `json:"url" doc:"Opens the console, signed in."`
	Token   string    `json:"token" doc:"A bearer token for this API, as this user in this organization."`
	Expires time.Time `json:"expires"`
}

// LinkURL has the token in its fragment, which a browser sends to no server.
func LinkURL(base, token string) string { return base + "/#link=" + token }

// SignLink has the server sign a link with the caller's token. It does not ask whether the user is a member.
func SignLink(ctx context.Context, client v1.SchemaServiceClient, link Link) (signed SignedLink, err error) {
	resp, err := Remit(client).SignLink(ctx, link.Request())
	if status.Code(err) == codes.Unimplemented {
		return signLinkByHeader(ctx, client, link)
	}
	return SignedLink{resp.GetUrl(), resp.GetToken(), Time(resp.GetExpires())}, err
}

// Errors of Host.Redeem.
var (
	ErrNotALink    = errors.New("the token is not a link's")
	ErrLinkExpired = errors.New("the sign-in link has expired; ask for a new one")
	ErrLinkEnded   = errors.New("the sign-in link is no longer valid; ask for a new one")
)

// A Host is what the server gives the site that it serves over HTTP.
type Host struct {
	// Client has no token: each call must carry its user's. Its reads are function calls, so a
	// request must not be in two calls at once, and a response must not be changed.
	Client *authzed.Client
	// Authenticate takes an Authorization header, and accepts the server's own tokens only.
	Authenticate func(header string) (readOnly, ok bool)
	// Redeem takes the Authorization header of a link, and also returns that of the token that made it.
	// With ErrLinkExpired it still returns the link.
	Redeem func(ctx context.Context, header string) (link Link, issuer string, err error)
	// TrailStart returns a time from which the audit trail lacks nothing. Ask after reading the trail.
	TrailStart func(context.Context) (time.Time, error)
	// Feed checks no token, and no right.
	Feed Feed
	// BaseURL returns the address at which a request's sender reaches the site, with no slash at its end.
	BaseURL func(*http.Request) string
}
