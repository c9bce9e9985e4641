// Package web serves the role API and the console: a thin layer over package roles.
package web

import (
	"context"
	"embed"
	"io/fs"
	"net/http"
	"strings"

	"github.com/authzed/authzed-go/v1"
	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/remit-authz/remit/roles"
	"google.golang.org/grpc/metadata"
)

const (
	apiPrefix   = "/api/v1"
	actorHeader = "Remit-Actor"

	// The console builds its pages from DOM nodes, so the browser can forbid all else.
	securityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

//go:embed console
var console embed.FS

type site struct {
	client       *authzed.Client
	operator     *roles.Manager
	authenticate func(header string) (readOnly, ok bool)
	api          huma.API
}

// A caller is who a request is from.
type caller struct {
	*roles.Manager
	readOnly bool
	actor    roles.Subject // zero for the operator
}

type callerKey struct{}

// New returns the handler for the API and the console. The client must have no token of its own:
// each call carries its request's, so the server's own rules apply behind these.
func New(client *authzed.Client, authenticate func(header string) (readOnly, ok bool)) http.Handler {
	s := &site{client: client, operator: roles.New(client), authenticate: authenticate}
	routes := http.NewServeMux()
	s.api = humago.New(routes, apiConfig())
	s.organizationRoutes()
	s.projectRoutes()
	s.teamRoutes()
	s.reviewRoutes()
	s.auditRoutes()
	s.questionRoutes()

	files, _ := fs.Sub(console, "console") // it is embedded above
	mux := http.NewServeMux()
	mux.Handle(apiPrefix+"/", s.guard(routes))
	mux.Handle("GET "+apiPrefix+"/openapi.json", routes)
	mux.Handle("/", http.FileServerFS(files))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", securityPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		if strings.HasSuffix(r.URL.Path, ".js") && !strings.HasPrefix(r.URL.Path, apiPrefix) {
			h.Set("Content-Type", "text/javascript; charset=utf-8") // Windows may have another on file
		}
		mux.ServeHTTP(w, r)
	})
}

func apiConfig() huma.Config {
	config := huma.DefaultConfig("Remit role API", "1")
	config.Info.Description = "Organizations, projects, teams, custom roles and grants, under Remit's role rules. All names are plain text."
	// The default documentation page would load its scripts from another host.
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = apiPrefix+"/openapi", "", "", nil
	config.Formats = map[string]huma.Format{"application/json": huma.DefaultJSONFormat, "json": huma.DefaultJSONFormat}
	// A misspelt dry_run must not be passed over.
	config.RejectUnknownQueryParameters = true
	config.Transformers = []huma.Transformer{addCode}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	config.Security = []map[string][]string{{"token": {}}}
	return config
}

// guard lets a request through to the routes only with a token that allows it. There are no
// cookies, so another site cannot make a browser send one; its writes are refused all the same.
func (s *site) guard(routes *http.ServeMux) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := r.Header.Get("Authorization")
		readOnly, ok := s.authenticate(header)
		c, actorErr := s.callerOf(r, readOnly)
		_, route := routes.Handler(r)
		switch {
		case !ok:
			w.Header().Set("WWW-Authenticate", "Bearer")
			newProblem(http.StatusUnauthorized, "unauthenticated", "send one of the server's tokens as Authorization: Bearer TOKEN").write(w)
		case crossOrigin.Check(r) != nil:
			newProblem(http.StatusForbidden, "cross_site", "a page of another site cannot make changes here").write(w)
		case readOnly && r.Method != http.MethodGet && r.Method != http.MethodHead:
			newProblem(http.StatusForbidden, "read_only", "the token is read-only").write(w)
		case actorErr != nil:
			problemOf(actorErr).write(w)
		case route == "":
			newProblem(http.StatusNotFound, "no_route", "no route has this method and path; see "+apiPrefix+"/openapi.json").write(w)
		default:
			ctx := metadata.AppendToOutgoingContext(context.WithValue(r.Context(), callerKey{}, c), "authorization", header)
			routes.ServeHTTP(w, r.WithContext(ctx))
		}
	})
}

// callerOf refuses an empty or repeated actor: taking it for none would make the caller the operator.
func (s *site) callerOf(r *http.Request, readOnly bool) (*caller, error) {
	c := &caller{Manager: s.operator, readOnly: readOnly}
	values := r.Header.Values(actorHeader)
	if len(values) == 0 {
		return c, nil
	}
	actor, err := roles.ParseSubject(values[0])
	if err != nil || actor.IsTeam() || len(values) > 1 {
		return nil, newProblem(http.StatusBadRequest, "invalid", "the header "+actorHeader+" must be one user:NAME")
	}
	c.Manager, c.actor = c.As(actor), actor
	return c, nil
}
