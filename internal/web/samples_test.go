package web_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// A sample is a valid request to one route, on sampleSite. The tests that walk every route start from it.
type sample struct {
	query, body string
	// shapes are hostile bodies of size n that cannot be derived from the valid one.
	shapes map[string]func(n int) string
}

// repeated returns n copies of an item, with # as the number of each.
func repeated(n int, item, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "#", fmt.Sprint(i))
	}
	return strings.Join(items, separator)
}

const (
	aQuestion    = "user=ada&permission=label_read"
	anEvaluation = `"subject":{"type":"user","id":"ada"},"action":{"name":"label_read"},"resource":{"type":"project","id":"acme/support"},"context":{"a":["b"]}`
	aName        = `{"display_name":"X"}`
)

// samples has a row for each route. ORG is /organizations/{organization}, and PROJECT is
// ORG/projects/{project}. Another test file can add rows in its init function.
var samples = map[string]sample{
	"GET /session": {}, "GET /model": {}, "GET /organizations": {}, "GET ORG": {}, "DELETE ORG": {},
	"PUT ORG":        {body: `{"owner":"zoe","display_name":"X","project":"first"}`},
	"GET ORG/rights": {query: "project=support"},
	"POST ORG/links": {body: `{"user":"ada","scopes":["members"],"return_url":"https://example.com/"}`},
	"GET ORG/access": {}, "GET ORG/access.csv": {},
	"GET ORG/explain": {query: "subject=user:ada"},
	"POST ORG/batch": {body: `{"operations":[{"op":"set_role","project":"support","role":"pc_qa","permissions":["label_read"]}]}`, shapes: map[string]func(int) string{
		"many grants": func(n int) string {
			return `{"operations":[` + repeated(n/2, `{"op":"grant","project":"sales","subject":"u#","role":"p_viewer"}`, ",") + "]}"
		},
	}},
	"POST ORG/member-list": {body: "email\nnew@example.com", shapes: map[string]func(int) string{
		"many rows":     func(n int) string { return "email\n" + repeated(2*n, "u#@example.com", "\n") },
		"invalid rows":  func(n int) string { return "email,role\n" + repeated(2*n, "u#,Boss", "\n") },
		"unread rows":   func(n int) string { return "email\n" + repeated(100*n, `a"b`, "\n") },
		"too many rows": func(n int) string { return "email\n" + strings.Repeat("a\n", 150*n) },
		"empty columns": func(n int) string { return "email" + strings.Repeat(",", 20*n) + strings.Repeat("\nbob", 5*n) },
		"named columns": func(n int) string { return "email," + repeated(n, "c#", ",") + strings.Repeat("\nbob,1", n) },
		"a wide row":    func(n int) string { return "email\nbob" + strings.Repeat(",", 4000*n) },
		"a long cell": func(n int) string {
			return "email,role,status,expires\n" + repeated(4, strings.Repeat("x@", 100*n), ",")
		},
	}},

	"GET ORG/members": {}, "GET ORG/members/{user}": {}, "DELETE ORG/members/{user}": {}, "DELETE ORG/members/{user}/roles/{role}": {},
	"PUT ORG/members/{user}": {body: `{"role":"o_admin","for":"1h"}`},

	"GET ORG/teams": {}, "GET ORG/teams/{team}": {}, "PUT ORG/teams/{team}": {}, "DELETE ORG/teams/{team}": {}, "DELETE ORG/teams/{team}/members/{user}": {},
	"PUT ORG/teams/{team}/members/{user}": {body: `{"expires":"2099-01-01T00:00:00Z"}`},

	"GET ORG/projects": {}, "GET PROJECT": {}, "DELETE PROJECT": {}, "GET PROJECT/roles": {}, "DELETE PROJECT/roles/{role}": {}, "DELETE PROJECT/grants/{subject}/{role}": {},
	"PUT PROJECT":                         {body: `{"owner":"iris"}`},
	"POST PROJECT/move":                   {body: `{"project":"moved"}`},
	"PUT PROJECT/roles/{role}":            {body: `{"permissions":["label_read"]}`},
	"PUT PROJECT/grants/{subject}/{role}": {body: `{"for":"1h"}`},

	"GET ORG/invitations": {}, "DELETE ORG/invitations/{email}": {},
	"GET /invitations":                    {query: "email=new@example.com"},
	"PUT ORG/invitations/{email}":         {body: `{"role":"o_member","grants":[{"project":"sales","role":"p_viewer"}],"teams":["delivery"]}`},
	"POST ORG/invitations/{email}/accept": {body: `{"user":"new"}`},

	"GET /users": {query: "email=erin@example.com"}, "PUT /users/{user}/email": {body: `{"email":"erin@example.com"}`}, "DELETE /users/{user}/email": {},
	"GET /users/{user}": {}, "DELETE /users/{user}": {},
	"POST /users/{user}/rename": {body: `{"name":"erin2"}`},

	"PUT ORG/display-name": {body: aName}, "PUT PROJECT/display-name": {body: aName}, "PUT ORG/teams/{team}/display-name": {body: aName}, "PUT /users/{user}/display-name": {body: aName},
	"DELETE ORG/display-name": {}, "DELETE PROJECT/display-name": {}, "DELETE ORG/teams/{team}/display-name": {}, "DELETE /users/{user}/display-name": {},

	"GET /schema": {}, "GET /schema/builtin": {}, "POST /schema/upgrade": {},
	"PUT /schema": {body: `{"schema":"definition user {}","renames":["project#p_viewer=p_reader"]}`, shapes: map[string]func(int) string{
		"many definitions": func(n int) string { return `{"schema":"` + repeated(n/2, "definition doc# {}", `\n`) + `"}` },
		"many brackets": func(n int) string {
			return `{"schema":"definition doc { permission view = ` + strings.Repeat("(", 100*n) + `"}`
		},
	}},

	"GET /audit": {query: "organization=acme"}, "GET /audit.csv": {query: "organization=acme"},

	"GET /check":       {query: "organization=acme&project=support&" + aQuestion},
	"GET /lookup":      {query: "organization=acme&" + aQuestion},
	"GET /explain":     {query: "resource=project:acme/support&" + aQuestion},
	"POST /check/bulk": {body: `{"checks":[{"user":"ada","permission":"label_read","resource":"project:acme/support"}]}`},

	"POST /access/v1/evaluation":      {body: "{" + anEvaluation + "}"},
	"POST /access/v1/evaluations":     {body: "{" + anEvaluation + `,"evaluations":[{"action":{"name":"label_read"}}]}`},
	"POST /access/v1/search/subject":  {body: "{" + anEvaluation + `,"page":{"limit":1}}`},
	"POST /access/v1/search/resource": {body: "{" + anEvaluation + `,"page":{"limit":1}}`},
	"POST /access/v1/search/action":   {body: "{" + anEvaluation + "}"},
}

