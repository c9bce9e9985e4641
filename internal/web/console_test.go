package web_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// dress gives the example display names, addresses, a guest and a temporary role.
func (s site) dress() site {
	s.t.Helper()
	for path, name := range map[string]string{
		"/organizations/acme": "Acme Inc.", "/organizations/acme/projects/support": "Customer Support", "/organizations/acme/projects/sales": "Sales",
		"/organizations/acme/projects/research": "Research", "/organizations/acme/teams/delivery": "Delivery",
		"/users/ada": "Ada Okafor", "/users/bob": "Bob Lindqvist", "/users/carol": "Carol Mendes", "/users/dan": "Dan Whitlock", "/users/erin": "Erin Takeda",
		"/users/finn": "Finn Brennan", "/users/gita": "Gita Raman", "/users/hugo": "Hugo Ferrand", "/users/iris": "Iris Novak", "/users/jon@example.com": "Jon Asante",
	} {
		s.ok(fmt.Sprintf(`PUT %s/display-name {"display_name":%q}`, path, name))
		if user, ok := strings.CutPrefix(path, "/users/"); ok && !strings.Contains(user, "@") {
			s.ok(fmt.Sprintf(`PUT %s/email {"email":"%s@acme.example"}`, path, user))
		}
	}
	s.ok(`PUT ` + acme + `/projects/support/grants/client@example.org/p_viewer {"guest":true,"expires":"` + inHours(24*5) + `"}`)
	s.ok(`PUT ` + acme + `/members/erin {"role":"o_admin","for":"4h"}`)
	return s
}

// behindProxy returns a site whose links lead to a reverse proxy, under a path prefix.
func behindProxy(t *testing.T) site {
	t.Helper()
	const prefix = "/tools/access"
	proxy := httptest.NewUnstartedServer(nil)
	t.Cleanup(proxy.Close)
	s := newSiteWith(t, remit.ServeConfig{PublicURL: "http://" + proxy.Listener.Addr().String() + prefix})
	target, err := url.Parse(s.url)
	require.NoError(t, err)
	proxy.Config.Handler = http.StripPrefix(prefix, httputil.NewSingleHostReverseProxy(target))
	proxy.Start()
	return s
}

func TestConsoleAsAnOwner(t *testing.T) {
	t.Parallel()
	s, b := behindProxy(t).dress(), newBrowser(t)
	b.follow(s, "ada")
	b.sees("Acme Inc.", "Erin Takeda erin@acme.example Member Admin until", "Delivery", "11 members")
	b.lacks("o_admin", "Switch")
	b.review("members")
	b.set("role", "guest")
	b.sees("client@example.org Guest", "1 member")
	b.set("role", "")
	b.enter("[name=soon]", " ")
	b.sees("client@example.org")
	b.lacks("Dan Whitlock")
	b.enter("[name=soon]", " ")

	b.press("Admin: change the role of Bob Lindqvist")
	b.sees("Reads everything, changes nothing")
	b.pick("o_viewer")
	b.review("change-role")
	b.press("Preview")
	b.sees("Grant Viewer to Bob Lindqvist in Acme Inc.", "Loses")
	require.True(t, s.allowed("organization:acme#member_manage@user:bob"), "a preview writes nothing")
	b.review("preview")
	b.finish("Confirm")
	require.False(t, s.allowed("organization:acme#member_manage@user:bob"))
	require.True(t, s.allowed("organization:acme#audit_read@user:bob"))

	b.press("Jan 1, 2099: change the end date of Dan Whitlock")
	b.press("In 7 days")
	b.press("Preview")
	b.sees("(was until Jan 1, 2099", "Keeps")
	b.finish("Confirm")
	require.NotContains(t, s.ok("GET "+acme+"/members/dan").text, "2099")

	b.press("Actions on Carol Mendes")
	b.review("menu")
	b.press("Give a temporary role")
	b.press("Preview")
	b.finish("Confirm")
	require.True(t, s.allowed("organization:acme#member_manage@user:carol"))
	b.press("Actions on Carol Mendes")
	b.press("End the temporary role")
	b.finish("Confirm")
	require.False(t, s.allowed("organization:acme#member_manage@user:carol"))
	require.True(t, s.allowed("project:acme/support#label_write@user:carol"))

	b.press("Actions on Finn Brennan")
	b.press("Remove from the organization")
	b.finish("Remove")
	require.False(t, s.allowed("organization:acme#organization_read@user:finn"))
	b.press("Actions on Ada Okafor")
	b.press("Leave the organization")
	b.sees("last owner")
	b.cancel()

	b.press("More actions")
	b.lacks("directly")
	b.press("Upload a list")
	b.upload("staff.csv", "email,role,status\nkim@example.com,o_billing,active\nlee@example.com,o_admin,suspended\n")
	b.review("upload")
	b.press("Preview")
	b.sees("Grant Billing to kim@example.com", "1 row of inactive people")
	require.False(t, s.allowed("organization:acme#billing_read@user:kim@example.com"))
	b.finish("Apply")
	require.True(t, s.allowed("organization:acme#billing_read@user:kim@example.com"))

	b.press("Erin Takeda")
	b.sees("Customer Support support Contributor Edits knowledge, debugs, evaluates and redeploys Team Delivery No end")
	b.review("person")
	b.press("Roles")
	b.sees("Everything, with billing")
	b.review("roles")

	b.press("Audit trail")
	b.sees("Ada Okafor Grant Billing to kim@example.com", "Revoke Member from Finn Brennan")
	b.review("audit")
	b.choose("user", "carol")
	b.lacks("kim@example.com")
	b.choose("project", "customer")
	b.sees("Grant Member to Carol Mendes in Customer Support")
	b.lacks("Admin")
	b.until(`URL.createObjectURL = blob => (blob.text().then(text => { window.exported = text; }), "#"), HTMLAnchorElement.prototype.click = () => {}`)
	b.press("Export CSV")
	b.until(`window.exported?.trim().split("\n").length === 2 && exported.includes("acme,support,user:carol,p_member")`)
	b.set("from", time.Now().AddDate(0, 0, 2).Format(time.DateOnly))
	b.sees("No changes were found")

	b.press("Settings")
	b.review("settings")
	b.press("Delete the organization")
	b.enter("[name=confirm]", "acme"+kb.Enter)
	b.finish("Delete")
	b.sees("You are signed out", "has been deleted")
	s.refused(404, "not_found", "GET "+acme)
}

