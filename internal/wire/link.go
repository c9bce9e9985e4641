package wire

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

// LinkHeader holds a Link as JSON, and makes ReadSchema sign it and read nothing. The server
// answers with a SignedLink in a header of the same name.
const LinkHeader = "remit-link-bin"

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
	asked, err := json.Marshal(link)
	if err != nil {
		return signed, err
	}
	var header metadata.MD
	if _, err := client.ReadSchema(metadata.AppendToOutgoingContext(ctx, LinkHeader, string(asked)), &v1.ReadSchemaRequest{}, grpc.Header(&header)); err != nil {
		return signed, err
	}
	if len(header[LinkHeader]) == 0 {
		return signed, errors.New("the server makes no sign-in links: it is plain SpiceDB, or an older Remit")
	}
	err = json.Unmarshal([]byte(header[LinkHeader][0]), &signed)
	return signed, err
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
	Redeem func(ctx context.Context, header string) (link Link, issuer string, err error)
	// BaseURL returns the address at which a request's sender reaches the site, with no slash at its end.
	BaseURL func(*http.Request) string
}
