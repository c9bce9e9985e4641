package web_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestConsoleAsPartOfAnApp(t *testing.T) {
	t.Parallel()
	// The accent is too pale to be read on white, so axe-core fails unless the console darkens it.
	const logo = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><circle cx="12" cy="12" r="11" fill="#ffb020"/></svg>`
	logoFile := filepath.Join(t.TempDir(), "logo.svg")
	require.NoError(t, os.WriteFile(logoFile, []byte(logo), 0o600))
	s, b := newSiteWith(t, remit.ServeConfig{ProductName: "Help <desk>", ProductLogo: logoFile, AccentColor: "#ffb020"}).dress(), newBrowser(t)
	const wayBack = `[...document.links].some(a => a.innerText === "Back to Help <desk>" && a.href === "https://app.example/team?a=1&b=2")`
	link := s.ok("POST " + acme + `/links {"user":"bob","scopes":["members"],"return_url":"https://app.example/team?a=1&b=2"}`)
	b.open(link)
	b.sees("Erin Takeda")
	b.until(wayBack + ` && document.title === "Members · Acme Inc. · Help <desk>" && document.querySelector(".brand img").naturalWidth > 0`)
	b.until(`(([red, green, blue]) => red > green && green > blue)(getComputedStyle(document.querySelector(".primary")).backgroundColor.match(/\d+/g).map(Number))`)
	b.lacks("Remit", "Audit trail", "Settings", "Check access")
	b.until(`[...document.links].every(a => !/#\/acme\/(teams|projects)/.test(a.href))`)
	b.review("app-members")

	b.press("Invite")
	b.lacks("Teams")
	b.enter("[name=email]", "kim@example.com")
	b.choose("project", "customer")
	b.press("Preview")
	b.finish("Invite")
	b.sees("Customer Support as Viewer")
	b.press("People")
	b.press("Erin Takeda")
	b.sees("Customer Support")
	b.lacks("Give a project role", "History")
	b.until(`!document.querySelector("table :is(a, button)")`)
	b.until(`location.hash = "#/acme/projects"`)
	b.sees("cannot be opened from here")

	b.open(s.ok("POST " + acme + `/links {"user":"bob","scopes":["audit"]}`))
	b.sees("Invite kim@example.com to Customer Support as Viewer")
	b.lacks("Members", "Back to")

	// A link leads back when it ends in use, and when it is opened after its end.
	b.open(link)
	s.ok("DELETE " + acme + "/members/bob")
	b.press("My access")
	b.sees("You are signed out")
	b.until(wayBack)
	b.until(`sessionStorage.clear(), true`)
	b.run(chromedp.Navigate("about:blank"), chromedp.Navigate(link.URL))
	b.sees("This sign-in link has ended")
	b.until(wayBack)
	b.lacks("token", "Token")
	b.review("app-ended")
}

func TestConsoleTrailOfAnAppsResources(t *testing.T) {
	t.Parallel()
	s, b := newSite(t).dress(), newBrowser(t)
	enginetest.WriteSchema(t, s.engine.Client(), schema.BuiltIn()+`
		/** @remit:resource */
		definition ticket {
			relation project: project
			relation author: user
			relation viewer: user | team#member
			permission view = (author + viewer) & project->project_read
		}`)
	for _, subject := range []string{"user:carol", "team:acme%2Fdelivery"} {
		s.as("ada").ok("PUT " + acme + "/projects/support/resources/ticket/t1/viewer/" + subject)
	}
	enginetest.Write(t, s.engine.Client(), "ticket:raw#project@project:acme/support", "ticket:raw#author@user:erin")

	b.follow(s, "hugo")
	b.press("Audit trail")
	b.sees("Share ticket t1 with Carol Mendes as viewer", "with team Delivery as viewer")
	b.lacks("ticket:raw", "ticket raw")
	b.review("audit-shares")
	b.enter("[name=tuples]", " ")
	b.sees("ticket:raw#author@user:erin")
}
