package web_test

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/golang-jwt/jwt/v5"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A linkSite is the example on a server.
type linkSite struct {
	t      *testing.T
	engine *remit.Engine
	remit.Addresses
}

func newLinkSite(t *testing.T, engineConfig remit.Config, config remit.ServeConfig) linkSite {
	t.Helper()
	engine := enginetest.Open(t, engineConfig)
	_, err := engine.Bootstrap(t.Context(), "../../bootstrap/examples/acme.yaml")
	require.NoError(t, err)
	return linkSite{t, engine, enginetest.Serve(t, engine, config)}
}

// send takes a request as "METHOD PATH [BODY]", and headers in pairs.
func (s linkSite) send(token, line string, headers ...string) (int, string) {
	s.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	req, err := http.NewRequestWithContext(s.t.Context(), parts[0], "http://"+s.HTTP+parts[1], strings.NewReader(parts[2]))
	require.NoError(s.t, err)
	req.Header, req.Close = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}, true
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Add(pair[0], pair[1])
	}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(s.t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(s.t, err)
	return resp.StatusCode, string(text)
}

func (s linkSite) expect(want int, token, line string, headers ...string) string {
	s.t.Helper()
	got, text := s.send(token, line, headers...)
	require.Equal(s.t, want, got, "%s: %s", line, text)
	return text
}

func (s linkSite) link(token, body string) (link wire.SignedLink) {
	s.t.Helper()
	require.NoError(s.t, json.Unmarshal([]byte(s.expect(200, token, "POST "+acmeAPI+"/links "+body)), &link))
	return link
}

const (
	acmeAPI    = "/api/v1/organizations/acme"
	getSession = "GET /api/v1/session"
)

func inTime(d time.Duration) string {
	return `"expires":"` + time.Now().Add(d).Format(time.RFC3339) + `"`
}

// routesOf returns "METHOD PATH" for each route of an OpenAPI document.
func (s linkSite) routesOf(document string) (routes []string) {
	var api struct {
		Paths map[string]map[string]json.RawMessage `json:"paths"`
	}
	require.NoError(s.t, json.Unmarshal([]byte(s.expect(200, "", "GET "+document)), &api))
	for path, methods := range api.Paths {
		for method := range methods {
			routes = append(routes, strings.ToUpper(method)+" "+path)
		}
	}
	require.Greater(s.t, len(routes), 20)
	return routes
}

// Ada owns both organizations, so only the link stands between her and the second.
func TestALinkWalksEveryRouteAndStaysInItsOrganization(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	s.expect(200, enginetest.Token, `PUT /api/v1/organizations/globex/members/ada {"role":"o_owner"}`)
	token := s.link(enginetest.Token, `{"user":"ada"}`).Token
	before := enginetest.Dump(t, s.engine.Client())
	names := strings.NewReplacer("{project}", "support", "{team}", "delivery", "{role}", "pc_qa", "{subject}", "user:finn", "{user}", "erin")
	fill := func(route, organization string) string {
		return regexp.MustCompile(`\{\w+\}`).ReplaceAllString(names.Replace(strings.ReplaceAll(route, "{organization}", organization)), "x")
	}
	for _, route := range s.routesOf("/api/v1/openapi.json") {
		reads := strings.HasPrefix(route, "GET ")
		s.expect(403, token, fill(route, "acme"), "Remit-Actor", "user:bob")
		if strings.Contains(route, "{organization}") {
			for _, other := range []string{"globex", "%67lobex", "acme%2F..%2Fglobex", "ACME"} {
				s.expect(403, token, fill(route, other))
			}
			if strings.Contains(route, "/resources/") { // only the app knows a row's project
				s.expect(403, token, fill(route, "acme"))
			} else if reads {
				wantStatus, want := s.send(enginetest.Token, fill(route, "acme"), "Remit-Actor", "user:ada")
				require.Equal(t, want, s.expect(wantStatus, token, fill(route, "acme")), route)
			}
			continue
		}
		for _, query := range []string{"", "?organization=globex", "?organization=acme&organization=globex", "?organization=", "?user=ada&permission=label_read"} {
			got, text := s.send(token, fill(route, "")+query+map[bool]string{false: ` {"organization":"globex"}`}[reads])
			require.NotContains(t, text, "globex", route+query)
			require.True(t, got >= 400 || reads && !strings.Contains(query, "organization"), "%s%s: %d %s", route, query, got, text)
		}
	}
	for _, line := range []string{ // these name the other organization outside the path and the parameter
		"GET /api/v1/check?user=ada&permission=label_read&resource=project:globex/support",
		"GET /api/v1/explain?user=ada&permission=label_read&resource=project:globex/support",
		`POST /api/v1/check/bulk {"checks":[{"user":"ada","permission":"billing_read","resource":"organization:globex"}]}`,
	} {
		require.Contains(t, s.expect(200, enginetest.Token, line), `"allowed":true`)
		_, text := s.send(token, line)
		require.NotContains(t, text, `"allowed":true`, line)
		require.NotContains(t, text, "o_owner", line)
	}
	s.expect(404, token, "POST "+acmeAPI+`/projects/sales/move {"organization":"globex","project":"sales"}`)
	got, text := s.send(token, "POST "+acmeAPI+"/member-list organization,user,role\nglobex,eve,o_owner\n")
	require.Contains(t, []int{400, 404}, got, text)
	require.Contains(t, text, "globex")
	s.expect(403, token, "POST "+acmeAPI+`/links {"user":"ada"}`)
	require.Contains(t, s.expect(200, token, "GET /api/v1/lookup?user=ada&permission=label_read"), "support")
	require.Contains(t, s.expect(200, token, "GET /api/v1/organizations"), "acme")

	for _, route := range s.routesOf("/openapi.json") {
		s.expect(403, token, route+" {}")
	}
	for _, path := range []string{"evaluation", "evaluations", "search/subject", "search/resource", "search/action"} {
		got, text := s.send(token, "POST /access/v1/"+path+" {}")
		require.Contains(t, []int{401, 403}, got, text)
	}
	_, err := enginetest.Dial(t, s.GRPC, token).ReadSchema(t.Context(), &v1.ReadSchemaRequest{})
	require.Equal(t, codes.PermissionDenied, status.Code(err))
	require.Equal(t, before, enginetest.Dump(t, s.engine.Client()))
}

