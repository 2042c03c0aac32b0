package admin

import (
	"context"
	"flag"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/policy"
)

var screenshots = flag.String("screenshots", "", "a `folder` for pictures of the console")

// tab is one tab of a headless Chromium.
type tab struct {
	*testing.T
	ctx context.Context
}

func openTab(t *testing.T) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Need(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return tab{t, ctx}
}

// load takes steps that end in a new page.
func (b tab) load(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	_, err := chromedp.RunResponse(b.ctx, steps...)
	must(b, err)
}

func (b tab) expect(script, want string) {
	b.Helper()
	const texts = `const all = s => [...document.querySelectorAll(s)], texts = s => all(s).map(e => e.textContent.trim()).join("|");`
	got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("{"+texts+"String("+script+")}"))
	if err != nil || got != want {
		b.Errorf("%s:\n got %q, %v\nwant %q", script, got, err, want)
	}
}

// look checks the page in both colour schemes, and at a phone's width.
func (b tab) look(name string) {
	b.Helper()
	for _, view := range []struct {
		name, scheme, background string
		width                    int64
	}{{"phone", "light", "rgb(244, 245, 248)", 390}, {"dark", "dark", "rgb(14, 17, 23)", 1280}, {"light", "light", "rgb(244, 245, 248)", 1280}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}},
		})
		must(b, err)
		must(b, chromedp.Do(b.ctx, chromedp.EmulateViewport(view.width, 720)))
		b.expect(`getComputedStyle(document.body).backgroundColor`, view.background)
		b.expect(`document.documentElement.scrollWidth <= innerWidth`, "true")
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b, err)
			must(b, os.WriteFile(filepath.Join(*screenshots, name+"-"+view.name+".png"), picture, 0o600))
		}
	}
}

// expectQuiet fails if the browser has complained, as it does of anything that
// the content security policy refuses or that it cannot load.
func (b tab) expectQuiet(messages func(func(chromedp.ConsoleMessage, error) bool)) {
	b.Helper()
	b.expect(`console.log("end")`, "undefined")
	for message, err := range messages {
		if must(b, err); message.Text == "end" {
			return
		}
		b.Errorf("the browser says: %v", message)
	}
}

// anHour gives the chart something to draw.
func anHour(s *Server) {
	s.history.began = time.Now().Add(-6 * time.Hour)
	for minute := range bars {
		load := 1 + 0.3*math.Sin(float64(minute)/7) + 0.08*math.Sin(float64(minute)*2.3)
		for verstat, calls := range map[string]float64{passed: 190, "No-TN-Validation": 46, failed: float64(2 + minute%4), "": 85} {
			for range int(calls * load) {
				s.Observe(&policy.Event{Time: time.Now().Add(-time.Duration(minute) * time.Minute), Verstat: verstat, Attest: "A", Final: true})
			}
		}
	}
}

func TestConsoleInChromium(t *testing.T) {
	s := console(t, story())
	anHour(s)
	site, hostile := listen(t, s), listen(t, console(t, []policy.Event{marked()}))
	b := openTab(t)
	messages := chromedp.Console(b.ctx)

	b.load(chromedp.Navigate(site))
	b.load(chromedp.Click(`.switch a[href="?period=1h"]`))
	b.expect(`all(".chart rect.failed").filter(e => e.getBoundingClientRect().height > 0).length >= 55`, "true")
	b.expect(`texts("#trunks .state, #certificates .state")`, "up|down|up|212 days left|9 days left|19 hours left|5 days left")
	b.expect(`texts(".calls .badge")`, "Failed|Passed|Passed")
	b.look("overview")

	b.load(chromedp.Click(`.top nav a[href="calls"]`))
	b.look("calls")
	b.load(chromedp.SendKeys(`input[name="q"]`, "(415) 555-0111"), chromedp.Click("button"))
	b.expect(`texts(".calls .number")`, "+12025550100|+14155550111")
	b.load(chromedp.Click(".calls a"))
	b.expect(`all(".attempt").length`, "2")
	b.expect(`texts(".attempt:last-child .chain:not(.passed) :is(.number, .link text:not(.role))")`, "+12025550100|shaken|+13125550123|div|+14155550111")
	b.expect(`texts(".attempt:last-child :is(h4, ins b)")`, "shaken received and sent on|div added here|Request-URI:|Diversion:|Identity:")
	b.expect(`texts(".rung .callee.back") + " " + texts(".rung .caller.back")`, "302 Moved|180 Ringing|200 OK 200 OK")
	b.look("forwarded")

	b.load(chromedp.Navigate(site + "/calls?verdict=failed"))
	b.load(chromedp.Click(".calls a"))
	b.expect(`texts(".banner strong, .chain.failed .gap text:not(.role)")`, "broken-chain|no token")
	b.look("replay")

	for _, step := range []chromedp.Action[chromedp.Void]{
		chromedp.Navigate(hostile), chromedp.Navigate(hostile + "/calls?q=" + url.QueryEscape(markup)), chromedp.Click(".calls a"),
	} {
		b.load(step)
		b.expect(`all("#injected, script").length`, "0")
	}
	b.expect(`texts("#call-id")`, markup)
	b.look("markup")
	b.expectQuiet(messages)

	b.expect(`document.body.appendChild(Object.assign(document.createElement("script"), {text: "document.title = 'ran'"})) && document.title`,
		"Call · stirgate")
}
