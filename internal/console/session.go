package console

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// A session ends once it has not been used for so long. Use renews it, so a wallboard stays signed in.
const sessionFor, renewAfter = 12 * time.Hour, time.Hour

const sessionCookie, deskCookie, noticeCookie, providerCookie = "session", "desk", "notice", "oidc"

// session is kept only in its cookie, so any node can serve it, and none forgets it.
type session struct {
	ID, User string
	// Stamp changes with the user's password, and with a new user of the same name.
	Stamp  string
	Issued time.Time
}

type sessions struct {
	byAddress, byName *throttle.Throttle

	mu    sync.Mutex
	ended map[string]time.Time
}

func stampOf(u access.User) string {
	sum := sha256.Sum256([]byte(u.GetTokenHash() + u.GetPasswordHash()))
	return hex.EncodeToString(sum[:12])
}

func (v *visit) cookie(name string) *http.Cookie {
	c := &http.Cookie{Name: "callq-" + name, Path: "/", HttpOnly: true, Secure: v.r.TLS != nil, SameSite: http.SameSiteLaxMode}
	if c.Secure {
		c.Name = "__Host-" + c.Name
	}
	return c
}

// setCookie reports whether the value fits in one.
func (v *visit) setCookie(name string, value any) bool {
	c := v.cookie(name)
	var err error
	if c.Value, err = v.cookies.Encode(name, value); err == nil {
		http.SetCookie(v.w, c)
	}
	return err == nil
}

func (v *visit) readCookie(name string, into any) bool {
	c, err := v.r.Cookie(v.cookie(name).Name)
	return err == nil && v.cookies.Decode(name, c.Value, into) == nil
}

func (v *visit) dropCookie(name string) {
	c := v.cookie(name)
	c.MaxAge = -1
	http.SetCookie(v.w, c)
}

func (v *visit) identify() {
	if !v.secured() {
		v.user = access.Anyone
	} else if v.readCookie(sessionCookie, &v.session) {
		// The password may have changed a moment ago, through another node.
		v.user, _ = v.cfg.Warden.Find(v.userOf)
	}
	if v.secured() && v.user.Known() && time.Since(v.session.Issued) > renewAfter {
		v.session.Issued = time.Now()
		v.setCookie(sessionCookie, v.session)
	}
}

func (v *visit) userOf(all *access.Users) access.User {
	v.sessions.mu.Lock()
	defer v.sessions.mu.Unlock()
	if u := all.Named(v.session.User); u.Known() && stampOf(u) == v.session.Stamp && v.sessions.ended[v.session.ID].IsZero() {
		return u
	}
	return access.User{}
}

func (v *visit) stillSignedIn() bool { return !v.secured() || v.userOf(v.cfg.Warden.Users()).Known() }

func showSignIn(v *visit) error {
	if !v.secured() {
		return v.redirect("/")
	}
	return v.render(signInPage(v))
}

func (v *visit) mayGuess(name string) error {
	if from := warden.Address(v.r); !v.sessions.byAddress.Allow(from) || !v.sessions.byName.Allow(fmt.Sprintf("%s %.64s", from, name)) {
		return wire.Errorf(queue.CodeLimited, "there have been too many attempts; wait a minute")
	}
	return nil
}

// proves takes a user's token for its password too, which is how the first admin gets in.
func proves(all *access.Users, name, password string) access.User {
	if u := all.Named(name); u.HasPassword(password) || u.Known() && all.WithToken(password) == u {
		return u
	}
	return access.User{}
}

func signIn(v *visit) error {
	name := v.required("user", "Give your user name.")
	if v.required("password", "Give your password."); len(v.faults) > 0 || !v.secured() {
		return nil
	} else if err := v.mayGuess(name); err != nil {
		return err
	}
	tried := v.cfg.Warden.Users()
	u := proves(tried, name, v.r.Form.Get("password"))
	if !u.Known() && v.hasChanged(tried.Named(name), name) {
		u = proves(v.cfg.Warden.Users(), name, v.r.Form.Get("password"))
	}
	if !u.Known() {
		v.deny(warden.Address(v.r), "the name or the password is wrong")
		v.faults["password"], v.status = "That name and password do not match.", http.StatusUnauthorized
		return nil
	}
	return v.begin(u, v.typed("next"))
}

// hasChanged reports whether a user was added, or given a password, so lately that this node had not heard.
func (v *visit) hasChanged(was access.User, name string) bool {
	now, _ := v.cfg.Warden.Find(func(all *access.Users) access.User {
		if u := all.Named(name); stampOf(u) != stampOf(was) {
			return u
		}
		return access.User{}
	})
	return now.Known()
}

func (v *visit) begin(u access.User, next string) error {
	v.setCookie(sessionCookie, session{rand.Text(), u.GetName(), stampOf(u), time.Now()})
	v.cfg.Log.InfoContext(v.ctx, "a user has signed in to the console", "user", u.GetName(), "from", warden.Address(v.r))
	target, err := url.ParseRequestURI(next)
	if err != nil || !slices.ContainsFunc((&visit{user: u}).tabs(), func(t tab) bool { return t.path == target.Path }) {
		return v.redirect("/")
	}
	return v.redirect(target.RequestURI())
}

func signOut(v *visit) error {
	if d := v.desk(); d != nil && !v.leave(d) {
		return wire.Errorf(queue.CodeWrongState, "end or transfer your call first")
	}
	v.sessions.mu.Lock()
	maps.DeleteFunc(v.sessions.ended, func(_ string, at time.Time) bool { return time.Since(at) > sessionFor })
	v.sessions.ended[v.session.ID] = time.Now()
	v.sessions.mu.Unlock()
	v.dropCookie(sessionCookie)
	v.dropCookie(deskCookie)
	return v.redirect("/signin")
}

func showAccount(v *visit) error {
	if !v.secured() {
		return v.redirect("/")
	}
	return v.render(accountPage(v))
}

func changePassword(v *visit) error {
	password := v.r.Form.Get("new")
	if !v.secured() {
		return wire.Errorf(queue.CodeWrongState, "this broker lets everyone in, and has no passwords")
	} else if err := v.mayGuess(v.user.GetName()); err != nil {
		return err
	}
	if !proves(v.cfg.Warden.Users(), v.user.GetName(), v.r.Form.Get("present")).Known() {
		v.fault("present", "That is not your password.")
	}
	if v.required("new", "Give a new password."); password != v.r.Form.Get("again") {
		v.fault("again", "The two differ.")
	}
	if len(v.faults) > 0 {
		return nil
	} else if _, err := v.own.admin.SetPassword(v.ctx, v.user.GetName(), password); v.blame("new", err) {
		return nil
	}
	v.dropCookie(sessionCookie)
	return v.done("/signin", "Your password is changed. Sign in with it.")
}