func TestALinkHasItsUsersRightsAndNameInTheTrail(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	link := s.link(enginetest.Token, `{"user":"user:bob"}`)
	require.Equal(t, "http://"+s.HTTP+"/#link="+link.Token, link.URL)
	require.WithinDuration(t, time.Now().Add(15*time.Minute), link.Expires, 2*time.Minute)
	require.Contains(t, s.expect(200, link.Token, getSession), `"user:bob"`)
	s.expect(403, link.Token, "PUT "+acmeAPI+`/members/bob {"role":"o_owner"}`)
	s.expect(200, link.Token, "PUT "+acmeAPI+`/members/zoe {"role":"o_member"}`, "Remit-Actor", "user:bob")
	s.expect(403, s.link(enginetest.Token, `{"user":"zoe"}`).Token, "DELETE "+acmeAPI+"/members/carol")
	var newest roles.Event
	_, err := roles.New(s.engine.Client()).Audit(t.Context(), roles.AuditQuery{}, func(e roles.Event) bool { newest = e; return false })
	require.NoError(t, err)
	require.Equal(t, []string{"ops", "user:bob"}, []string{newest.Token, newest.Actor})
}

func TestWhoMayMakeWhichLink(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	const post = "POST " + acmeAPI + "/links "
	s.expect(403, enginetest.ReadOnlyToken, post+`{"user":"ada"}`)
	s.expect(403, enginetest.Token, post+`{"user":"ada"}`, "Remit-Actor", "user:bob")
	s.expect(404, enginetest.Token, post+`{"user":"stranger"}`)
	s.expect(404, enginetest.Token, `POST /api/v1/organizations/acne/links {"user":"ada"}`)
	for _, body := range []string{"", `{"user":""}`, `{"user":"team:acme/delivery "}`, `{"user":"ada",` + inTime(-time.Second) + "}", `{"user":"ada","expires":"0001-01-01T00:00:00Z"}`} {
		s.expect(400, enginetest.Token, post+body)
	}
	require.Contains(t, s.expect(400, enginetest.Token, post+`{"user":"ada",`+inTime(13*time.Hour)+"}"), "at most 12 hours")
	require.WithinDuration(t, time.Now().Add(12*time.Hour), s.link(enginetest.Token, `{"user":"ada",`+inTime(12*time.Hour)+"}").Expires, 2*time.Minute)
	_, err := wire.SignLink(t.Context(), enginetest.Dial(t, s.GRPC, enginetest.ReadOnlyToken), wire.Link{Organization: "acme", User: "ada"})
	require.Equal(t, codes.PermissionDenied, status.Code(err))

	s.expect(200, enginetest.Token, "PUT "+acmeAPI+`/members/temp {"role":"o_member",`+inTime(time.Hour)+"}")
	require.WithinDuration(t, time.Now().Add(time.Hour), s.link(enginetest.Token, `{"user":"temp",`+inTime(5*time.Hour)+"}").Expires, 2*time.Minute)
}

