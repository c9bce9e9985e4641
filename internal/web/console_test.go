package web_test

import (
	"context"
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page, in light, dark and at phone width, to this directory")

type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		enginetest.Lacks(t, "Chromium", err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stopWaiting := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopProcess := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)

	var mu sync.Mutex
	var faults []string
	err = chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch event := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, event.ExceptionDetails.Exception.Description)
		case *log.EventEntryAdded:
			if event.Entry.Source == log.EntrySourceSecurity {
				faults = append(faults, event.Entry.Text)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopProcess()
		stopWaiting()
		require.Empty(t, faults, "script errors and policy violations")
	})
	require.NoError(t, err)
	b := browser{t, ctx}
	b.run(chromedp.EmulateViewport(1280, 800))
	return b
}

func (b browser) run(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, actions...))
}

func get[T any](b browser, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	require.NoError(b.t, err)
	return value
}

// until waits for a JavaScript expression to be true.
func (b browser) until(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		if get(b, chromedp.Evaluate[bool]("Boolean("+expression+")")) {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("never true: %s\non the page:\n%s", expression, get(b, chromedp.Evaluate[string]("document.body.innerText")))
		}
	}
}

// top is the open dialog, or else the page.
const top = `(document.querySelector("dialog[open]") ?? document.body)`

func (b browser) sees(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until(top + `.innerText.replace(/\s+/g, " ").includes(` + strconv.Quote(text) + `)`)
	}
}

// settled waits until no part of the page is about to be drawn again.
func (b browser) settled() {
	b.t.Helper()
	b.until(`!document.querySelector("[aria-busy]")`)
}

// press works a button or a link from the keyboard, by its accessible name.
func (b browser) press(label string) {
	b.t.Helper()
	b.settled()
	b.until(`(found => (found?.focus(), found))([...` + top + `.querySelectorAll("a, button:enabled")].find(e => !e.hidden && (e.ariaLabel ?? e.innerText) === ` + strconv.Quote(label) + `))`)
	b.run(chromedp.KeyEvent(kb.Enter))
}

// enter replaces the text of a field, or picks in a list by typing.
func (b browser) enter(selector, text string) {
	b.t.Helper()
	b.until(`(found => (found?.focus(), found?.select?.(), found))(` + top + `.querySelector(` + strconv.Quote(selector) + `))`)
	b.run(chromedp.KeyEvent(text))
}

func (b browser) choose(name, value string) {
	b.t.Helper()
	b.until(top + `.querySelector("[name=` + name + `] [value=` + value + `]")`)
	b.enter("[name="+name+"]", value)
}

func (b browser) confirm() {
	b.t.Helper()
	b.press("Confirm")
	b.until(`!document.querySelector("dialog")`)
}

// picture also requires that the page fits a phone's width.
func (b browser) picture(name string) {
	b.t.Helper()
	b.settled()
	for _, look := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "light", 390, 800}, {"dark", "dark", 1280, 800}, {"light", "light", 1280, 800}} {
		b.run(chromedp.EmulateViewport(look.width, look.height))
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}}})
		require.NoError(b.t, err)
		b.until(fmt.Sprint("document.documentElement.scrollWidth <= ", look.width))
		if *screenshots != "" {
			png := get(b, chromedp.CaptureScreenshot())
			require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), png, 0o600))
		}
	}
}

func (b browser) signIn(s site, token string) {
	b.t.Helper()
	b.run(chromedp.Navigate(s.url))
	b.enter("[name=token]", token+kb.Enter)
}

