package web

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/remit-authz/remit/roles"
	"google.golang.org/grpc/metadata"
)

const (
	actorHeader = "Remit-Actor"
	// encodedActor starts a percent-encoded value, as in RFC 8187.
	encodedActor = "UTF-8''"

	// bulkCheckRoute is the one route that has a body and writes nothing.
	bulkCheckRoute = "POST " + apiPrefix + "/check/bulk"
)

// A caller is who a request is from.
type caller struct {
	*roles.Manager
	readOnly bool
	actor    roles.Subject // zero for the operator
	// organization and expires are those of a sign-in link, and otherwise zero.
	organization string
	expires      time.Time
}

type callerKey struct{}

// admit lets a request through to the routes only with a token that allows it. There are no
// cookies, so another site cannot make a browser send one; its writes are refused all the same.
func (s *site) admit(routes *http.ServeMux) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, c, err := s.authenticate(r)
		if err != nil {
			p := problemOf(err)
			if p.Status == http.StatusUnauthorized {
				w.Header().Set("WWW-Authenticate", "Bearer")
			}
			p.write(w)
			return
		}
		actorErr := c.actFor(r.Header[actorHeader])
		if c.organization != "" { // for the routes that ask whether there is an actor
			r.Header.Set(actorHeader, c.actor.String())
		}
		_, route := routes.Handler(r)
		switch {
		case crossOrigin.Check(r) != nil:
			newProblem(http.StatusForbidden, "cross_site", "a page of another site cannot make changes here").write(w)
		case c.readOnly && r.Method != http.MethodGet && r.Method != http.MethodHead && route != bulkCheckRoute:
			newProblem(http.StatusForbidden, "read_only", "the token is read-only").write(w)
		case actorErr != nil:
			problemOf(actorErr).write(w)
		case route == "":
			newProblem(http.StatusNotFound, "no_route", "no route has this method and path; see "+apiPrefix+"/openapi.json").write(w)
		case c.organization != "" && !s.confine(r, route, c.organization):
			errBeyondLink.write(w)
		default:
			if r.Method == http.MethodPost {
				ctx = context.WithValue(ctx, baseURLKey{}, s.host.BaseURL(r))
			}
			routes.ServeHTTP(w, r.WithContext(context.WithValue(ctx, callerKey{}, c)))
		}
	})
}

var errUnauthenticated = newProblem(http.StatusUnauthorized, "unauthenticated", "send one of the server's tokens as Authorization: Bearer TOKEN")

// authenticate also returns the context in which to call the engine.
func (s *site) authenticate(r *http.Request) (context.Context, *caller, error) {
	header := r.Header.Get("Authorization")
	readOnly, ok := s.host.Authenticate(header)
	if !ok {
		return s.redeem(r.Context(), header)
	}
	return withAuthorization(r.Context(), header), &caller{Manager: s.operator, readOnly: readOnly}, nil
}

func withAuthorization(ctx context.Context, header string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", header)
}

var errActor = newProblem(http.StatusBadRequest, "invalid", "the header "+actorHeader+" must be one user:NAME, or "+encodedActor+" and the same percent-encoded")

// actFor takes the values of the actor's header. It refuses an empty or repeated one: taking that
// for none would make the caller the operator.
func (c *caller) actFor(values []string) (err error) {
	if len(values) == 0 {
		return nil
	}
	text := values[0]
	if n := len(encodedActor); len(text) >= n && strings.EqualFold(text[:n], encodedActor) {
		if text, err = url.PathUnescape(text[n:]); err != nil {
			return errActor
		}
	}
	actor, err := roles.ParseHolder(text)
	switch {
	case err != nil || actor.IsTeam() || len(values) > 1:
		return errActor
	case c.organization != "" && actor != c.actor:
		return newProblem(http.StatusForbidden, "forbidden", "a sign-in link acts as its own user only; leave out "+actorHeader)
	}
	c.Manager, c.actor = c.As(actor), actor
	return nil
}