func TestALinkDiesWithTheMembershipForGood(t *testing.T) {
	t.Parallel()
	for _, datastore := range []string{"embedded", "memory"} {
		s := newLinkSite(t, remit.Config{Datastore: datastore}, remit.ServeConfig{})
		carol, ada := s.link(enginetest.Token, `{"user":"carol"}`).Token, s.link(enginetest.Token, `{"user":"ada"}`).Token
		for _, role := range []string{"o_admin", "o_member"} {
			s.expect(200, enginetest.Token, "PUT "+acmeAPI+`/members/carol {"role":"`+role+`"}`)
			s.expect(200, carol, getSession)
		}
		s.expect(200, enginetest.Token, "DELETE "+acmeAPI+"/members/carol")
		require.Contains(t, s.expect(401, carol, getSession), "no longer valid")
		s.expect(200, enginetest.Token, "PUT "+acmeAPI+`/members/carol {"role":"o_member"}`)
		s.expect(401, carol, getSession)
		s.expect(200, s.link(enginetest.Token, `{"user":"carol"}`).Token, getSession)

		operator, sales := roles.New(s.engine.Client()), roles.Scope{Organization: "acme", Project: "sales"}
		_, err := operator.GrantGuest(t.Context(), sales, roles.User("client"), "p_viewer", time.Time{})
		require.NoError(t, err)
		guest := s.link(enginetest.Token, `{"user":"client"}`).Token
		require.NotContains(t, s.expect(200, guest, "GET "+acmeAPI+"/projects"), "support")
		_, err = operator.Revoke(t.Context(), sales, roles.User("client"), "")
		require.NoError(t, err)
		_, err = operator.GrantGuest(t.Context(), sales, roles.User("client"), "p_viewer", time.Time{})
		require.NoError(t, err)
		s.expect(401, guest, getSession)

		s.expect(200, enginetest.Token, "DELETE "+acmeAPI)
		s.expect(200, enginetest.Token, "PUT "+acmeAPI+` {"owner":"ada"}`)
		s.expect(401, ada, getSession)
	}
}

func TestALinkDiesWithItsTokenAndItsTime(t *testing.T) {
	t.Parallel()
	reload, issuer := make(chan []remit.Token), remit.Token{Name: "portal", Secret: "portal-secret"}
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{Tokens: []remit.Token{issuer}, Reload: reload})
	token, other := s.link(issuer.Secret, `{"user":"ada"}`).Token, s.link(enginetest.Token, `{"user":"ada"}`).Token
	brief := s.link(enginetest.Token, `{"user":"ada",`+inTime(4*time.Second)+"}")

	node := linkSite{t, s.engine, enginetest.Serve(t, s.engine, remit.ServeConfig{Tokens: []remit.Token{{Secret: "more"}, issuer}})}
	node.expect(200, token, getSession)
	newLinkSite(t, remit.Config{}, remit.ServeConfig{Tokens: []remit.Token{issuer}}).expect(401, token, getSession)

	for _, tokens := range [][]remit.Token{{{Secret: issuer.Secret, ReadOnly: true}, {Secret: enginetest.Token}}, {{Secret: enginetest.Token}}} {
		reload <- tokens
		reload <- nil // which is taken once the one before is in force
		s.expect(401, token, getSession)
		s.expect(200, other, getSession)
	}
	time.Sleep(time.Until(brief.Expires))
	require.Contains(t, s.expect(401, brief.Token, getSession), "expired")
}

func TestALinkCannotBeAltered(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	parts := strings.Split(s.link(enginetest.Token, `{"user":"bob"}`).Token, ".")
	claims, err := base64.RawURLEncoding.DecodeString(parts[1])
	require.NoError(t, err)
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	asAda := encode(strings.Replace(string(claims), `"bob"`, `"ada"`, 1))
	withTheSecret, err := jwt.SigningMethodHS256.Sign(parts[0]+"."+asAda, []byte(enginetest.Token))
	require.NoError(t, err)
	for _, forged := range [][3]string{
		{parts[0], asAda, parts[2]}, {parts[0], parts[1], ""}, {encode(`{"alg":"none"}`), parts[1], ""}, {parts[0], asAda, encode(string(withTheSecret))},
	} {
		s.expect(401, strings.Join(forged[:], "."), getSession)
	}
}

