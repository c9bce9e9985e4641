package authzen_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/web/authzen"
	"github.com/stretchr/testify/require"
)

type found struct {
	Page struct {
		Next  string `json:"next_token"`
		Count int
	}
	Context json.RawMessage
	Results []struct{ Type, ID, Name string }
}

func (s site) search(open, members string) (resp found, names []string) {
	s.t.Helper()
	require.NoError(s.t, json.Unmarshal([]byte(s.post("search/"+open, "{"+members+"}")), &resp))
	require.Len(s.t, resp.Results, resp.Page.Count)
	require.NotNil(s.t, resp.Results)
	for _, r := range resp.Results {
		names = append(names, strings.TrimPrefix(r.Type+":", ":")+r.ID+r.Name)
	}
	return resp, names
}

func TestSearch(t *testing.T) {
	onBothPaths(t, func(t *testing.T, s site) {
		for _, c := range []struct{ open, members, want, context string }{
			{"subject", ask("user:ignored", "read", "doc:one"), "user:ada,user:bob,user:wes", `{"missing":["ip","level"]}`},
			{"subject", ask("user:", "read", "doc:one") + `,"context":{"ip":"10.0.0.1","level":0}`, "user:ada,user:bob,user:remote,user:wes", ""},
			{"subject", ask("user:", "read", "doc:acme/q1 plan"), "user:a/b,user:jon@example.com", `{"unnamed":1}`},
			{"subject", ask("user:", "read", "doc:open"), "", `{"everyone":{"except":["eve@x"]}}`},
			{"subject", ask("group#member:", "read", "doc:one"), "group#member:staff", ""},
			{"resource", ask("user:jon@example.com", "read", "doc:ignored"), "doc:acme/q1 plan,doc:open", ""},
			{"resource", ask("user:ada", "read", "doc:"), "doc:one,doc:open", ""},
			{"resource", ask("user:spy", "read", "doc:"), "doc:open", `{"missing":["level"]}`},
			{"resource", ask("user:eve@x", "read", "doc:"), "", ""},
			{"action", ask("user:wes", "ignored", "doc:one"), "read,write", ""},
			{"action", ask("user:ada", "", "doc:one"), "read", ""},
			{"action", ask("user:zoe", "", `doc:new|{"relations":{"reader":"user:zoe"}}`), "read", ""},
			{"resource", ask("user:ada", "GET", "route:"), "route:/todos", ""},
			{"action", ask("user:ada", "", "organization:acme"), "rule", ""},
			{"action", ask("user:spy", "", "doc:one"), "", `{"missing":["level"]}`},
			{"action", ask("user:wes", "", `doc:one|{"state":"final"}`), "", ""},
			{"action", ask("user:wes", "", "Ship:one"), "", ""},
		} {
			resp, names := s.search(c.open, c.members)
			require.Equal(t, c.want, strings.Join(names, ","), c.members)
			require.Equal(t, c.context, string(resp.Context), c.members)
			require.Empty(t, resp.Page.Next)
		}
		for _, subject := range []string{"ship:a", "Ship:a"} {
			_, names := s.search("action", ask(subject, "", "doc:one"))
			require.Empty(t, names)
		}
	})
}

func TestPagesJoinUp(t *testing.T) {
	onBothPaths(t, func(t *testing.T, s site) {
		var docs, users []string
		for batch := range 6 {
			var lines []string
			for i := batch * 200; i < batch*200+200; i++ {
				// Some are reached twice, and some only under a condition.
				caveat := []string{"[office]", ""}[min(i%12, 1)]
				lines = append(lines, fmt.Sprintf("doc:d%04d#reader@user:pat%s", i, caveat), fmt.Sprintf("doc:big#reader@user:u%04d%s", i, caveat))
				if i%12 == 1 {
					lines = append(lines, fmt.Sprintf("doc:d%04d#reader@group:twice#member", i), fmt.Sprintf("doc:big#writer@user:u%04d[draft]", i))
				}
				if caveat == "" {
					docs, users = append(docs, fmt.Sprintf("doc:d%04d", i)), append(users, fmt.Sprintf("user:u%04d", i))
				}
			}
			enginetest.Write(t, s.engine.Client(), lines...)
		}
		enginetest.Write(t, s.engine.Client(), "group:twice#member@user:pat", "doc:open#banned@user:pat")
		for _, c := range []struct {
			open, members string
			limit, pages  int
			want          []string
		}{
			{"resource", ask("user:pat", "read", "doc:"), 0, 2, docs},
			{"resource", ask("user:pat", "read", "doc:"), 275, 4, docs},
			{"subject", ask("user:", "read", "doc:big"), 5000, 2, users},
			{"subject", ask("user:", "read", "doc:big"), 275, 4, users},
			{"action", ask("user:wes", "", "doc:one"), 1, 2, []string{"read", "write"}},
		} {
			resp, got := s.search(c.open, c.members+fmt.Sprintf(`,"page":{"limit":%d}`, c.limit))
			for _, changed := range []string{`,"context":{"a":1},"page":{"token":%q}`, `,"page":{"limit":7,"token":%q}`} {
				w := s.send(http.MethodPost, authzen.Prefix+"search/"+c.open, "{"+c.members+fmt.Sprintf(changed, resp.Page.Next)+"}")
				require.Equal(t, http.StatusBadRequest, w.Code)
			}
			for range c.pages - 1 {
				require.NotEmpty(t, resp.Page.Next)
				var names []string
				resp, names = s.search(c.open, c.members+fmt.Sprintf(`,"page":{"token":%q}`, resp.Page.Next))
				got = append(got, names...)
			}
			require.Empty(t, resp.Page.Next)
			require.Equal(t, c.want, got)
		}
	})
}

func TestFirstPageHasAllOfAWildcardsExceptions(t *testing.T) {
	onBothPaths(t, func(t *testing.T, s site) {
		enginetest.Write(t, s.engine.Client(), "doc:open#banned@user:zoe",
			"doc:open#reader@user:a", "doc:open#reader@user:b", "doc:open#reader@user:c", "doc:open#reader@user:d")
		resp, names := s.search("subject", ask("user:", "read", "doc:open")+`,"page":{"limit":1}`)
		require.Equal(t, []string{"user:a"}, names)
		require.JSONEq(t, `{"everyone":{"except":["eve@x","zoe"]}}`, string(resp.Context))
	})
}
