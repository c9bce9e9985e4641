package web

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"google.golang.org/grpc/metadata"
)

const (
	actorHeader = "Remit-Actor"
	// encodedActor starts a percent-encoded value, as in RFC 8187.
	encodedActor = "UTF-8''"

	checkRoute = "GET " + apiPrefix + "/check"
	// answerTime is how long after its time limit a request's answer may still be sent.
	answerTime = 5 * time.Second
)

// A caller is who a request is from.
type caller struct {
	*roles.Manager
	readOnly bool
	actor    roles.Subject // zero for the operator
	// link and turn are those of a sign-in link, and otherwise zero.
	link wire.Link
	turn *turn
}

func (c *caller) acting() bool { return c.actor != roles.Subject{} }

func (c *caller) isLink() bool { return c.link.Organization != "" }

type callerKey struct{}

// admit lets a request through to the routes only with a token that allows it, and only for its time.
func (s *site) admit(routes *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isPreflight(r) {
			s.origins.answerPreflight(w, r)
			return
		}
		_, route := routes.Handler(r)
		p, c, header := policyOf(route), &caller{Manager: s.operator}, r.Header.Get("Authorization")
		readOnly, isToken := s.host.Authenticate(header)
		ctx := r.Context()
		// The operator's check is one call, which has its own limit. A timer would be much of its cost.
		if !isToken || route != checkRoute || r.Header[actorHeader] != nil {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, p.timeLimit())
			defer cancel()
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(p.timeLimit() + answerTime)) // every listener here supports deadlines
		}
		var err error
		if isToken {
			c.readOnly = readOnly
		} else {
			if s.origins.sent(r) {
				showTo(r, w.Header())
			}
			defer func() { c.turn.close() }()
			header, err = s.redeem(ctx, c, header)
			w = yieldingWriter{w, c.turn}
		}
		if err == nil {
			err = s.permit(r, c, route, p)
		}
		if err != nil {
			problemOf(err).write(w)
			return
		}
		if r.Method == http.MethodPost {
			ctx = context.WithValue(ctx, baseURLKey{}, s.host.BaseURL(r))
		}
		routes.ServeHTTP(w, r.WithContext(context.WithValue(withAuthorization(ctx, header), callerKey{}, c)))
	})
}

var crossOrigin = http.NewCrossOriginProtection()

// permit gives the caller their actor, and holds them to the route's policy. There are no cookies,
// so another site cannot make a browser send a token; its writes are refused all the same.
func (s *site) permit(r *http.Request, c *caller, route string, p policy) error {
	actorErr := c.actFor(r.Header[actorHeader])
	switch {
	case crossOrigin.Check(r) != nil && (!c.isLink() || !s.origins.sent(r)):
		return newProblem(http.StatusForbidden, "cross_site", "a page of another site cannot make changes here")
	case c.readOnly && r.Method != http.MethodGet && r.Method != http.MethodHead && !p.asks:
		return newProblem(http.StatusForbidden, "read_only", "the token is read-only")
	case actorErr != nil:
		return actorErr
	case route == "":
		return newProblem(http.StatusNotFound, "no_route", "no route has this method and path; see "+apiPrefix+"/openapi.json")
	case !c.isLink():
		return nil
	case p.links == 0 || !s.confine(r, route, c.link.Organization):
		return errBeyondLink
	}
	r.Header.Set(actorHeader, c.actor.String()) // for the routes that ask whether there is an actor
	return c.requireScope(p.links)
}

var errUnauthenticated = newProblem(http.StatusUnauthorized, "unauthenticated", "send one of the server's tokens as Authorization: Bearer TOKEN")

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
	case c.isLink() && actor != c.actor:
		return forbidden("a sign-in link acts as its own user only; leave out " + actorHeader)
	}
	c.Manager, c.actor = c.As(actor), actor
	return nil
}
