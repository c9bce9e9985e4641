package web_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
)

// keyOf is the UUID by which crowd names the user with an address.
func keyOf(email string) string {
	sum := sha256.Sum256([]byte(email))
	return fmt.Sprintf("%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16])
}

// crowd adds 2,000 members who are named by UUID, a second Noor Chen, and 300 projects.
func (s site) crowd() site {
	s.t.Helper()
	given := strings.Fields(`Abe Bea Cleo Dev Ed Émile Farah Goran Hana Ivo Jun Kofi Lena Mateo Noor Olga Pia Quinn Rosa Sami
		Tariq Uma Vera Wen Ximena Yara Zev Anouk Bruno Chidi Dara Elif Femi Greta Hiro Imani Joao Kaia Luca Mina`)
	family := strings.Fields(`Abara Berg Chen Diaz Eze Fontaine Gupta Haddad Ito Jensen Kaplan Larsen Moreau Nakamura Osei Petrov Qureshi
		Rossi Silva Tanaka Ueda Varga Weber Xu Yilmaz Zhang Adler Bauer Costa Dubois Engel Fischer Garcia Horvat Ivanov Jovanovic Kim Lopez
		Meyer Nowak Olsen Park Reyes Sato Torres Usman Vogel Wong Young Zielinski`)
	var lines []string
	add := func(name, email string) string {
		user := "user:" + keyOf(email)
		lines = append(lines, "organization:acme#o_member@"+user,
			user+"#display_name@display_name:"+tuples.EncodeName(name), user+"#email_address@email_address:"+tuples.EncodeName(email))
		return user
	}
	for i := range 2000 {
		name := given[i%len(given)] + " " + family[i/len(given)]
		user := add(name, strings.ToLower(strings.ReplaceAll(name, " ", "."))+"@acme.example")
		lines = append(lines, fmt.Sprintf("project:acme/p%03d#p_member@%s", i%31, user))
	}
	add("Noor Chen", "nchen@acme.example")
	for i := range 300 {
		project := fmt.Sprintf("project:acme/p%03d", i)
		lines = append(lines, project+"#organization@organization:acme", project+"#p_viewer@user:carol",
			project+"#display_name@display_name:"+tuples.EncodeName(fmt.Sprintf("Site %03d", 299-i)))
	}
	for batch := range slices.Chunk(lines, 1000) {
		enginetest.Write(s.t, s.engine.Client(), batch...)
	}
	return s
}

const aUUID = `/[0-9a-f]{8}-[0-9a-f]{4}/.test(document.body.innerText)`

func TestConsoleWithThousandsOfMembers(t *testing.T) {
	t.Parallel()
	s, b := newSite(t).dress().crowd(), newBrowser(t)
	b.follow(s, "ada")
	b.sees("1–25 of 2,012 members", "Ends Actions Abe Abara abe.abara@acme.example Member")
	b.until("!" + aUUID)
	b.run(chromedp.EmulateViewport(390, 800))
	b.until(`[...document.querySelectorAll("tbody tr")].filter(row => row.getBoundingClientRect().bottom <= innerHeight).length >= 8`)
	b.press("Menu")
	b.sees("Audit trail", "Sign out")
	b.press("Menu")
	b.review("large-members")

	// A selection lasts from page to page, and through a search.
	abe, bea := "user:"+keyOf("abe.abara@acme.example"), "user:"+keyOf("bea.xu@acme.example")
	s.ok("PUT " + acme + "/members/" + bea + ` {"role":"o_member","expires":"2099-01-01T00:00:00Z"}`)
	b.tick("Select Abe Abara")
	b.press("Next members")
	b.sees("26–50 of 2,012 members")
	b.until(`document.activeElement.ariaLabel === "Next members"`)
	b.enter("[type=search]", "BEA.xu@")
	b.tick("Select Bea Xu")
	b.sees("2 selected")
	b.review("selection")
	b.press("Change role")
	b.pick("o_billing")
	b.press("Preview")
	b.sees("Grant Billing to Abe Abara", "Grant Billing to Bea Xu in Acme Inc. until Jan 1, 2099")
	b.review("several")
	b.finish("Confirm")
	b.lacks("selected")
	require.True(t, s.allowed("organization:acme#billing_read@"+abe) && s.allowed("organization:acme#billing_read@"+bea))

	b.enter("[type=search]", "zielinski")
	b.tick("Select Abe Zielinski")
	b.press("Select this page")
	b.press("Remove")
	b.sees("Remove 25 members", "Who gains and loses what")
	b.until(`document.querySelectorAll("dialog .rest").forEach(rest => { rest.open = true; }), document.querySelectorAll("dialog .steps li").length === 50 && !` + aUUID)
	b.finish("Remove")
	b.sees("15 members")

	b.press("Audit trail")
	b.sees("Ada Okafor Revoke Member from")
	b.until("!" + aUUID)
	b.review("large-audit")
	b.until(`document.querySelector(".trail .steps a").click(), true`)
	b.until(`document.querySelector("[data-picks=user]").value.endsWith(" Zielinski") && document.querySelectorAll(".trail tbody tr").length >= 2`)

	b.press("Projects")
	b.sees("Sales sales Site 000 p299 Site 001 p298")
	b.press("Site 000")
	b.press("Give access")
	b.enter("[data-picks=subject]", "Noor Chen"+kb.Tab)
	b.sees("Choose one from the list")
	b.press("Preview")
	b.lacks("Grant")
	b.review("picker")
	b.until(`document.querySelectorAll(":popover-open [role=option][aria-selected=false]").length === 2 && document.activeElement.role === "combobox"`)
	b.run(chromedp.KeyEvent(kb.Escape))
	b.offers()
	b.enter("[data-picks=subject]", "Nobody Known")
	b.offers()
	b.sees("Type an email address to invite someone")
	b.enter("[data-picks=subject]", "NChen@acme.example")
	b.offers("Noor Chen nchen@acme.example")
	b.until(`document.querySelector("[role=option]").click(), true`)
	b.press("Preview")
	b.finish("Confirm")
	require.True(t, s.allowed("project:acme/p299#label_read@user:"+keyOf("nchen@acme.example")))
	require.False(t, s.allowed("project:acme/p299#label_read@user:"+keyOf("noor.chen@acme.example")))
	b.sees("Carol Mendes carol@acme.example Viewer", "Noor Chen nchen@acme.example Viewer")

	// A whole name that only one member has needs no choice.
	b.press("Check access")
	b.enter("[data-picks=user]", "bea xu")
	b.offers("Bea Xu bea.xu@acme.example")
	b.run(chromedp.KeyEvent(kb.Tab))
	b.set("permission", "billing_read")
	b.press("Check")
	b.sees("Yes Bea Xu has billing_read")

	b.press("Members")
	b.enter("[type=search]", "nobody")
	b.sees("No member matches")
	b.enter("[type=search]", "carol")
	b.press("Carol Mendes")
	b.sees("1–20 of 301 roles")
	b.review("large-person")
	b.enter("[type=search]", "p007")
	b.press("Site 292")
	b.sees("1–20 of ")
	b.until("!" + aUUID)
	b.review("large-project")
}

func TestConsoleInvites(t *testing.T) {
	t.Parallel()
	s, b := newSite(t).dress(), newBrowser(t)
	b.follow(s, "ada")
	b.press("Invite")
	b.enter("[name=email]", "Carol@acme.example"+kb.Enter)
	b.sees("Carol Mendes has this address")
	b.enter("[name=email]", "kim@example.com")
	b.pick("o_billing")
	b.choose("project", "sales")
	b.choose("team", "deliv")
	b.review("invite")
	b.press("Preview")
	b.sees("Invite kim@example.com to Acme Inc. as Billing", "to Sales as Viewer", "to team Delivery", "until the invitation is accepted")
	b.finish("Invite")
	b.sees("Invitations 1", "kim@example.com Invited by Ada Okafor Billing Sales as Viewer, team Delivery")

	// Inviting from a project adds to what is pending.
	for _, email := range []string{"KIM@example.com", "client@example.net"} {
		b.press("Projects")
		b.press("Research")
		b.press("Give access")
		b.choose("subject", email)
		b.set("joins_as", "guest")
		b.press("Preview")
		b.finish("Confirm")
	}
	b.press("Members")
	b.press("Invitations 2")
	b.sees("client@example.net Invited by Ada Okafor Guest Research as Viewer")
	b.review("invitations")
	s.ok("DELETE " + acme + "/invitations/client@example.net") // as if it had lapsed since the page was drawn
	b.press("Actions on the invitation of client@example.net")
	b.press("Renew for 7 days")
	b.sees("Invite client@example.net to Acme Inc. as Guest", "to Research as Viewer")
	b.finish("Confirm")
	b.press("Actions on the invitation of client@example.net")
	b.press("Cancel the invitation")
	b.finish("Cancel the invitation")
	b.press("Actions on the invitation of kim@example.com")
	b.press("Change")
	b.press("Remove Delivery")
	b.press("Preview")
	b.sees("End the invitation of kim@example.com to team Delivery")
	b.finish("Confirm")
	require.Len(t, s.ok("GET "+acme+"/invitations").Items, 1)

	s.ok("POST " + acme + `/invitations/kim@example.com/accept {"user":"kim"}`)
	for _, held := range []string{"organization:acme#billing_read", "project:acme/sales#label_read", "project:acme/research#label_read"} {
		require.True(t, s.allowed(held+"@user:kim"), held)
	}
	require.False(t, s.allowed("team:acme/delivery#member@user:kim"))
}

func TestConsoleAddsDirectlyWhereUsersAreNamedByAddress(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newBrowser(t)
	s.ok("PUT " + acme + `/members/jon@example.com {"role":"o_admin"}`)
	b.follow(s, "jon@example.com")
	b.press("More actions")
	b.press("Add a member directly")
	b.enter("[name=user]", "Noor Chen"+kb.Enter)
	b.lacks("Grant")
	b.enter("[name=user]", "noor@example.com"+kb.Enter)
	b.finish("Confirm")
	require.True(t, s.allowed("organization:acme#member_read@user:noor@example.com"))

	b.press("More actions")
	b.press("Add a guest directly")
	b.enter("[name=user]", "bot@example.com")
	b.choose("project", "sales")
	b.review("add-guest")
	b.press("Preview")
	b.sees("Add bot@example.com as a guest of acme")
	b.finish("Confirm")
	require.True(t, s.allowed("project:acme/sales#label_read@user:bot@example.com"))
	require.False(t, s.allowed("organization:acme#member_read@user:bot@example.com"))
}
