package compat_test

import (
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type reply struct {
	status            int
	contentType, body string
}

// A cursor is opaque, and a problem's detail is for people.
var unpromised = regexp.MustCompile(`("(next_cursor|next_token|detail)": ?)"(\\.|[^"\\])*"`)

// send takes a line of requests.txt, without its status.
func send(t *testing.T, addr, token, line string) reply {
	t.Helper()
	header := http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	if rest, ok := strings.CutPrefix(line, "as:"); ok {
		var actor string
		actor, line, _ = strings.Cut(rest, " ")
		header.Set("Remit-Actor", "user:"+actor)
	}
	words := append(strings.SplitN(line, " ", 3), "")
	if body, ok := strings.CutPrefix(words[2], "csv:"); ok {
		header.Set("Content-Type", "text/csv")
		words[2] = strings.ReplaceAll(body, " ", "\n")
	}
	req, err := http.NewRequestWithContext(t.Context(), words[0], "http://"+addr+words[1], strings.NewReader(words[2]))
	require.NoError(t, err)
	req.Header = header
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return reply{resp.StatusCode, resp.Header.Get("Content-Type"), string(body)}
}

// An operation is a route in an OpenAPI document.
type operation struct {
	ID         string `json:"operationId"`
	Parameters []struct {
		Name, In string
		Required bool
	}
}

func (o operation) parameters(onlyRequired bool) (names []string) {
	for _, p := range o.Parameters {
		if p.Required || !onlyRequired {
			names = append(names, p.In+" "+p.Name)
		}
	}
	return names
}

func operations(t *testing.T, server *child.Server, document string) map[string]operation {
	t.Helper()
	var api struct {
		Paths map[string]map[string]operation
	}
	require.NoError(t, json.Unmarshal([]byte(send(t, server.HTTP, server.Token, "GET "+document).body), &api))
	all := map[string]operation{}
	for path, methods := range api.Paths {
		for method, op := range methods {
			all[strings.ToUpper(method)+" "+path] = op
		}
	}
	require.Greater(t, len(all), 20)
	return all
}

// serveBoth serves two copies of the release's example company.
func (r release) serveBoth(t *testing.T, current compat.Build) (old, now *child.Server) {
	t.Helper()
	serve := func(build compat.Build) *child.Server {
		d := r.newDesk(t, r.Build)
		d.run("bootstrap acme.yaml")
		return d.with(build).serve("--metrics-addr=127.0.0.1:0")
	}
	return serve(r.Build), serve(current)
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func TestRoutesKeepTheirNamesAndParameters(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		old, now := r.serveBoth(t, current)
		requests := r.scripts(t, "requests.txt")
		for _, document := range []string{"/openapi.json", "/api/v1/openapi.json"} {
			has := operations(t, now, document)
			for route, had := range operations(t, old, document) {
				assert.Equal(t, had.ID, has[route].ID, route)
				assert.Subset(t, has[route].parameters(false), had.parameters(false), route)
				assert.Subset(t, had.parameters(true), has[route].parameters(true), "%s requires more", route)
				if strings.Contains(route, " /api/") {
					use := regexp.MustCompile(" " + pathParameter.ReplaceAllString(route, "[^/ ]+") + `($|[? ])`)
					assert.True(t, slices.ContainsFunc(requests, use.MatchString), "requests.txt lacks %s", route)
				}
			}
		}
	})
}

func TestRoutesAnswerAsTheyDidAndKeepTheirMetrics(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		for _, name := range r.names {
			old, now := r.serveBoth(t, current)
			for _, line := range script(t, name, "requests.txt") {
				compareAnswers(t, old, now, line)
			}
			require.NotEmpty(t, metrics(t, old))
			assert.Subset(t, metrics(t, now), metrics(t, old))
		}
	})
}

func compareAnswers(t *testing.T, old, now *child.Server, line string) {
	t.Helper()
	line, mark := cutMark(line)
	status, request, _ := strings.Cut(line, " ")
	before, after := send(t, old.HTTP, old.Token, request), send(t, now.HTTP, now.Token, request)
	assert.Equal(t, status, strconv.Itoa(before.status), "the release, on %s: %s", request, before.body)
	assert.Equal(t, before.status, after.status, "%s: %s", request, after.body)
	assert.Equal(t, before.contentType, after.contentType, request)
	if mark == grows {
		return
	}
	for _, loss := range losses(unpromised.ReplaceAllString(before.body, `$1""`), unpromised.ReplaceAllString(after.body, `$1""`)) {
		t.Errorf("%s: %s", request, loss)
	}
}

func metrics(t *testing.T, server *child.Server) []string {
	t.Helper()
	return regexp.MustCompile(`(?m)^# TYPE remit_.*`).FindAllString(send(t, server.Metrics, "", "GET /metrics").body, -1)
}
