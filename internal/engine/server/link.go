package server

import (
	"cmp"
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// A linker signs and verifies sign-in links, and stores nothing.
//
// A link's key is derived from the token that made it, so it works on every node that has that
// token, and on none once the token is gone. The datastore's ID is the salt. Most of that ID is
// never shown, so the holder of a link cannot test guesses at a weak token against it.
type linker struct {
	server *Server
	keys   *keyring
	base   string // "" if there is no console
}

type linkClaims struct {
	jwt.RegisteredClaims
	Organization string `json:"org"`
	// Issued is finer than the standard claim, to tell what came before the link from what came after.
	Issued    time.Time `json:"issued"`
	Role      string    `json:"role,omitempty"`
	Scopes    []string  `json:"scopes,omitempty"`
	ReturnURL string    `json:"return_url,omitempty"`
}

// maxLinkSize keeps a link's token well within the limit on headers.
const maxLinkSize = 16 << 10

func (c *linkClaims) link() wire.Link {
	return wire.Link{
		Organization: c.Organization, User: c.Subject, Issued: c.Issued, Expires: c.ExpiresAt.UTC(), Role: c.Role, Scopes: c.Scopes, ReturnURL: c.ReturnURL,
	}
}

// signingKey differs for a link with scopes. A node of an earlier release, which would ignore them,
// thus refuses the link.
func (l *linker) signingKey(ctx context.Context, issuer *key, scopes []string) ([]byte, error) {
	purpose := "remit sign-in link"
	if len(scopes) > 0 {
		purpose += " with scopes"
	}
	id, err := l.server.datastore.UniqueID(ctx)
	if err != nil {
		return nil, status.Errorf(codes.Unavailable, "read the datastore's ID: %v", scrub(err, l.server.config.DatastoreURI))
	}
	return hkdf.Key(sha256.New, issuer.digest[:], []byte(id), purpose, sha256.Size)
}

// issuerFor returns the caller's own token. That of a local command is known to no other node,
// and ends with the process, so the first full token stands in for it.
func (f *frontend) issuerFor(caller *key) (*key, error) {
	switch l := f.links; {
	case l == nil || l.base == "":
		return nil, status.Error(codes.FailedPrecondition, "a sign-in link needs a running server with an HTTP listener; start remit serve, or give --endpoint")
	case f.keys != l.keys:
		keys := l.keys.all()
		if i := slices.IndexFunc(keys, func(k *key) bool { return !k.readOnly }); i >= 0 {
			return keys[i], nil
		}
		return nil, status.Error(codes.FailedPrecondition, "a sign-in link needs a full token, and the server has none")
	}
	return caller, nil
}

// SignLink signs with the caller's token.
func (r remitService) SignLink(ctx context.Context, req *remitv1.SignLinkRequest) (*remitv1.SignLinkResponse, error) {
	issuer, err := r.issuerFor(callerOf(ctx))
	if err != nil {
		return nil, err
	}
	now := time.Now().UTC()
	expires := jwt.NewNumericDate(cmp.Or(wire.Time(req.GetExpires()), now.Add(wire.DefaultLinkTime)))
	switch {
	case req.GetOrganization() == "" || req.GetUser() == "":
		return nil, status.Error(codes.InvalidArgument, "a sign-in link needs an organization and a user")
	case proto.Size(req) > maxLinkSize:
		return nil, status.Errorf(codes.InvalidArgument, "the names and the return URL of a sign-in link pass the limit of %d bytes", maxLinkSize)
	case !expires.After(now):
		return nil, status.Error(codes.InvalidArgument, "the link's expiry is not in the future")
	case expires.Sub(now) > wire.MaxLinkTime:
		return nil, status.Errorf(codes.InvalidArgument, "a sign-in link lasts at most %.0f hours", wire.MaxLinkTime.Hours())
	}
	secret, err := r.links.signingKey(ctx, issuer, req.GetScopes())
	if err != nil {
		return nil, err
	}
	claims := linkClaims{jwt.RegisteredClaims{Subject: req.GetUser(), ExpiresAt: expires}, req.GetOrganization(), now, req.GetRole(), req.GetScopes(), req.GetReturnUrl()}
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(secret)
	return &remitv1.SignLinkResponse{Url: wire.LinkURL(r.links.base, token), Token: token, Expires: wire.Timestamp(expires.Time)}, err
}

var linkParser = jwt.NewParser(jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Name}), jwt.WithExpirationRequired(), jwt.WithStrictDecoding())

// redeem is wire.Host.Redeem. A link does not name the token that made it, so each is tried.
func (l *linker) redeem(ctx context.Context, header string) (wire.Link, string, error) {
	scheme, text, _ := strings.Cut(header, " ")
	var claims linkClaims
	_, _, err := linkParser.ParseUnverified(text, &claims)
	if !strings.EqualFold(scheme, "bearer") || err != nil || claims.Organization == "" {
		return wire.Link{}, "", wire.ErrNotALink
	}
	for _, issuer := range l.keys.all() {
		if issuer.readOnly {
			continue
		}
		secret, err := l.signingKey(ctx, issuer, claims.Scopes)
		if err != nil {
			return wire.Link{}, "", err
		}
		if _, err = linkParser.ParseWithClaims(text, &claims, func(*jwt.Token) (any, error) { return secret, nil }); err == nil {
			return claims.link(), issuer.header, nil
		} else if errors.Is(err, jwt.ErrTokenExpired) {
			return claims.link(), "", wire.ErrLinkExpired
		}
	}
	return wire.Link{}, "", wire.ErrLinkEnded
}
