package authzen_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/web/authzen"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

const testSchema = `
caveat office(ip ipaddress) { ip.in_cidr('10.0.0.0/8') }
caveat cleared(level int) { level >= 3 }
caveat draft(resource_properties map<any>) { !("state" in resource_properties) || resource_properties.state == "draft" }
caveat early(time timestamp, note string) { time < timestamp("2000-01-01T00:00:00Z") && note == "1985-10-26T01:22Z" }
definition user {}
definition route { relation caller: user | user with early; permission get = caller; permission extend_loan = caller; }
definition group { relation member: user; }
definition doc {
	relation reader: user | user:* | user with office | user with cleared | group#member
	relation writer: user with draft
	relation banned: user
	permission write = writer
	permission read = reader + writer - banned
}
definition organization { relation owner: user; permission rule = owner; permission inherited_read = owner; }
definition doc_page { relation reader: user; permission print = reader; }`

type site struct {
	t *testing.T
	http.Handler
	engine *remit.Engine
}

func newSite(t *testing.T, config remit.Config) site {
	engine := enginetest.Open(t, config)
	enginetest.WriteSchema(t, engine.Client(), testSchema)
	enginetest.Write(t, engine.Client(),
		"doc:acme/q1=20plan#reader@user:jon=40example=2Ecom", "doc:acme/q1=20plan#reader@user:a=2Fb", "doc:acme/q1=20plan#reader@user:raw=",
		"doc:one#reader@user:ada", "doc:one#reader@user:remote[office]", "doc:one#reader@user:spy[cleared]", "doc:one#writer@user:wes[draft]",
		"doc:one#reader@group:staff#member", "group:staff#member@user:ada", "group:staff#member@user:bob",
		"route:/todos#caller@user:ada", "route:/todos#caller@user:marty[early]",
		"organization:acme#owner@user:ada", "doc:open#reader@user:*", "doc:open#banned@user:eve=40x")
	addr := enginetest.Serve(t, engine, remit.ServeConfig{})
	return site{t, authzen.New(wire.Host{
		Client:       enginetest.Dial(t, addr.GRPC, ""),
		Authenticate: func(header string) (bool, bool) { return true, header == "Bearer "+enginetest.ReadOnlyToken },
		BaseURL:      func(*http.Request) string { return "https://example.com/auth" },
	}), engine}
}

func onBothPaths(t *testing.T, test func(*testing.T, site)) {
	for name, slow := range map[string]bool{"fast path": false, "SpiceDB": true} {
		t.Run(name, func(t *testing.T) { test(t, newSite(t, remit.Config{DisableFastPath: slow})) })
	}
}

func (s site) send(method, path, body string, headers ...string) *httptest.ResponseRecorder {
	req := httptest.NewRequestWithContext(s.t.Context(), method, path, strings.NewReader(body))
	headers = append([]string{"Authorization", "Bearer " + enginetest.ReadOnlyToken, "Content-Type", "application/json", "X-Request-ID", "r 1"}, headers...)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	s.ServeHTTP(w, req)
	require.Equal(s.t, "r 1", w.Header().Get("X-Request-ID"))
	require.Equal(s.t, "application/json", w.Header().Get("Content-Type"))
	return w
}

func (s site) post(endpoint, body string) string {
	s.t.Helper()
	w := s.send(http.MethodPost, authzen.Prefix+endpoint, body)
	require.Equal(s.t, http.StatusOK, w.Code, "%.300s: %s", body, w.Body)
	return w.Body.String()
}

// ask makes a request's members from "TYPE:ID", an action's name and "TYPE:ID". Each may be
// followed by | and its properties.
func ask(subject, action, resource string) string {
	member := func(name, text string) string {
		text, properties, has := strings.Cut(text, "|")
		if has {
			properties = `,"properties":` + properties
		}
		if kind, id, isEntity := strings.Cut(text, ":"); isEntity {
			return fmt.Sprintf(`%q:{"type":%q,"id":%q%s}`, name, kind, id, properties)
		}
		return fmt.Sprintf(`%q:{"name":%q%s}`, name, text, properties)
	}
	return member("subject", subject) + "," + member("action", action) + "," + member("resource", resource)
}

const allow, deny = `{"decision":true}`, `{"decision":false}`

func lacking(name string) string { return `{"decision":false,"context":{"missing":["` + name + `"]}}` }