func TestConsoleByKeyboard(t *testing.T) {
	s, b := newSite(t), newBrowser(t)
	b.signIn(s, "wrong")
	b.sees("not one of this server's tokens")
	b.picture("sign-in")
	b.signIn(s, enginetest.Token)
	b.sees("globex")
	b.picture("organizations")
	b.press("acme")
	b.sees("via delivery", "inherited", "until Jan 1, 2099")
	b.picture("access")

	b.press("Roles")
	b.enter("[name=project]", "sales"+kb.Enter)
	b.press("New custom role")
	b.enter("[name=name]", "pc_deployer")
	b.enter("[value=model_deploy]", " ")
	b.picture("role-editor")
	b.press("Preview")
	b.sees("Add model_deploy to pc_deployer")
	b.confirm()
	b.sees("pc_deployer")
	b.picture("roles")

	b.press("Access")
	b.press("Grant a role")
	b.enter("[name=who]", "team:delivery")
	b.enter("[name=project]", "sales")
	b.choose("role", "pc_deployer")
	b.picture("grant")
	b.press("Preview")
	b.sees("jon@example.com in acme/sales gains model_deploy")
	const question = "project:acme/sales#model_deploy@user:jon@example.com"
	require.False(t, enginetest.Allowed(t, s.engine.Client(), question), "a preview writes nothing")
	b.picture("preview")
	b.confirm()
	require.True(t, enginetest.Allowed(t, s.engine.Client(), question))

	b.press("jon@example.com")
	b.enter("[name=project]", "sales")
	b.choose("permission", "model_deploy")
	b.enter("[name=user]", "jon@example.com"+kb.Enter)
	b.sees("Yes", "user jon@example.com team delivery role pc_deployer project sales permission model_deploy")
	b.picture("why-yes")
	b.enter("[name=user]", "carol"+kb.Enter)
	b.sees("No", "would give it", "p_owner", "pc_deployer")
	b.picture("why-no")

	b.press("Access")
	b.press("Revoke pc_deployer from acme/delivery in sales")
	b.sees("loses model_deploy")
	b.confirm()
	require.False(t, enginetest.Allowed(t, s.engine.Client(), question))

	b.press("Remove ada from acme")
	b.sees("last owner")
	b.picture("refused")
	b.run(chromedp.KeyEvent(kb.Escape))
	b.press("Teams")
	b.sees("2 members")
	b.picture("teams")
	b.press("Audit")
	b.sees("Revoke pc_deployer from team acme/delivery in acme/sales", "token ops")
	b.picture("audit")

	b.press("Sign out")
	b.signIn(s, enginetest.ReadOnlyToken)
	b.press("acme")
	b.sees("read-only", "o_billing")
	b.until(`!document.body.innerText.includes("Grant a role") && !document.querySelector(".chip button")`)
}

func TestConsoleShowsMarkupAsTextAndPagesALargeOrganization(t *testing.T) {
	s, b := newSite(t), newBrowser(t)
	const markup = `<img src=x onerror="document.title='owned'"><b id=x>&amp;'?#%`
	escaped := url.PathEscape(markup)
	s.ok(fmt.Sprintf(`PUT /organizations/%s {"owner":%q}`, escaped, markup))
	s.ok("PUT /organizations/" + escaped + "/projects/" + escaped)
	s.ok("PUT /organizations/" + escaped + "/teams/" + escaped)
	for batch := range 10 {
		var lines []string
		for i := range 1000 {
			lines = append(lines, fmt.Sprintf("organization:globex#o_member@user:m%04d", batch*1000+i))
		}
		enginetest.Write(t, s.engine.Client(), lines...)
	}

	b.signIn(s, enginetest.Token)
	b.press(markup)
	for page, text := range map[string]string{"Access": "o_owner", "Teams": "0 members", "Audit": "Create project " + markup} {
		b.press(page)
		b.sees(text)
		b.until(`document.querySelector("main").innerText.includes(` + strconv.Quote(markup) + `) && !document.querySelector("main img, #x") && document.title !== "owned"`)
		b.picture("markup-" + strings.ToLower(page))
	}

	b.press("Remit")
	b.press("globex")
	b.sees("1–50 of 10,001 rows")
	b.press("Next rows")
	b.sees("m0099")
	b.until(`document.activeElement.ariaLabel === "Next rows"`)
	b.picture("large")
	b.enter("[type=search]", "M987")
	b.sees("10 rows", "m9879")
	b.enter("[type=search]", "nobody")
	b.sees("No member matches")
	b.picture("empty")
}
