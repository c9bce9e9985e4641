package web_test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// A hostile is a request of size n.
type hostile func(n int) (path, query, body string)

// The larger size is within the limits on items, so that the work behind them is measured too.
const smallSize, largeSize = 80, 800

// variantsOf returns JSON's hostile forms: each string long, each value deep, and each list and object
// wide, with valid items and with invalid ones.
func variantsOf(text string) map[string]func(n int) string {
	found := map[string]func(int) string{}
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case json.Unmarshal([]byte(text), &object) == nil:
		found["wide"] = func(n int) string {
			return "{" + repeated(10*n, `"k#":0`, ",") + strings.Replace(","+text[1:], ",}", "}", 1)
		}
		found["long key"] = func(n int) string { return `{"` + strings.Repeat("K", 200*n) + `":0}` }
		for key, value := range object {
			for name, variant := range variantsOf(string(value)) {
				found[key+" "+name] = func(n int) string {
					return strings.Replace(text, `"`+key+`":`+string(value), `"`+key+`":`+variant(n), 1)
				}
			}
		}
	case json.Unmarshal([]byte(text), &list) == nil && len(list) > 0:
		found["wide"] = func(n int) string { return "[" + strings.Repeat(string(list[0])+",", n-1) + string(list[0]) + "]" }
		found["all invalid"] = func(n int) string { return "[" + repeated(n, "{}", ",") + "]" }
		found["too many"] = func(n int) string { return "[" + strings.Repeat("{},", 100*n) + "{}]" }
		for name, variant := range variantsOf(string(list[0])) {
			found["item "+name] = func(n int) string { return "[" + variant(n) + "]" }
		}
	default:
		found["long"] = func(n int) string { return `"` + strings.Repeat("É", 100*n) + `"` }
		found["deep"] = func(n int) string { return strings.Repeat("[", n*5) + strings.Repeat("]", n*5) }
	}
	return found
}

func (r route) hostiles() map[string]hostile {
	path, query := sampleNames.Replace(r.path), r.query
	if slices.Contains(r.parameters, "dry_run") {
		query += "&dry_run=true"
	}
	long := func(n int) string { return strings.Repeat("X", 60*n) }
	all := map[string]hostile{
		"unknown parameters": func(n int) (string, string, string) { return path, query + "&" + repeated(5*n, "k#=0", "&"), r.body },
	}
	for _, name := range regexp.MustCompile(`\{\w+\}`).FindAllString(r.path, -1) {
		all["long "+name] = func(n int) (string, string, string) {
			return sampleNames.Replace(strings.Replace(r.path, name, long(n), 1)), query, r.body
		}
	}
	for _, name := range slices.DeleteFunc(slices.Clone(r.parameters), func(name string) bool { return name == "dry_run" }) {
		all["long "+name] = func(n int) (string, string, string) { return path, name + "=" + long(n) + "&" + query, r.body }
		all["repeated "+name] = func(n int) (string, string, string) { return path, query + "&" + repeated(n, name+"=#", "&"), r.body }
	}
	bodies := map[string]func(int) string{}
	if strings.HasPrefix(r.body, "{") {
		bodies = variantsOf(r.body)
	}
	maps.Copy(bodies, r.shapes)
	for name, body := range bodies {
		all["body: "+name] = func(n int) (string, string, string) { return path, query, body(n) }
	}
	return all
}

// cost returns the bytes that the whole process allocates for a request.
func (s site) cost(method, url, body string) (allocated uint64, status int, answer int64) {
	s.t.Helper()
	req, err := http.NewRequestWithContext(s.t.Context(), method, url, strings.NewReader(body))
	require.NoError(s.t, err)
	req.Header = s.with("Content-Type", "application/json").headers
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(s.t, err)
	defer resp.Body.Close()
	answer, err = io.Copy(io.Discard, resp.Body)
	require.NoError(s.t, err)
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc, resp.StatusCode, answer
}

// authzenRoutes are those that the server's own metadata names.
func (s site) authzenRoutes() (all []route) {
	s.t.Helper()
	metadata := linkSite{t: s.t}
	metadata.HTTP = strings.TrimPrefix(s.url, "http://")
	for _, path := range regexp.MustCompile(`/access/v1/[\w/]+`).FindAllString(metadata.expect(200, "", "GET /.well-known/authzen-configuration"), -1) {
		all = append(all, route{sample: sampleOf(s.t, "POST "+path), name: "POST " + path, method: http.MethodPost, path: path})
	}
	require.NotEmpty(s.t, all)
	return all
}

// It counts the process's allocations, so it does not run in parallel.
func TestTenTimesTheInputCostsAboutTenTimes(t *testing.T) {
	s := sampleSite(t)
	defer http.DefaultClient.CloseIdleConnections()
	link := s.linked(`{"user":"ada"}`)
	for base, routes := range map[string][]route{s.url + "/api/v1": s.routes(), s.url: s.authzenRoutes()} {
		for _, r := range routes {
			for shape, request := range r.hostiles() {
				// Each body also comes through a link, as far as the route lets it.
				callers := []site{s}
				if strings.HasPrefix(shape, "body") && base != s.url {
					callers = append(callers, link)
				}
				for _, caller := range callers {
					caller.requireLinearCost(r.method, base, request, r.name+", "+shape)
				}
			}
		}
	}
}