func TestConsoleAsAnAdmin(t *testing.T) {
	t.Parallel()
	s, b := newSite(t).dress(), newBrowser(t)
	b.follow(s, "bob")
	b.sees("Ada Okafor")
	b.until(`!document.querySelector("[aria-label$='Ada Okafor']") && document.querySelector("[aria-label$='Carol Mendes']")`)
	b.press("Invite")
	b.sees("All operations")
	b.lacks("Owner")
	b.cancel()

	b.press("Projects")
	b.review("projects")
	b.press("New project")
	b.enter("[name=name]", "labs")
	b.enter("[name=display_name]", "The Labs")
	b.choose("user", "iris")
	b.press("Preview")
	b.finish("Confirm")
	b.sees("The Labs", "Iris Novak iris@acme.example Owner")
	b.press("New custom role")
	b.enter("[name=name]", "deployer")
	b.pick("model_deploy")
	b.review("custom-role")
	b.press("Preview")
	b.finish("Confirm")
	b.press("Give access")
	b.choose("subject", "deliv")
	b.pick("pc_deployer")
	b.press("Preview")
	b.sees("Jon Asante in The Labs")
	b.finish("Confirm")
	require.True(t, s.allowed("project:acme/labs#model_deploy@user:jon@example.com"))
	b.press("Owner: change the role of Iris Novak in The Labs")
	b.pick("p_viewer")
	b.press("Preview")
	b.finish("Confirm")
	require.False(t, s.allowed("project:acme/labs#project_delete@user:iris"))
	b.sees("Iris Novak iris@acme.example Viewer")
	b.review("project")
	b.press("Actions on the project")
	b.lacks("Move to another")
	b.press("Rename")
	b.enter("[name=project]", "lab"+kb.Enter)
	b.finish("Confirm")
	require.True(t, s.allowed("project:acme/lab#model_deploy@user:jon@example.com"))

	b.press("Check access")
	b.choose("project", "lab")
	b.set("permission", "model_deploy")
	b.choose("user", "jon@example.com")
	b.press("Check")
	b.sees("Yes", "Person Jon Asante Team Delivery Role Deployer Project The Labs Permission model_deploy")
	b.review("check-yes")
	b.choose("user", "carol")
	b.press("Check")
	b.sees("No", "would give it", "Deployer")
	b.review("check-no")

	b.press("Teams")
	b.review("teams")
	b.press("Delivery")
	b.press("Add to the team")
	b.choose("user", "carol")
	b.press("Preview")
	b.finish("Confirm")
	b.sees("Carol Mendes", "The Labs lab Deployer")
	b.review("team")
	b.press("Actions on Deployer for Delivery in The Labs")
	b.press("Revoke this role")
	b.finish("Revoke")
	require.False(t, s.allowed("project:acme/lab#model_deploy@user:carol"))

	b.press("Projects")
	b.press("The Labs")
	b.press("Actions on the project")
	b.press("Delete the project")
	b.enter("[name=confirm]", "lab"+kb.Enter)
	b.finish("Delete")
	s.refused(404, "not_found", "GET "+acme+"/projects/lab")
	b.press("Settings")
	b.lacks("Delete")
}

