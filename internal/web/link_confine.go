package web

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/wire"
)

// openToLinks are the routes outside any organization that tell a link nothing about another.
var openToLinks = []string{"GET " + apiPrefix + "/session", "GET " + apiPrefix + "/model", "GET " + apiPrefix + "/organizations"}

var errBeyondLink = newProblem(http.StatusForbidden, "forbidden", "a sign-in link works in its own organization only; it cannot use the operator's routes, or make further links")

// confine reports false for any route that is not known to stay in its organization, so a new route is
// closed to links until it names one. It fills in an organization that the query leaves out.
func (s *site) confine(r *http.Request, route, organization string) bool {
	method, path, _ := strings.Cut(route, " ")
	switch {
	case slices.Contains(openToLinks, route):
		return true
	case path == apiPrefix+organizationPath+"/links":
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

// One user cannot crowd out the others of their organization, nor one organization use up the
// streams of the token that made its links.
const (
	maxUserRequests         = 32
	maxOrganizationRequests = 4 * maxUserRequests
)

var errLinkBusy = newProblem(http.StatusTooManyRequests, "unavailable",
	fmt.Sprintf("sign-in links are limited to %d requests at once for a user, and %d for an organization; try again", maxUserRequests, maxOrganizationRequests))

// linkLoad counts the requests in progress, by user and by organization.
type linkLoad struct {
	mu    sync.Mutex
	count map[linkHolder]int
}

// A linkHolder without a user is the whole organization.
type linkHolder struct{ organization, user string }

// admit counts a request until its context ends, or reports that there are too many.
func (l *linkLoad) admit(ctx context.Context, link wire.Link) bool {
	user, organization := linkHolder{link.Organization, link.User}, linkHolder{organization: link.Organization}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count[user] == maxUserRequests || l.count[organization] == maxOrganizationRequests {
		return false
	}
	l.count[user]++
	l.count[organization]++
	context.AfterFunc(ctx, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, holder := range []linkHolder{user, organization} {
			if l.count[holder]--; l.count[holder] == 0 {
				delete(l.count, holder)
			}
		}
	})
	return true
}