func (s site) requireLinearCost(method, base string, request hostile, name string) {
	s.t.Helper()
	measure := func(n int) uint64 {
		path, query, body := request(n)
		allocated, status, answer := s.cost(method, base+path+"?"+query, body)
		if status >= 500 || status >= 400 && answer > 12<<10 {
			s.t.Errorf("%s: the status is %d, with an answer of %d bytes", name, status, answer)
		}
		return allocated
	}
	small, large := measure(smallSize), measure(largeSize)
	fits := func() bool { return large < 15*small+(1<<20) && large < 150<<20 }
	if !fits() { // the store's own upkeep may have been counted
		large = measure(largeSize)
	}
	if !fits() {
		s.t.Errorf("%s: %d bytes, and %d for ten times the input", name, small, large)
	}
}

func TestWhoMayIsDecidedBeforeTheBodyIsParsed(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	s.ok("PUT " + acme + `/projects/support/grants/gil/p_viewer {"guest":true}`)
	guest := s.with("Authorization", "Bearer "+s.ok("POST "+acme+`/links {"user":"gil"}`).Token)
	for _, r := range s.routes() {
		// Anyone may found an organization, and ask about themselves.
		if r.body = "{["; !r.takesBody || r.name == "PUT ORG" || r.asks() {
			continue
		}
		require.Contains(t, []int{403, 404}, s.as("zoe").do(r.line()).status, r.name)
		if r.name != "POST ORG/batch" { // in which a guest may leave
			require.Equal(t, http.StatusForbidden, guest.do(r.line()).status, r.name)
		}
	}
}

func TestABodyIsMeasuredBeforeItIsValidated(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for line, want := range map[string]string{
		`POST /check/bulk {"checks":[` + repeated(8000, "{}", ",") + "]}":                      "422 validation failed; body.checks: expected array length <= 1000",
		`POST /check/bulk {"checks":[` + repeated(1000, "{}", ",") + "]}":                      "; and 2980 more",
		"POST " + acme + `/batch {"operations":[` + repeated(1001, "{}", ",") + "]}":           `400 "operations" has more than the limit of 1000 items`,
		"POST " + acme + `/batch {"operations":[[` + repeated(100_000, "0", ",") + "]]}":       "400 the body has more than the limit of 100000 values",
		"POST " + acme + `/batch {"operations":` + strings.Repeat("[", 140):                    "400 objects and lists nest deeper than the limit of 140",
		"PUT " + acme + `/members/x {"role":"` + strings.Repeat(`[\",`, 2000) + `"}`:           "400 organization",
		"PUT " + acme + `/members/x {"role":"o_member","` + strings.Repeat("k", 1025) + `":0}`: "is longer than the limit of 1024 bytes",
	} {
		r := s.do(line)
		require.Contains(t, fmt.Sprint(r.status, " ", r.Detail), want, "%.80s", line)
	}
}

func TestTheLargestListsAreCheapToAnswerOrRefuse(t *testing.T) {
	s := newSite(t)
	defer http.DefaultClient.CloseIdleConnections()
	s.ok("PUT " + acme + `/projects/support/grants/gil/p_viewer {"guest":true}`)
	million, wide := "user\n"+strings.Repeat("ab\n", 1_000_000), "user"+strings.Repeat(",", 16_383)+strings.Repeat("\nbob", 20_000)
	for _, c := range []struct {
		user, list string
		status     int
		megabytes  uint64
	}{{"gil", million[:200_000], 403, 2}, {"bob", million, 400, 50}, {"bob", wide, 200, 150}, {"bob", strings.Repeat(",", 4000) + wide, 400, 10}} {
		allocated, status, _ := s.linked(`{"user":"`+c.user+`"}`).cost(http.MethodPost, s.url+"/api/v1"+acme+"/member-list?dry_run=true", c.list)
		require.Equal(t, c.status, status)
		require.Less(t, allocated, c.megabytes<<20)
	}
}

func TestOnePageOfAccessDoesNotCostEveryRow(t *testing.T) {
	s := newSite(t)
	defer http.DefaultClient.CloseIdleConnections()
	var costs []uint64
	for _, size := range []int{20, 200} {
		for i := range 2 {
			enginetest.Write(t, s.engine.Client(), strings.Fields(strings.ReplaceAll(repeated(size, []string{
				"organization:acme~o_member@user:u# team:acme/delivery~member@user:u#",
				"project:acme/p#~organization@organization:acme project:acme/p#~p_viewer@team:acme/delivery~member",
			}[i], " "), "~", "#"))...)
		}
		allocated, status, _ := s.cost(http.MethodGet, s.url+"/api/v1"+acme+"/access?limit=1", "")
		require.Equal(t, http.StatusOK, status)
		require.Greater(t, s.ok("GET "+acme+"/access?limit=1").Total, size*size)
		costs = append(costs, allocated)
	}
	require.Less(t, costs[1], 15*costs[0])
}