func TestConsoleAsAMemberAndAsAGuest(t *testing.T) {
	t.Parallel()
	s, b := newSite(t).dress(), newBrowser(t)
	b.follow(s, "iris")
	b.sees("Ada Okafor")
	b.lacks("Invit", "Audit trail", "Settings")
	b.until(`!document.querySelector(".editable, table [type=checkbox], [aria-label='More actions']")`)
	b.review("member-members")
	b.press("Projects")
	b.lacks("New project")
	b.press("Sales")
	b.sees("Erin Takeda")
	b.lacks("Give access", "New custom role")
	b.press("Projects")
	b.press("Customer Support")
	b.sees("Give access", "New custom role")
	b.press("Actions on the project")
	b.sees("Delete the project")
	b.lacks("Add a guest", "Rename")
	s.ok("DELETE " + acme + "/members/iris")
	b.run(chromedp.KeyEvent(kb.Escape))
	b.press("Members")
	b.sees("You are signed out")
	b.review("signed-out")

	b.follow(s, "client@example.org")
	b.sees("Guest", "Customer Support support Viewer")
	b.lacks("Members", "Teams", "Audit trail", "Give a project role")
	b.review("guest")
	b.press("Projects")
	b.lacks("Sales", "Research")
	b.press("Customer Support")
	b.sees("What you may do here", "Read transcripts")
	b.lacks("Give access", "Ada Okafor")
	b.review("guest-project")
	for _, page := range []string{"audit", "invitations", "members/ada"} {
		b.press("My access")
		b.sees("Project roles")
		b.until(`location.hash = "#/acme/` + page + `"`)
		b.sees("Your role does not include this page")
		b.lacks("Export CSV")
	}
	b.until(`location.hash = "#link=cut-short"`)
	b.sees("This sign-in link has ended")
	b.lacks("token", "Token")
	b.until(`location.hash = "#token"`)
	b.sees("Act as user")
}

func TestConsoleAsTheOperator(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newBrowser(t)
	const markup = `<img src=x onerror="document.title='owned'"><b id=x>&amp;'?#%`
	org := "/organizations/" + url.PathEscape(markup)
	s.ok(fmt.Sprintf(`PUT %s {"owner":%q}`, org, markup))
	s.ok("PUT " + org + "/projects/" + url.PathEscape(markup))
	s.ok("PUT " + org + "/teams/" + url.PathEscape(markup))
	s.ok("PUT /organizations/globex/members/erin " + `{"role":"o_viewer"}`)

	b.signIn(s, "wrong")
	b.sees("not one of this server's tokens")
	b.review("sign-in")
	b.signIn(s, enginetest.Token)
	b.sees("globex")
	b.review("organizations")
	b.press(markup)
	for _, page := range []string{"Members", "Teams", "Projects", "Audit trail"} {
		b.press(page)
		b.until(`document.querySelector("h1").innerText === "` + page + `" && document.querySelector("table")?.innerText.includes(` + strconv.Quote(markup) + `)`)
		b.until(`!document.querySelector("main img, #x") && document.title !== "owned"`)
	}
	b.review("markup")

	b.press("Switch")
	b.press("Find a user")
	b.enter("[name=user]", "erin"+kb.Enter)
	b.sees("acme Member 1 team 2 projects", "globex Viewer")
	b.review("find")
	b.press("Actions on erin")
	b.press("Set email address")
	b.enter("[name=email]", "Erin@acme.example"+kb.Enter)
	b.finish("Confirm")
	b.enter("[name=user]", "ERIN@acme.example"+kb.Enter)
	b.sees("globex Viewer")
	b.press("Actions on Erin@acme.example")
	b.press("Rename")
	b.enter("[name=name]", "erin@example.com"+kb.Enter)
	b.finish("Confirm")
	require.True(t, s.allowed("project:acme/sales#project_delete@user:erin@example.com"))
	b.press("Actions on Erin@acme.example")
	b.press("Remove everywhere")
	b.finish("Remove")
	b.sees("in no organization")

	b.press("Sign out")
	b.signIn(s, enginetest.ReadOnlyToken)
	b.press("Organizations")
	b.press("acme")
	b.sees("read-only", "Billing")
	b.until(`!document.querySelector(".editable, .primary, table :is(.more, [type=checkbox])")`)
}
