package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// openToLinks are the routes outside any organization that tell a link nothing about another.
var openToLinks = []string{"GET " + apiPrefix + "/session", "GET " + apiPrefix + "/model", "GET " + apiPrefix + "/organizations"}

var errBeyondLink = forbidden("a sign-in link works in its own organization only; it cannot use the operator's routes, or make further links")

// confine reports false for any route that is not known to stay in its organization, whatever its
// policy says. It fills in an organization that the query leaves out.
func (s *site) confine(r *http.Request, route, organization string) bool {
	method, path, _ := strings.Cut(route, " ")
	switch {
	case slices.Contains(openToLinks, route):
		return true
	case strings.HasPrefix(path, apiPrefix+organizationPath):
		segments, at := strings.Split(r.URL.EscapedPath(), "/"), strings.Count(apiPrefix+organizationPath, "/")
		named, err := url.PathUnescape(segments[min(at, len(segments)-1)])
		return err == nil && named == organization
	case hasOrganizationParameter(s.api.OpenAPI().Paths[path], method):
		query, err := url.ParseQuery(r.URL.RawQuery)
		if err == nil && !slices.ContainsFunc(query["organization"], func(named string) bool { return named != organization }) {
			query.Set("organization", organization)
			r.URL.RawQuery = query.Encode()
			return true
		}
	}
	return false
}

// hasOrganizationParameter is about the query, and only for the methods that ask questions.
func hasOrganizationParameter(item *huma.PathItem, method string) bool {
	if item == nil {
		return false
	}
	operation := map[string]*huma.Operation{http.MethodGet: item.Get, http.MethodPost: item.Post}[method]
	return operation != nil && slices.ContainsFunc(operation.Parameters, func(p *huma.Param) bool { return p.In == "query" && p.Name == "organization" })
}
