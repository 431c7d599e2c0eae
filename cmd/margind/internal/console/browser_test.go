package console_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/engine/enginetest"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/workertest"
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

func openBrowser(t *testing.T) browser {
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	at := slices.IndexFunc(names, func(name string) bool {
		_, err := exec.LookPath(name)
		return err == nil
	})
	if at < 0 {
		enginetest.Unavailable(t, "Chromium is not installed: none of %v is on the PATH", names)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 2*workertest.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(names[at]), chromedp.NoSandbox, chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(workertest.Patience),
		// The browser can reach nothing but the test's own server.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// expect waits until an expression's value, as text, holds want.
func (b browser) expect(expression, want string) {
	b.t.Helper()
	workertest.Eventually(b.t, func() error {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		if err != nil || !strings.Contains(got, want) {
			return fmt.Errorf("%s is %q, want %q: %w", expression, got, want, err)
		}
		return nil
	})
}

func (b browser) expectText(selector, want string) {
	b.t.Helper()
	b.expect(fmt.Sprintf("document.querySelector(%q).innerText", selector), want)
}

func TestInABrowser(t *testing.T) {
	s := newSite(t, 60, console.Access{})
	b, server := openBrowser(t), httptest.NewServer(s.handler)
	defer server.Close()
	click := func(selector string) { b.do(chromedp.Click(chromedp.CSS(selector))) }
	fill := func(selector, keys string) { b.do(chromedp.SendKeys(chromedp.CSS(selector), keys)) }

	b.do(chromedp.Navigate(server.URL))
	b.expectText("#open-calls", "60")
	b.expect(`getComputedStyle(document.querySelector(".tiles")).display`, "grid")
	click(`a[rel=next]`)
	b.expectText(".pager", "51–60 of 60")
	b.expect(`window.sameDocument = true`, "true")
	s.publish(&events.CollateralMoved{Header: s.traffic.Head(), Account: "A59", Amount: decimal.NewFromInt(1000)})
	b.expectText("#open-calls", "59")
	b.expect(`window.sameDocument`, "true")

	s.publishMarkup()
	s.await("/alerts", "malformed")
	fill("#search", "a0\r")
	b.expectText("h1", "matching “a0”")
	click(`a[href="/accounts/A0"]`)
	b.expectText("#requirement", "1 003")
	b.expect(`"bars: " + document.querySelectorAll("svg.chart:not(.waterfall) rect").length`, "bars: 16")
	b.expect(`document.querySelector("svg.chart:not(.waterfall) rect.up").textContent`, "Scenario 13")
	b.expectText("main", markup)
	b.expect(`document.title + ", images: " + document.images.length`, "account · margind, images: 0")

	click(`a[href="/whatif?account=A0"]`)
	b.expect(`document.querySelector("[name=market]").value = "cash"`, "cash")
	fill("[name=product]", "TWO")
	fill("[name=quantity]", "20")
	fill("[name=price]", "10")
	click("button")
	b.expectText("#requirement", "2 003")

	for link, want := range map[string]string{"/parameters": "takes effect on", "/alerts": "malformed", "/fleet": "ready"} {
		click(`nav a[href="` + link + `"]`)
		b.expectText("main", want)
	}
	server.Close()
	b.expect(`"hidden: " + document.getElementById("stale").hidden`, "hidden: false")
}
