package demo

import (
	"context"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/console"
)

// Stunts are what a visitor to the console can make happen.
func (c *County) Stunts() []console.Stunt {
	const largest = "Larkspur City"
	set := func(ctx context.Context, state policy.State, reason string) error {
		_, err := c.admin.SetAgency(ctx, largest, admin.StatusChange{Service: &state, Reason: reason, Author: coordinator})
		return err
	}
	stunt := func(label string, do func(context.Context) error) console.Stunt {
		return console.Stunt{Label: label, Do: func(ctx context.Context) error {
			c.steered.Store(true)
			c.note(nil, label)
			return do(ctx)
		}}
	}
	if !c.started.Load() {
		return nil
	}
	return []console.Stunt{
		stunt("A surge at Heron Bay", func(context.Context) error { c.surge.Store(true); return nil }),
		stunt("An outage at "+largest, func(ctx context.Context) error { return set(ctx, policy.Down, "power failure") }),
		stunt("Back to calm", func(ctx context.Context) error {
			c.surge.Store(false)
			c.storm.Store(false)
			return set(ctx, policy.Normal, "")
		}),
	}
}