func TestEvaluation(t *testing.T) {
	junk := `"junk":"` + strings.Repeat("x", 20_000) + `"`
	cases := [][2]string{
		{ask("user:jon@example.com", "read", "doc:acme/q1 plan"), allow},
		{ask("user:jon=40example=2Ecom", "read", "doc:acme/q1 plan"), deny},
		{ask("user:jon@example.com", "read", "doc:acme/q1=20plan"), deny},
		{ask("user:a/b", "read", "doc:acme/q1 plan"), allow},
		{ask("user:*", "read", "doc:one"), deny},
		{ask("user:anyone", "read", "doc:open"), allow},
		{ask("user:eve@x", "read", "doc:open"), deny},
		{ask("group#member:staff", "read", "doc:one"), allow},
		{ask("user:ada", "read", "doc:one") + `,"future":{"x":[1]},"SUBJECT":{"type":"user","id":"eve"},"context":null`, allow},
		{ask("user:remote", "read", "doc:one"), lacking("ip")},
		{ask("user:remote", "read", "doc:one") + `,"context":{"ip":null}`, lacking("ip")},
		{ask("user:remote", "read", "doc:one") + `,"context":{"ip":"10.1.2.3"}`, allow},
		{ask("user:remote", "read", "doc:one") + `,"context":{"ip":"10.1.2.3",` + junk + `}`, allow},
		{ask("user:remote", "read", "doc:one") + `,"context":{"ip":"11.1.2.3"}`, deny},
		{ask(`user:spy|{"level":3}`, "read", "doc:one"), allow},
		{ask("user:spy", `read|{"level":3}`, `doc:one|{"level":3}`), allow},
		{ask(`user:spy|{"level":1}`, "read", `doc:one|{"level":3}`), lacking("level")},
		{ask(`user:spy|{"level":1}`, `read|{"level":3}`, `doc:one|{"level":3}`) + `,"context":{"level":3}`, lacking("level")},
		{ask("user:ada", "GET", "route:/todos"), allow},
		{ask("user:ada", "extend-Loan", "route:/todos"), allow},
		{ask("user:bob", "GET", "route:/todos"), deny},
		{ask("user:marty", "get", "route:/todos") + `,"context":{"time":"1985-10-26T01:22-07:00","note":"1985-10-26T01:22Z"}`, allow},
		{ask("user:marty", "get", "route:/todos") + `,"context":{"time":"1999-12-31T17:00-07:00","note":"1985-10-26T01:22Z",` + junk + `}`, deny},
		{ask("user:ada", "read", `doc:one|{"relations":{"reader":null}}`), deny},
		{ask("user:bob", "READ", `doc:new|{"relations":{"reader":["user:ada","group:staff"]}}`), allow},
		{ask("user:bob", "read", `doc:one|{"relations":{"banned":"user:bob"}}`), deny},
		{ask("user:remote", "read", `doc:one|{"relations":{"banned":null}}`), lacking("ip")},
		{ask("user:wes", "read", `doc:one|{"relations":{"banned":null},"state":"draft"}`), allow},
		{ask("user:wes", "write", "doc:one"), allow},
		{ask("user:wes", "write", `doc:one|{"state":"final"}`), deny},
		{ask("user:wes", "write", `doc:one|{"state":"final"}`) + `,"context":{"resource_properties":{}}`, deny},
	}
	onBothPaths(t, func(t *testing.T, s site) {
		var items, want []string
		for _, c := range cases {
			require.JSONEq(t, c[1], s.post("evaluation", "{"+c[0]+"}"), "%.300s", c[0])
			require.JSONEq(t, c[1], s.post("evaluations", "{"+c[0]+`,"evaluations":[]}`), "%.300s", c[0])
			items, want = append(items, "{"+c[0]+"}"), append(want, c[1])
		}
		require.JSONEq(t, `{"evaluations":[`+strings.Join(want, ",")+`]}`, s.post("evaluations", `{"evaluations":[`+strings.Join(items, ",")+`]}`))

		for _, unknown := range []string{
			ask("ship:a", "read", "doc:one"), ask("User:ada", "read", "doc:one"), ask("group#boss:a", "read", "doc:one"),
			ask("user:ada", "fly", "doc:one"), ask("user:ada", "a b", "doc:one"), ask("user:ada", "GET", "doc:one"), ask("user:ada", "read", "ship:one"), ask("user:ada", "read", "a-b:one"),
		} {
			require.Contains(t, s.post("evaluation", "{"+unknown+"}"), `{"decision":false,"context":{"error":{"status":404,`, unknown)
			for _, open := range []string{"subject", "resource"} {
				require.Contains(t, s.post("search/"+open, "{"+unknown+"}"), `"results":[]`, unknown)
			}
		}
	})
}

