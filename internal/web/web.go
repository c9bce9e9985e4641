// Package web serves the role API and the console: a thin layer over package roles.
package web

import (
	"embed"
	"io/fs"
	"maps"
	"net/http"
	"strings"

	"github.com/authzed/authzed-go/v1"
	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/remit-authz/remit/internal/web/authzen"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

const apiPrefix = "/api/v1"

// standardHeaders are those of every answer that a browser may get.
func standardHeaders(framedBy origins) http.Header {
	// The console builds its pages from DOM nodes, so the browser can forbid all else.
	policy := "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors " + framedBy.frameAncestors() + "; require-trusted-types-for 'script'"
	return http.Header{
		"Content-Security-Policy": {policy},
		"X-Content-Type-Options":  {"nosniff"},
		"Referrer-Policy":         {"no-referrer"},
		"Cache-Control":           {"no-store"},
	}
}

//go:embed console
var console embed.FS

type site struct {
	host      wire.Host
	client    *authzed.Client
	operator  *roles.Manager
	api       huma.API
	origins   origins
	shares    *shares
	histories histories
}

// newSite returns the handler for the API and the console. Each call to the host carries its
// request's token, so the server's own rules apply behind these.
func newSite(host wire.Host, allowed origins, brand branding) http.Handler {
	s := &site{host: host, client: host.Client, operator: roles.New(host.Client).LimitEffects(maxEffects), origins: allowed, shares: newShares()}
	s.histories.byLink = map[linkID]history{}
	routes := http.NewServeMux()
	s.api = humago.New(routes, apiConfig())
	s.routes()
	documentArrays(s.api.OpenAPI())

	files, _ := fs.Sub(console, "console") // it is embedded above
	mux := http.NewServeMux()
	mux.Handle(apiPrefix+"/", s.admit(routes))
	mux.Handle("GET "+apiPrefix+"/openapi.json", routes)
	mux.Handle("/", http.FileServerFS(files))
	brand.serve(mux)
	decisions, headers := authzen.New(host), standardHeaders(allowed)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if path := r.URL.Path; strings.HasPrefix(path, authzen.Prefix) || path == authzen.WellKnown || strings.HasPrefix(path, authzen.WellKnown+"/") {
			decisions.ServeHTTP(w, r) // its callers are not browsers, and are spared their headers
			return
		}
		h := w.Header()
		maps.Copy(h, headers)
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
	config.Formats = map[string]huma.Format{"application/json": jsonFormat, "json": jsonFormat}
	// A misspelt dry_run must not be passed over.
	config.RejectUnknownQueryParameters = true
	config.Transformers = []huma.Transformer{addCode}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	config.Security = []map[string][]string{{"token": {}}}
	return config
}