// conversations is an app's own type.
const conversations = `
/** @remit:resource */
definition conversation {
	relation project: project
	relation author: user
	relation viewer: user | user with expiration | team#member
	permission share = author & project->project_read
	permission view = project->conversation_read + viewer + share
}`

// sampleSite is the example with conversation:c1 in acme/support.
func sampleSite(t *testing.T) site {
	t.Helper()
	s := newSite(t)
	enginetest.WriteSchema(t, s.engine.Client(), schema.BuiltIn()+conversations)
	enginetest.Write(t, s.engine.Client(), "conversation:c1#project@project:acme/support")
	return s
}

// A route is one of the OpenAPI document, with its sample.
type route struct {
	sample
	// name is its key in samples, and path is below /api/v1.
	name, method, path string
	parameters         []string // of the query
	takesBody          bool
}

var sampleNames = strings.NewReplacer("{organization}", "acme", "{project}", "support", "{team}", "delivery", "{user}", "erin", "{role}", "pc_qa", "{subject}", "user:finn",
	"{type}", "conversation", "{id}", "c1", "{relation}", "viewer", "{email}", "new@example.com")

// asks is true of the POST routes that write nothing.
func (r route) asks() bool {
	return r.method == http.MethodPost && slices.Contains([]string{"/check", "/check/bulk", "/explain", "/filter"}, r.path)
}

// line is what site.do takes.
func (r route) line() string {
	return strings.TrimSuffix(r.method+" "+strings.TrimSuffix(sampleNames.Replace(r.path)+"?"+r.query, "?")+" "+r.body, " ")
}

// routes fails for one that has no sample.
func (s site) routes() (all []route) {
	s.t.Helper()
	var api struct {
		Paths map[string]map[string]struct {
			Parameters []struct{ Name, In string }
			Body       json.RawMessage `json:"requestBody"`
		}
	}
	require.NoError(s.t, json.Unmarshal([]byte(s.ok("GET /openapi.json").text), &api))
	require.Greater(s.t, len(api.Paths), 15)
	short := strings.NewReplacer("/organizations/{organization}/projects/{project}", "PROJECT", "/organizations/{organization}", "ORG")
	for _, path := range slices.Sorted(maps.Keys(api.Paths)) {
		for method, operation := range api.Paths[path] {
			r := route{method: strings.ToUpper(method), path: strings.TrimPrefix(path, "/api/v1"), takesBody: operation.Body != nil}
			r.name = r.method + " " + short.Replace(r.path)
			r.sample = sampleOf(s.t, r.name)
			require.Equal(s.t, r.takesBody, r.body != "", "the sample of %s needs a body if the route takes one", r.name)
			for _, p := range operation.Parameters {
				if p.In == "query" {
					r.parameters = append(r.parameters, p.Name)
				}
			}
			all = append(all, r)
		}
	}
	return all
}

func sampleOf(t *testing.T, name string) sample {
	t.Helper()
	found, ok := samples[name]
	require.True(t, ok, "add %q to samples", name)
	return found
}