func TestEvaluationsSemanticsAndFaults(t *testing.T) {
	onBothPaths(t, func(t *testing.T, s site) {
		decide := func(semantic string, items ...string) (decisions []string) {
			var resp struct {
				Evaluations []struct {
					Decision bool
					Context  struct{ Error struct{ Status int } }
				}
			}
			require.NoError(t, json.Unmarshal([]byte(s.post("evaluations", fmt.Sprintf(
				`{"subject":{"type":"user","id":"remote"},"action":{"name":"read"},"context":{"ip":"10.0.0.1"},
				"options":{"evaluations_semantic":%q},"evaluations":[{%s}]}`, semantic, strings.Join(items, "},{")))), &resp))
			for _, e := range resp.Evaluations {
				decisions = append(decisions, fmt.Sprint(e.Decision, e.Context.Error.Status))
			}
			return decisions
		}
		const yes, no = `"resource":{"type":"doc","id":"one"}`, `"resource":{"type":"doc","id":"two"}`
		require.Equal(t, []string{"true 0", "false 0", "true 0", "false 0"}, decide("execute_all", yes, no, yes, yes+`,"context":{}`))
		require.Equal(t, []string{"true 0", "false 0"}, decide("deny_on_first_deny", yes, no, yes))
		require.Equal(t, []string{"true 0", "false 400"}, decide("deny_on_first_deny", yes, "", yes))
		require.Equal(t, []string{"false 400", "false 0", "true 0"}, decide("permit_on_first_permit", "", no, yes, yes))
		require.Equal(t, []string{"false 404", "true 0"}, decide("execute_all", yes+`,"action":{"name":"fly"}`, yes))
		require.Equal(t, []string{"false 404", "false 400", "false 400", "true 0"},
			decide("execute_all", yes+`,"action":{"name":"GET"}`, yes+`,"context":{"ip":5}`, yes+`,"subject":{"id":"ada"}`, yes))
		require.Equal(t, []string{"false 400", "false 400", "false 400", "false 400", "false 404", "true 0"}, decide("execute_all",
			`"resource":{"type":"doc","id":1}`, yes+`,"action":"read"`, yes+`,"context":[]`, ask("user:ada", "read", `doc:one|{"relations":{"band":null}}`),
			ask("user:ada", "fly", `doc:one|{"relations":{}}`), yes))
		require.JSONEq(t, `{"evaluations":[{"decision":false,"context":{"error":{"status":400,"message":"evaluations.0 must be an object"}}},`+allow+"]}",
			s.post("evaluations", "{"+ask("user:ada", "read", "doc:one")+`,"evaluations":[7,{}]}`))
	})
}

