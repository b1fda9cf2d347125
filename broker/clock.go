package broker

import (
	"context"
	"time"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/queue"
)

const (
	tickEvery   = 10 * time.Millisecond
	reviewEvery = 100 * time.Millisecond
	probeEvery  = 400 * time.Millisecond
	// stalledAfter is how long one write may take before its queue stops taking calls.
	stalledAfter = time.Second
)

// probe keeps writing to the directory, which proves to this broker and to the
// standbys that it is in charge, and passes that on to routers as the pulse.
func (d *dispatcher) probe(ctx context.Context) error {
	for wait.For(ctx, heartbeatEvery) {
		now := time.Now()
		d.directory.Probe(now.Add(heartbeatEvery/2 - probeEvery))
		if d.serving.Load() && now.Sub(d.store.Confirmed()) < stalledAfter {
			d.publish(d.region.Pulse(), "", nil)
		}
	}
	return nil
}

// keepTime passes the time to the engine, and watches the journals.
func (d *dispatcher) keepTime(ctx context.Context) error {
	ticked, reviewed, extended := time.Now(), time.Time{}, time.Time{}
	for wait.For(ctx, tickEvery) {
		d.do(func() {
			if !d.serving.Load() {
				return
			}
			// Clients are not to blame for a silence that may be this broker's own.
			stalled := d.now.Sub(ticked) > d.cfg.Lease/4
			deaf := !d.cfg.API.IsConnected() || !d.proven(d.now)
			if stalled || deaf && d.now.Sub(extended) > d.cfg.Lease/4 {
				d.engine.ExtendLeases(d.now)
				extended = d.now
			}
			d.engine.Tick(d.now)
			ticked = d.now
			if d.now.Sub(reviewed) >= reviewEvery {
				d.flush()
				d.reviewStorage()
				d.reviewDisasters()
				d.reviewPhones()
				d.expirePolicies()
				d.notifyRepeats()
				d.auditRepeats(false)
				d.reviewRights()
				d.reviewAlarms()
				reviewed = d.now
			}
		})
	}
	return nil
}

// reviewStorage tells the engine which queues cannot store, or should store no more.
func (d *dispatcher) reviewStorage() {
	diskFull := d.diskFull(d.now)
	noRoom := diskFull
	stuck := d.directory.Health().Stuck(d.now, stuckAfter)
	d.admitted = 0
	for _, j := range d.journals {
		if j.writer == nil {
			continue
		}
		health := j.writer.Health()
		noRoom = noRoom || health.OutOfSpace()
		stuck = stuck || health.Stuck(d.now, stuckAfter)

		var fault queue.Reason
		switch {
		case health.Stuck(d.now, stalledAfter) || health.OutOfSpace():
			fault = queue.ReasonStorageDown
		case diskFull:
			fault = queue.ReasonStorageFull
			j.compactIfEmptied()
		}
		if fault != j.fault {
			d.log.Warn("a queue's storage has changed", "queue", j.name, "was", j.fault, "now", fault, "cause", health.Failure)
			j.fault = fault
			d.engine.SetFault(d.now, j.name, fault)
		}
	}
	d.noRoom.Store(noRoom)
	if live, _ := d.peers.count(d.now); stuck && live > 0 && !noRoom {
		d.stop(errStuck)
	}
}
