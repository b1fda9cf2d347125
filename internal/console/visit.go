package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const (
	// patience is how long a page waits for a broker that is away.
	patience = 10 * time.Second
	// slowWork is how long a report, a search or a check may take.
	slowWork = 2 * time.Minute
	// maxForm has room for a rule file of the largest size, however it is escaped.
	maxForm = 4 << 20
)

var safety = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
	"X-Content-Type-Options":     "nosniff",
	"Referrer-Policy":            "same-origin",
	"Cross-Origin-Opener-Policy": "same-origin",
	"Cache-Control":              "no-store",
}

// visit is one request.
type visit struct {
	*Console
	w   http.ResponseWriter
	r   *http.Request
	ctx context.Context //nolint:containedctx // The request's, within the patience.

	user    access.User
	session session
	own     *clients

	status int
	// faults are by the names of their fields. That with no name is of the whole form.
	faults map[string]string
	notice string
}

func (c *Console) serve(handle handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range safety {
			w.Header().Set(name, value)
		}
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		v := &visit{Console: c, w: w, r: r, ctx: ctx, status: http.StatusOK, faults: map[string]string{}}
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		err := r.ParseForm()
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			err = wire.Errorf(queue.CodeTooLarge, "the form is larger than the limit of %d MiB", maxForm>>20)
		} else if err != nil {
			err = wire.Errorf(queue.CodeMalformed, "the form cannot be read: %v", err)
		} else {
			err = handle(v)
		}
		if err != nil && r.Context().Err() == nil {
			v.status = statusOf(err)
			_ = v.render(problemPage(v, sentence(err))) // The browser has gone.
		}
	})
}

func admitting(roles []access.Role, handle handler) handler {
	return func(v *visit) (err error) {
		switch v.identify(); {
		case !v.user.Known() && v.r.Method == http.MethodGet && !strings.HasPrefix(v.r.URL.Path, "/live/"):
			return v.redirect("/signin?" + url.Values{"next": {v.r.URL.RequestURI()}}.Encode())
		case !v.user.Known():
			v.status, v.faults[""] = http.StatusUnauthorized, "Sign in again."
			return showSignIn(v)
		case len(roles) > 0 && !v.user.Is(roles...):
			const why = "the user has no role that allows it"
			v.deny(v.user.GetName(), why)
			return wire.Errorf(queue.CodeDenied, "your roles do not allow this")
		}
		if v.own, err = v.clientsOf(v.ctx, v.user); err != nil {
			return err
		}
		return handle(v)
	}
}

func (v *visit) deny(who, why string) {
	v.cfg.Warden.Deny(warden.Denial{Who: who, Door: "http", Action: v.r.Pattern, Why: why})
}

var statuses = map[queue.Code]int{
	queue.CodeDenied: http.StatusForbidden, queue.CodeUnavailable: http.StatusServiceUnavailable, queue.CodeConflict: http.StatusConflict,
	queue.CodeUnknownQueue: http.StatusNotFound, queue.CodeUnknownCall: http.StatusNotFound, queue.CodeUnknownName: http.StatusNotFound,
	queue.CodeTooLarge: http.StatusRequestEntityTooLarge, queue.CodeMalformed: http.StatusBadRequest, queue.CodeLimited: http.StatusTooManyRequests,
}

func statusOf(err error) int {
	if failure, ok := errors.AsType[*queue.Error](err); ok {
		return cmp.Or(statuses[failure.Code], http.StatusUnprocessableEntity)
	} else if errors.Is(err, context.DeadlineExceeded) {
		return http.StatusServiceUnavailable
	}
	return http.StatusUnprocessableEntity
}

func (v *visit) render(page templ.Component) error {
	if v.readCookie(noticeCookie, &v.notice) {
		v.dropCookie(noticeCookie)
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(v.status)
	return page.Render(v.r.Context(), v.w)
}

func (v *visit) redirect(target string) error {
	http.Redirect(v.w, v.r, target, http.StatusSeeOther)
	return nil
}

// done shows a page, with a word on what was done.
func (v *visit) done(target, format string, args ...any) error {
	v.setCookie(noticeCookie, fmt.Sprintf("%.600s", fmt.Sprintf(format, args...)))
	return v.redirect(target)
}

// slowly runs heavy work in its turn, with more time.
func (v *visit) slowly(work func(context.Context) error) error {
	_ = http.NewResponseController(v.w).SetReadDeadline(time.Time{}) // It would end the request.
	ctx, cancel := context.WithTimeout(v.r.Context(), slowWork)
	defer cancel()
	if !v.heavy.Enter(ctx) {
		return wire.Errorf(queue.CodeUnavailable, "this node is busy with other reports; try again")
	}
	defer v.heavy.Leave()
	return work(ctx)
}

func (v *visit) secured() bool  { return v.cfg.Warden != nil }
func (v *visit) author() string { return cmp.Or(v.user.GetName(), "console") }

type tab struct {
	path, title string
	roles       []access.Role
}

// tabs returns those that the user may open.
func (v *visit) tabs() []tab {
	return slices.DeleteFunc([]tab{
		{"/", "Wallboard", nil}, {"/position", "Position", callTakers}, {"/control", "Control", managers}, {"/disasters", "Disasters", planners},
		{"/policies", "Policies", readers}, {"/calls", "Calls", inspectors}, {"/reports", "Reports", inspectors}, {"/cluster", "Cluster", inspectors},
		{"/audit", "Audit", auditors},
	}, func(t tab) bool { return !v.user.Known() || t.roles != nil && !v.user.Is(t.roles...) })
}