func TestRefusals(t *testing.T) {
	s := newSite(t, remit.Config{})
	good := ask("user:ada", "read", "doc:one")
	for _, c := range [][3]string{
		{"evaluation", ``, "the request is empty"},
		{"evaluation", `[]`, "the request must be an object"},
		{"evaluation", `null`, "subject is required"},
		{"evaluation", `{` + good, "not valid JSON"},
		{"evaluation", `{` + good + `}{}`, "not valid JSON"},
		{"evaluation", `{` + good + `,"subject":{"type":"user","id":"eve"}}`, "duplicate"},
		{"evaluation", "{\"subject\":{\"type\":\"user\",\"id\":\"\xff\"}}", "invalid UTF-8"},
		{"evaluation", `{"subject":"ada"}`, "subject must be an object"},
		{"evaluation", `{"action":{"name":1}}`, "action.name must be a string"},
		{"evaluation", `{` + good + `,"context":[]}`, "context must be an object"},
		{"evaluation", `{` + good + `,"context":{"a":` + strings.Repeat("[", 200) + strings.Repeat("]", 200) + `}}`, "nest deeper"},
		{"evaluation", `{` + ask(`user:a|{"a":"`+strings.Repeat("x", 70_000)+`"}`, "read", "doc:one") + `}`, "subject.properties is larger"},
		{"evaluation", `{` + good + `,"context":{"ip":"` + strings.Repeat("x", 5000) + `"}}`, "larger than the limit of 4096"},
		{"evaluation", `{` + ask("user:", "read", "doc:one") + `}`, "subject.id is required"},
		{"evaluation", `{` + ask("user:a", "", "doc:one") + `}`, "action.name is required"},
		{"evaluation", `{` + ask("user:a", "read", ":one") + `}`, "resource.type is required"},
		{"evaluation", `{` + ask("user:"+strings.Repeat("@", 400), "read", "doc:one") + `}`, "subject.id is too long"},
		{"evaluation", `{` + ask("user:a", "read", `doc:one|{"relations":"x"}`) + `}`, "relations must be an object"},
		{"evaluation", `{` + ask("user:a", "read", `doc:one|{"relations":{"band":null}}`) + `}`, "doc has no relation"},
		{"search/resource", `{` + ask("user:a", "read", `doc:|{"relations":{}}`) + `}`, "use POST /api/v1/filter"},
		{"search/action", `{` + ask("user:a", "", `doc:one|{"relations":{"band":null}}`) + `}`, "doc has no relation"},
		{"evaluations", `{"evaluations":[[0` + strings.Repeat(",0", 500_001) + `]]}`, "too many values"},
		{"evaluations", `{"evaluations":{}}`, "evaluations must be an array"},
		{"evaluations", `{"evaluations":[{}` + strings.Repeat(",{}", 10_000) + `]}`, "the limit is 10000"},
		{"evaluations", `{` + good + `,"options":{"evaluations_semantic":"some"}}`, "use execute_all"},
		{"search/subject", `{` + ask("user:", "read", "doc:") + `}`, "resource.id is required"},
		{"search/resource", `{` + ask("user:", "read", "doc:") + `}`, "subject.id is required"},
		{"search/action", `{"subject":{"type":"user","id":"a"}}`, "resource is required"},
		{"search/action", `{` + good + `,"page":{"limit":-1}}`, "cannot be negative"},
		{"search/action", `{` + good + `,"page":{"limit":1.5}}`, "page.limit must be a whole number"},
		{"search/action", `{` + good + `,"page":{"token":"x"}}`, "not the next_token"},
	} {
		w := s.send(http.MethodPost, authzen.Prefix+c[0], c[1])
		require.Equal(t, http.StatusBadRequest, w.Code, "%.200s", c[1])
		require.Contains(t, w.Body.String(), c[2])
	}
	path, body := authzen.Prefix+"evaluation", "{"+good+"}"
	require.Equal(t, http.StatusOK, s.send(http.MethodPost, path, body, "Content-Type", "Application/JSON; charset=utf-8").Code)
	require.Equal(t, http.StatusBadRequest, s.send(http.MethodPost, path, body, "Content-Type", "text/plain").Code)
	require.Equal(t, http.StatusMethodNotAllowed, s.send(http.MethodGet, path, body).Code)
	require.Equal(t, http.StatusNotFound, s.send(http.MethodPost, path+"/x", body).Code)
	w := s.send(http.MethodPost, path, body, "Authorization", "Bearer wrong")
	require.Equal(t, http.StatusUnauthorized, w.Code)
	require.Equal(t, "Bearer", w.Header().Get("WWW-Authenticate"))
}

// A request's defaults count once, not once for each item.
func TestLargeDefaultsDoNotMultiply(t *testing.T) {
	s := newSite(t, remit.Config{})
	var members []string
	for i := range 200 {
		members = append(members, fmt.Sprintf(`"m%d":%[1]d`, i))
	}
	small, long := ask("user:ada", "read", "doc:one"), strings.Repeat("@", 100_000)
	cost := func(defaults string) (allocated uint64, size int) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		size = len(s.post("evaluations", "{"+defaults+`,"evaluations":[{}`+strings.Repeat(",{}", 1999)+"]}"))
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc, size
	}
	plain, _ := cost(small)
	for _, defaults := range []string{
		small + `,"context":{` + strings.Join(members, ",") + "}", ask("user:"+long, "read", "doc:one"), ask(long+":a", "read", "doc:one"), ask("user:ada", long, "doc:one"),
		ask("user:ada", "read", `doc:one|{"relations":{"`+long[:60_000]+`":null}}`),
	} {
		allocated, size := cost(defaults)
		require.Less(t, allocated, 3*plain, "%.100s", defaults)
		require.Less(t, size, 2000*120)
	}
}

func TestConfiguration(t *testing.T) {
	s := newSite(t, remit.Config{})
	for _, below := range []string{"", "/auth"} {
		var urls map[string]string
		require.NoError(t, json.Unmarshal(s.send(http.MethodGet, authzen.WellKnown+below, "", "Authorization", "").Body.Bytes(), &urls))
		require.Len(t, urls, 6)
		for name, url := range urls {
			if endpoint, ok := strings.CutPrefix(url, "https://example.com/auth"+authzen.Prefix); ok {
				s.post(endpoint, "{"+ask("user:ada", "read", "doc:one")+"}")
			} else {
				require.Equal(t, "policy_decision_point https://example.com/auth", name+" "+url)
			}
		}
	}
	require.Equal(t, http.StatusNotFound, s.send(http.MethodGet, authzen.WellKnown+"/other", "").Code)
}
