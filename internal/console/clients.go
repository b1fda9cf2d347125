package console

import (
	"cmp"
	"context"
	"maps"
	"time"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/wait"
)

// idleFor is how long a user's connections outlast its last request or desk.
const idleFor = 30 * time.Minute

// clients are one user's connections.
type clients struct {
	user   access.User
	admin  *admin.Client
	agents *agent.Client
	link   *link.Link
	used   time.Time // guarded by the console's lock
}

func (c *Console) clientsOf(ctx context.Context, u access.User) (_ *clients, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	own := c.clients[u.GetKey()]
	if own == nil {
		if own = (&clients{user: u}); c.cfg.Warden != nil {
			ctx = link.As(ctx, u)
		}
		var errs [3]error
		own.admin, errs[0] = admin.Connect(ctx, admin.Config(c.cfg.Users))
		own.link, errs[1] = link.Dial(ctx, c.cfg.Users)
		own.agents, errs[2] = agent.Connect(ctx, agent.Config(c.cfg.Users))
		if err := cmp.Or(errs[:]...); err != nil {
			own.close()
			return nil, err
		}
		c.clients[u.GetKey()] = own
	}
	own.used = time.Now()
	return own, nil
}

func (c *clients) close() {
	if c.agents != nil {
		_ = c.agents.Close() // What it could not report, the leases settle.
	}
	if c.admin != nil {
		_ = c.admin.Close()
	}
	if c.link != nil {
		_ = c.link.Close()
	}
}

func (c *Console) keepTidy() {
	for wait.For(c.life, time.Second/2) {
		c.mu.Lock()
		maps.DeleteFunc(c.desks, func(_ string, d *desk) bool { d.own.used = time.Now(); return d.forgotten() })
		var idle []*clients
		for key, own := range c.clients {
			if time.Since(own.used) > idleFor || c.cfg.Warden != nil && !c.cfg.Warden.Users().WithKey(key).Known() {
				idle = append(idle, own)
				delete(c.clients, key)
			}
		}
		c.mu.Unlock()
		for _, own := range idle {
			own.close()
		}
	}
}