func TestEverythingIsServedWithAndWithoutThePublicPrefix(t *testing.T) {
	t.Parallel()
	engine := newLinkSite(t, remit.Config{}, remit.ServeConfig{}).engine
	for _, prefix := range []string{"/team/remit", "/api", "/access"} {
		s := linkSite{t, engine, enginetest.Serve(t, engine, remit.ServeConfig{PublicURL: "https://example.com" + prefix + "/"})}
		link := s.link(enginetest.Token, `{"user":"ada"}`)
		require.Equal(t, "https://example.com"+prefix+"/#link="+link.Token, link.URL)
		require.Contains(t, s.expect(200, "", "GET "+prefix), "<script")
		for _, root := range []string{"", prefix} {
			require.Contains(t, s.expect(200, "", "GET "+root+"/"), "<script")
			s.expect(200, link.Token, "GET "+root+acmeAPI+"/projects")
			s.expect(403, link.Token, "GET "+root+"/api/v1/organizations/globex/projects")
			s.expect(200, "", "GET "+root+"/healthz")
			require.Contains(t, s.expect(200, "", "GET "+root+"/.well-known/authzen-configuration"), "https://example.com"+prefix+"/access/v1/evaluation")
		}
	}
	for _, bad := range []string{"example.com", "ftp://example.com", "https://", "https://u:hunter2@example.com", "https://example.com/a?b", "https://example.com/#a", "https://example.com/a/../b"} {
		err := engine.Serve(t.Context(), remit.ServeConfig{PublicURL: bad, Tokens: []remit.Token{{Secret: "s"}}})
		require.ErrorContains(t, err, "--public-url must be", bad)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestTheActorHasAnASCIIForm(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	for header, want := range map[string]string{
		"UTF-8''user%3Azo%C3%AB%40example.com": "user:zoë@example.com",
		"utf-8''user:zo%c3%ab+a":               "user:zoë+a",
		"user:zoë@example.com":                 "user:zoë@example.com",
		"ada":                                  "user:ada",
		"UTF-8''zo%C3%AB":                      "user:zoë",
		"user:zo%C3%AB":                        "user:zo%C3%AB",
		"user:UTF-8''zo%C3%AB":                 "user:UTF-8''zo%C3%AB",
	} {
		require.Contains(t, s.expect(200, enginetest.Token, getSession, "Remit-Actor", header), fmt.Sprintf("%q", want))
	}
	for _, header := range []string{"UTF-8''", "UTF-8''user%3A", "UTF-8''user%3Azo%EB", "UTF-8''user:a%", "UTF-8''user:a%0A", "UTF-8''team%3Aacme%2Fdelivery", "user:zo\xeb"} {
		s.expect(400, enginetest.Token, getSession, "Remit-Actor", header)
	}
}

func TestOneUsersLinksCannotCrowdOutAnothers(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	s.expect(200, enginetest.Token, `PUT /api/v1/organizations/globex/members/ada {"role":"o_member"}`)
	var elsewhere wire.SignedLink
	require.NoError(t, json.Unmarshal([]byte(s.expect(200, enginetest.Token, `POST /api/v1/organizations/globex/links {"user":"ada"}`)), &elsewhere))
	token := s.link(enginetest.Token, `{"user":"ada"}`).Token
	var stalled []net.Conn
	for len(stalled) < 32 { // each waits for its body, once it has been told to send it
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.HTTP)
		require.NoError(t, err)
		_, err = fmt.Fprintf(conn, "PUT %s/members/x HTTP/1.1\r\nHost: remit\r\nAuthorization: Bearer %s\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n", acmeAPI, token)
		require.NoError(t, err)
		line, err := bufio.NewReader(conn).ReadString('\n')
		require.NoError(t, err)
		require.Contains(t, line, "100")
		stalled = append(stalled, conn)
	}
	s.expect(429, token, getSession)
	s.expect(200, elsewhere.Token, getSession)
	s.expect(200, s.link(enginetest.Token, `{"user":"bob"}`).Token, getSession)
	for _, conn := range stalled {
		require.NoError(t, conn.Close())
	}
	require.Eventually(t, func() bool { got, _ := s.send(token, getSession); return got == 200 }, time.Minute, 10*time.Millisecond)
}
