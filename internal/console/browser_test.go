package console_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/internal/wait"
)

var (
	shots    = flag.String("shots", "", "folder for screenshots of each page, at two sizes")
	patience = flag.Duration("patience", time.Minute, "how long a page may take to show something")
)

// browser is headless Chromium. A page's script errors, and what its security policy blocks, fail the test.
type browser struct {
	ctx  context.Context //nolint:containedctx // It is the tab.
	site *site
}

func (s *site) browser() *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(rig.NeedsProgram(s.t, "chromium")), chromedp.NoSandbox, chromedp.IgnoreCertErrors,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WindowSize(1920, 1080), chromedp.WSURLReadTimeout(time.Minute))
	ctx, stop := chromedp.NewExecAllocator(s.Ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	s.t.Cleanup(func() { closeTab(); stop() })
	b := &browser{ctx, s}
	b.do(chromedp.Navigate("about:blank"))
	rig.Must(chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: `
		for (const kind of ["error", "securitypolicyviolation", "unhandledrejection"])
			addEventListener(kind, (e) => sessionStorage.trouble = e.message ?? e.violatedDirective ?? e.reason)`}))(s.t)
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.site.t.Helper()
	rig.Check(b.site.t, chromedp.Do(b.ctx, steps...))
}

func (b *browser) eval(script string) string {
	b.site.t.Helper()
	return rig.Must(chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")")))(b.site.t)
}

// until polls, since the page may be replaced by another meanwhile.
func (b *browser) until(condition string) {
	b.site.t.Helper()
	var shown string
	waiting, cancel := context.WithTimeout(b.ctx, *patience)
	defer cancel()
	for wait.For(waiting, 10*time.Millisecond) {
		now, _ := chromedp.Run(b.ctx, chromedp.Evaluate[[]string](`[
			String(document.readyState == "complete" && !document.querySelector("[aria-busy=true]") && Boolean(`+condition+`)),
			sessionStorage.trouble ?? "", document.body.innerText]`))
		if len(now) == 0 {
			continue
		} else if shown = now[2]; now[1] != "" {
			b.site.t.Fatalf("the page has a fault: %s", now[1])
		} else if now[0] == "true" {
			return
		}
	}
	b.site.t.Fatalf("still waiting for %s on\n%s", condition, shown)
}

func (b *browser) visit(path string) {
	b.site.t.Helper()
	b.do(chromedp.Navigate(b.site.HTTPURL + path))
	b.until(`!document.querySelector("[data-live]") || document.documentElement.classList.contains("live")`)
}

func (b *browser) sees(selector string, texts ...string) {
	b.site.t.Helper()
	for _, text := range texts {
		b.until(fmt.Sprintf(`[...document.querySelectorAll(%q)].some((e) => e.innerText.includes(%q))`, selector, text))
	}
}

// click uses the mouse, on the first element that has the text.
func (b *browser) click(selector, text string) {
	b.site.t.Helper()
	find := fmt.Sprintf(`[...document.querySelectorAll(%q)].find((e) => (e.ariaLabel ?? e.innerText).includes(%q))`, selector, text)
	b.until(find)
	var x, y float64
	rig.Must(fmt.Sscan(b.eval(`((e) => (e.scrollIntoView({block: "center"}), e = e.getBoundingClientRect(), [e.x + Math.min(e.width / 2, 9), e.y + e.height / 2].join(" ")))(`+find+`)`), &x, &y))(b.site.t)
	b.do(chromedp.MouseClickXY(x, y))
}

func (b *browser) press(keys string) { b.do(chromedp.KeyEvent(keys)) }

func (b *browser) write(id, text string) {
	b.until(fmt.Sprintf(`document.getElementById(%q)`, id))
	b.eval(fmt.Sprintf(`((e) => (e.focus(), e.select()))(document.getElementById(%q))`, id))
	b.press(text)
}

func (b *browser) pick(id, value string) {
	b.until(fmt.Sprintf(`document.getElementById(%q)`, id))
	b.eval(fmt.Sprintf(`((e) => (e.value = %q, e.dispatchEvent(new Event("input", {bubbles: true}))))(document.getElementById(%q))`, value, id))
	b.until("true")
}

func (b *browser) signIn(name string) {
	b.visit("/")
	b.shoot("signin")
	b.write("user", name+"\t"+password+"\r")
	b.sees("header", name)
}

// shoot also checks that the page fits a phone's width.
func (b *browser) shoot(name string) {
	b.site.t.Helper()
	for _, size := range [][2]int64{{390, 844}, {1920, 1080}} {
		if b.do(chromedp.EmulateViewport(size[0], size[1])); b.eval("document.documentElement.scrollWidth > innerWidth") == "true" {
			b.site.t.Errorf("%s is wider than %d pixels", name, size[0])
		}
		if *shots != "" {
			picture := rig.Must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))(b.site.t)
			rig.Check(b.site.t, os.WriteFile(filepath.Join(*shots, fmt.Sprint(name, "-", size[0], ".png")), picture, 0o600))
		}
	}
}
