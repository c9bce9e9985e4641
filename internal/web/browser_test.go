package web_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page, on a desktop and a phone, to this directory")

type browser struct {
	t   *testing.T
	ctx context.Context
	axe string // the source of axe-core, or "" without it
}

func newBrowser(t *testing.T) browser {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		enginetest.Lacks(t, "Chromium", err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stopWaiting := context.WithTimeout(context.Background(), 9*time.Minute)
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
	b := browser{t, ctx, readAxe(t)}
	b.run(chromedp.EmulateViewport(1280, 800))
	return b
}

// readAxe lets the flows run without axe-core, and says that their accessibility went unchecked.
func readAxe(t *testing.T) (source string) {
	t.Helper()
	t.Run("axe-core", func(t *testing.T) {
		text, err := os.ReadFile(os.Getenv("AXE_CORE"))
		if err != nil {
			enginetest.Lacks(t, "npm's axe-core, with the path of axe.min.js in AXE_CORE", err)
		}
		source = string(text)
	})
	return source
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
	for deadline := time.Now().Add(60 * time.Second); ; time.Sleep(40 * time.Millisecond) {
		if get(b, chromedp.Evaluate[bool]("Boolean(("+expression+"))")) {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("never true: %s\non the page:\n%s", expression, get(b, chromedp.Evaluate[string](`document.body.innerText.replace(/\s+/g, " ")`)))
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

// lacks requires that none of the texts is shown, once the page has been drawn.
func (b browser) lacks(texts ...string) {
	b.t.Helper()
	b.settled()
	shown := get(b, chromedp.Evaluate[string](top+".innerText"))
	for _, text := range texts {
		require.NotContains(b.t, shown, text)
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
	b.until(`(found => (found?.focus(), found))([...` + top + `.querySelectorAll("a, button:enabled")]
		.find(e => e.checkVisibility() && (e.ariaLabel ?? e.innerText.trim()) === ` + strconv.Quote(label) + `))`)
	b.run(chromedp.KeyEvent(kb.Enter))
}

// enter replaces the text of a field, or picks in a list by typing.
func (b browser) enter(selector, text string) {
	b.t.Helper()
	b.until(`(found => (found?.focus(), found?.select?.(), found))(` + top + `.querySelector(` + strconv.Quote(selector) + `))`)
	b.run(chromedp.KeyEvent(text))
}

// choose types into a picker, and takes the first option that it offers.
func (b browser) choose(key, text string) {
	b.t.Helper()
	b.enter("[data-picks="+key+"]", text)
	b.settled()
	b.until(`document.activeElement.getAttribute("aria-activedescendant")`)
	// chromedp would send Enter's character even though the picker has handled the key, and so submit the form.
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: kb.KeyDown, Key: "Enter", WindowsVirtualKeyCode: 13, Text: kb.Enter})
	require.NoError(b.t, err)
}

// offers requires that the open picker has exactly these options.
func (b browser) offers(options ...string) {
	b.t.Helper()
	b.settled()
	shown := get(b, chromedp.Evaluate[string](`[...document.querySelectorAll(":popover-open [role=option]")].map(e => e.innerText.replace(/\s+/g, " ")).join("|")`))
	require.Equal(b.t, strings.Join(options, "|"), shown)
}

// tick works a checkbox by its accessible name.
func (b browser) tick(label string) {
	b.t.Helper()
	b.settled()
	b.enter("[aria-label="+strconv.Quote(label)+"]", " ")
}

// pick checks a radio button or a box by its value.
func (b browser) pick(value string) {
	b.t.Helper()
	b.enter("[value="+strconv.Quote(value)+"]", " ")
}

// set gives a value to a control that is awkward to type into: a list or a date.
func (b browser) set(name, value string) {
	b.t.Helper()
	b.until(fmt.Sprintf(`(found => found && (found.value = %[2]q, ["input", "change"].forEach(type => found.dispatchEvent(new Event(type, {bubbles: true}))),
		found.value === %[2]q))(%[3]s.querySelector("[name=%[1]s]"))`, name, value, top))
}

// finish presses a dialog's last button, and waits for the page behind it.
func (b browser) finish(label string) {
	b.t.Helper()
	b.press(label)
	b.until(`!document.querySelector("dialog")`)
	b.settled()
}

func (b browser) cancel() {
	b.t.Helper()
	b.finish("Cancel")
}

// upload puts a file into the dialog's file field.
func (b browser) upload(name, content string) {
	b.t.Helper()
	b.until(fmt.Sprintf(`((field, files) => field && (files.items.add(new File([%q], %q)), field.files = files.files))(
		%s.querySelector("[type=file]"), new DataTransfer())`, content, name, top))
}

// innerScrolling lists what scrolls within the page. A dialog may, since the page behind it cannot.
const innerScrolling = `[...document.querySelectorAll("body *")].filter(e => {
	const style = getComputedStyle(e), scrolls = overflow => overflow === "auto" || overflow === "scroll";
	return scrolls(style.overflowX) && e.scrollWidth > e.clientWidth + 1 || scrolls(style.overflowY) && e.scrollHeight > e.clientHeight + 1 && !e.matches("dialog");
}).map(e => e.tagName + "." + e.className).join()`

// review requires of the page, at a phone's width and a desktop's, that it fits, that nothing in it
// scrolls, and that axe-core finds nothing serious.
func (b browser) review(name string) {
	b.t.Helper()
	b.settled()
	for _, look := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "dark", 390, 800}, {"desktop", "light", 1280, 800}} {
		b.run(chromedp.EmulateViewport(look.width, look.height))
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}}})
		require.NoError(b.t, err)
		b.until(`document.getAnimations().length === 0`)
		if *screenshots != "" {
			png := get(b, chromedp.CaptureScreenshot())
			require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), png, 0o600))
		}
		where := name + " on a " + look.name
		assert.LessOrEqual(b.t, get(b, chromedp.Evaluate[int64]("document.documentElement.scrollWidth")), look.width, where)
		assert.Empty(b.t, get(b, chromedp.Evaluate[string](innerScrolling)), where)
		assert.Empty(b.t, b.violations(), where)
	}
}

func (b browser) violations() string {
	b.t.Helper()
	if b.axe == "" {
		return ""
	}
	if !get(b, chromedp.Evaluate[bool]("Boolean(window.axe)")) {
		get(b, chromedp.Evaluate[bool](b.axe+"\n;true"))
	}
	get(b, chromedp.Evaluate[bool](`window.violations = undefined, axe.run({resultTypes: ["violations"], preload: false}).then(
		found => found.violations.filter(v => ["serious", "critical"].includes(v.impact)).map(v => v.id + ": " + v.nodes[0].html + v.nodes[0].failureSummary).join("\n"),
		String).then(text => { window.violations = text; }), true`))
	b.until("window.violations !== undefined")
	return get(b, chromedp.Evaluate[string]("window.violations"))
}

func (b browser) signIn(s site, token string) {
	b.t.Helper()
	b.run(chromedp.Navigate(s.url))
	b.enter("[name=token]", token+kb.Enter)
}

// follow opens a sign-in link for a user of acme.
func (b browser) follow(s site, user string) {
	b.t.Helper()
	b.open(s.ok(fmt.Sprintf(`POST /organizations/acme/links {"user":%q}`, user)))
}

func (b browser) open(link reply) {
	b.t.Helper()
	b.run(chromedp.Navigate("about:blank"), chromedp.Navigate(link.URL))
	b.sees("Sign out")
	require.NotContains(b.t, get(b, chromedp.Evaluate[string]("navigation.entries().map(entry => entry.url).join()")), link.Token)
}
