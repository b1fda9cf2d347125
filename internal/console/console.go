// Package console is the browser's door: the wallboard, a call taker's position, and the pages of supervisors,
// coordinators, policy editors and auditors. It asks the broker for everything as the user who is signed in,
// so the broker's rights and audit trail hold here as they do elsewhere.
package console

import (
	"context"
	"crypto/sha256"
	"embed"
	"log/slog"
	"net/http"
	"path"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/securecookie"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/warden"
)

//go:embed static
var static embed.FS

// Config is a console's settings.
type Config struct {
	// Node reaches the broker as the node's door, for what all wallboards share.
	Node link.Config
	// Users reaches it with the right to use any user's subjects.
	Users link.Config
	// Warden is nil to let everyone in. Secret, which is the same on every node, then seals the cookies.
	Warden *warden.Warden
	Secret string
	OIDC   OIDC
	// Stunts, in the demo, returns what a visitor can make happen.
	Stunts func() []Stunt
	Log    *slog.Logger
}

// Stunt is a button on the wallboard.
type Stunt struct {
	Label string
	Do    func(context.Context) error
}

// Console is safe for concurrent use.
type Console struct {
	cfg   Config
	life  context.Context //nolint:containedctx // Ends at Close.
	end   context.CancelFunc
	tasks sync.WaitGroup

	cookies  *securecookie.SecureCookie
	sessions sessions
	provider provider
	hub      *hub
	// heavy bounds the reports, searches and checks that run at once, so that they leave the cores to calls.
	heavy   wait.Gate
	streams atomic.Int32

	mu      sync.Mutex
	clients map[string]*clients // by the user's key
	desks   map[string]*desk    // by their cookies' ids
}

// New returns one that joins its region when it can.
func New(cfg Config) *Console {
	signing, hiding := sha256.Sum256([]byte("signing "+cfg.Secret)), sha256.Sum256([]byte("hiding "+cfg.Secret))
	c := &Console{
		cfg: cfg, hub: newHub(), heavy: make(wait.Gate, max(runtime.GOMAXPROCS(0)/2, 1)), clients: map[string]*clients{}, desks: map[string]*desk{},
		cookies:  securecookie.New(signing[:], hiding[:]).MaxAge(int(sessionFor / time.Second)).SetSerializer(securecookie.JSONEncoder{}),
		sessions: sessions{ended: map[string]time.Time{}, byAddress: throttle.New(1, 60), byName: throttle.New(0.5, 10)},
	}
	c.life, c.end = context.WithCancel(context.Background())
	c.tasks.Go(func() { c.hub.run(c.life, cfg.Node) })
	c.tasks.Go(c.keepTidy)
	return c
}

// Close signs the positions out. No request may be running.
func (c *Console) Close() {
	c.end()
	c.tasks.Wait()
	for _, own := range c.clients {
		own.close()
	}
}

var (
	callTakers = []access.Role{access.Position}
	managers   = []access.Role{access.Supervisor, access.Coordinator}
	planners   = []access.Role{access.Coordinator}
	readers    = []access.Role{access.Editor, access.Coordinator, access.Auditor}
	editors    = []access.Role{access.Editor}
	inspectors = []access.Role{access.Supervisor, access.Coordinator, access.Auditor}
	auditors   = []access.Role{access.Auditor}
)

type handler func(*visit) error

// route is open to users who have one of the roles, or with none to any user.
type route struct {
	pattern string
	roles   []access.Role
	handle  handler
}

var routes = []route{
	{"GET /{$}", nil, showBoard},
	{"POST /{$}", planners, submit(showBoard, performStunt)},
	{"GET /live/board", nil, streamBoard},
	{"GET /position", callTakers, showPosition},
	{"POST /position", callTakers, submit(showPosition, takeSeat)},
	{"POST /position/act", callTakers, actAtDesk},
	{"GET /live/position", callTakers, streamPosition},
	{"GET /control", managers, showControl},
	{"POST /control", managers, submit(showControl, control)},
	{"GET /queue", managers, showQueue},
	{"POST /queue", managers, submit(showQueue, changeQueue)},
	{"GET /disasters", planners, showDisasters},
	{"POST /disasters", planners, submit(showDisasters, changeDisaster)},
	{"GET /policies", readers, showPolicies},
	{"POST /policies", editors, submit(showPolicies, rollBack)},
	{"GET /policies/new", editors, showTemplate},
	{"POST /policies/new", editors, submit(showTemplate, useTemplate)},
	{"GET /policies/edit", readers, editPolicy},
	{"POST /policies/edit", readers, editPolicy},
	{"GET /calls", inspectors, searchCalls},
	{"POST /calls", inspectors, searchCalls},
	{"GET /call", inspectors, showCall},
	{"GET /reports", inspectors, showReport},
	{"GET /cluster", inspectors, showCluster},
	{"GET /audit", auditors, showAudit},
	{"GET /account", nil, showAccount},
	{"POST /account", nil, submit(showAccount, changePassword)},
	{"POST /signout", nil, signOut},
}

// entrances are open to strangers.
var entrances = map[string]handler{
	"GET /signin": showSignIn, "POST /signin": submit(showSignIn, signIn),
	"GET /signin/oidc": leaveForProvider, "GET /signin/callback": returnFromProvider,
}

// Mount adds the console's routes, and returns the patterns of those that need a user.
func (c *Console) Mount(mux *http.ServeMux) (patterns []string) {
	for _, r := range routes {
		mux.Handle(r.pattern, c.serve(admitting(r.roles, r.handle)))
		patterns = append(patterns, r.pattern)
	}
	for pattern, handle := range entrances {
		mux.Handle(pattern, c.serve(handle))
	}
	mux.Handle("GET /static/{file}", c.serve(func(v *visit) error {
		http.ServeFileFS(v.w, v.r, static, "static/"+path.Base(v.r.PathValue("file")))
		return nil
	}))
	return patterns
}
