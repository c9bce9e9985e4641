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

	"github.com/remit-authz/remit/internal/load/child"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type reply struct {
	status            int
	contentType, body string
}

// A cursor is opaque, and a problem's detail is for people.
var unpromised = regexp.MustCompile(`("(next_cursor|detail)": ?)"(\\.|[^"\\])*"`)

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

func TestRoutesAndMetrics(t *testing.T) {
	t.Parallel()
	release, current := builds(t)
	var servers []*child.Server
	for _, d := range []desk{newDesk(t, release), newDesk(t, current)} {
		d.with(release).run("bootstrap acme.yaml")
		servers = append(servers, d.serve("--metrics-addr=127.0.0.1:0"))
	}
	old, now, requests := servers[0], servers[1], script(t, "requests.txt")

	for _, document := range []string{"/openapi.json", "/api/v1/openapi.json"} {
		has := operations(t, now, document)
		for route, had := range operations(t, old, document) {
			assert.Equal(t, had.ID, has[route].ID, route)
			assert.Subset(t, has[route].parameters(false), had.parameters(false), route)
			assert.Subset(t, had.parameters(true), has[route].parameters(true), "%s requires more", route)
			if strings.Contains(route, " /api/") {
				use := regexp.MustCompile(" " + regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, "[^/ ]+") + `($|[? ])`)
				assert.True(t, slices.ContainsFunc(requests, use.MatchString), "requests.txt lacks %s", route)
			}
		}
	}

	for _, line := range requests {
		status, request, _ := strings.Cut(line, " ")
		before, after := send(t, old.HTTP, old.Token, request), send(t, now.HTTP, now.Token, request)
		assert.Equal(t, status, strconv.Itoa(before.status), "the release, on %s: %s", request, before.body)
		assert.Equal(t, before.status, after.status, "%s: %s", request, after.body)
		assert.Equal(t, before.contentType, after.contentType, request)
		for _, loss := range losses(unpromised.ReplaceAllString(before.body, `$1""`), unpromised.ReplaceAllString(after.body, `$1""`)) {
			t.Errorf("%s: %s", request, loss)
		}
	}

	metrics := func(server *child.Server) []string {
		return regexp.MustCompile(`(?m)^# TYPE remit_.*`).FindAllString(send(t, server.Metrics, "", "GET /metrics").body, -1)
	}
	require.NotEmpty(t, metrics(old))
	assert.Subset(t, metrics(now), metrics(old))
}
