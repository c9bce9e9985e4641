package web_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/web"
	"github.com/stretchr/testify/require"
)

func TestANamedOriginMayUseALinkAndNoToken(t *testing.T) {
	t.Parallel()
	const app, allow = "https://app.example.com", "Access-Control-Allow-Origin"
	s := newSiteWith(t, remit.ServeConfig{AllowOrigins: []string{"HTTPS://App.example.com:443/", "http://localhost:3000"}})
	from := func(s site, origin string) site { return s.with("Origin", origin).with("Sec-Fetch-Site", "cross-site") }
	link, change := s.linked(`{"user":"ada"}`), "PUT "+acme+"/teams/night"
	asking := s.with("Authorization").with("Access-Control-Request-Method", "PUT")

	preflight := from(asking, app).do("OPTIONS " + acme + "/teams/night")
	require.Equal(t, http.StatusNoContent, preflight.status)
	require.Equal(t, app, preflight.header.Get(allow))
	require.Contains(t, preflight.header.Get("Access-Control-Allow-Headers"), "Authorization")
	require.Equal(t, app, from(link, app).ok(change).header.Get(allow))
	require.Equal(t, app, from(s.with("Authorization", "Bearer ended"), app).do("GET /session").header.Get(allow), "a page must be able to read its 401")
	require.Contains(t, preflight.header.Get("Content-Security-Policy"), "frame-ancestors "+app+" http://localhost:3000;")

	from(s, app).refused(403, "cross_site", change)
	require.Empty(t, from(s, app).do("GET /session").header.Get(allow))
	for _, other := range []string{"https://app.example.com.example.org", "http://app.example.com", "http://localhost:3001", "null"} {
		from(link, other).refused(403, "cross_site", change)
		require.Empty(t, from(link, other).do("GET /session").header.Get(allow))
		require.Empty(t, from(asking, other).do("OPTIONS /session").header.Get(allow))
	}
}

func TestTheConsoleGetsTheProductsNameLogoAndColour(t *testing.T) {
	t.Parallel()
	const svg = `<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"/>`
	logo := filepath.Join(t.TempDir(), "logo")
	require.NoError(t, os.WriteFile(logo, []byte(svg), 0o600))
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{ProductName: "Help & Desk", ProductLogo: logo, AccentColor: "0Bc"})
	require.JSONEq(t, `{"name":"Help & Desk","logo":"logo","accent":"#00bbcc"}`, s.expect(200, "", "GET /branding.json"))
	require.Equal(t, svg, s.expect(200, "", "GET /logo"))
	plain := s.anotherNode()
	require.JSONEq(t, "{}", plain.expect(200, "", "GET /branding.json"))
	plain.expect(404, "", "GET /logo")
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	t.Parallel()
	for flag, all := range map[string][]web.Options{
		"--product-name": {{ProductName: "a\nb"}, {ProductName: strings.Repeat("a", 101)}},
		"--accent-color": {{AccentColor: "red"}, {AccentColor: "#12345"}},
		"--product-logo": {{LogoFile: "missing.png"}, {LogoFile: "../../go.mod"}},
	} {
		for _, options := range all {
			_, err := web.Site(options)
			require.ErrorContains(t, err, flag)
		}
	}
	for _, origin := range []string{"*", "", "null", "example.com", "https://*.example.com", "https://example.com/app", "https://example.com?a", "https://a.example;b", "https://u:hunter2@example.com"} {
		_, err := web.Site(web.Options{AllowOrigins: []string{origin}})
		require.ErrorContains(t, err, "--allow-origin", origin)
		require.NotContains(t, err.Error(), "hunter2")
	}
}
