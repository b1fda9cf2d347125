//go:build linux

package main

import (
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/queue"
)

func (l *lab) inParallel(n int, each func(i int) error) {
	var work errgroup.Group
	work.SetLimit(4 * callers)
	for i := range n {
		work.Go(func() error { return each(i) })
	}
	check(work.Wait())
}

// size has every position on a call, so that the rest wait.
func (l *lab) size() {
	const queues, positions, waiting = 1000, 10_000, 100_000
	r := l.region(1)
	name := func(i int) string { return fmt.Sprint("Queue ", i%queues) }
	for i := range queues {
		must(r.Admin.CreateQueue(l.ctx, name(i), queue.Settings{Threshold: new(waiting)}))
	}
	place := func(i int) error {
		_, err := r.Router.EnqueueDetached(l.ctx, queue.NewCall{Queue: name(i), Payload: make([]byte, payloadSize)})
		return err
	}
	l.inParallel(positions, func(i int) error {
		p, err := r.Agents.Attach(l.ctx, queue.Seat{Name: fmt.Sprint("Desk ", i), Queues: []queue.Attachment{{Queue: name(i)}}})
		go func() {
			for err == nil {
				if offer, stopped := p.Next(l.ctx); stopped != nil {
					return
				} else if _, withdrawn := offer.Answer(l.ctx); withdrawn == nil {
					return
				}
			}
		}()
		return err
	})
	l.inParallel(positions+waiting, place)
	holds := func(least int) {
		l.until("the calls", func() error {
			calls, talking := 0, 0
			for _, q := range must(r.Admin.Queues(l.ctx)) {
				calls, talking = calls+q.Length, talking+q.Figures.Active
			}
			if calls < least || talking != positions {
				return fmt.Errorf("%d wait, and %d are answered", calls, talking)
			}
			return nil
		})
	}
	holds(waiting)
	peak := r.megabytes("VmHWM")
	seconds := l.restart(r, name(0))
	holds(waiting + 1)
	printLimit("1,000 queues, 10,000 positions, 100,000 waiting: peak memory", "GB", max(peak, r.megabytes("VmHWM"))/1000, 1.5)
	printLimit("The same, from kill -9 to the next stored call", "s", seconds, 15)
}

// age restarts the node at both marks, so the second is of 1,800,000 calls in one process and 2,000,000 on its disk.
func (l *lab) age() {
	r := l.region(1)
	must(r.Admin.CreateQueue(l.ctx, "Spare", queue.Settings{}))
	var memory, restart []float64
	for _, calls := range []int{200_000, 1_800_000} {
		system := &bench.Callq{Router: r.Router, Agents: r.Agents, Admin: r.Admin, Queues: 1, Positions: 4 * callers}
		result := must(bench.Run(l.ctx, bench.Load{Callers: 4 * callers, Calls: calls, Payload: payloadSize}, system.Start))
		check(result.Why)
		memory = append(memory, r.megabytes("VmHWM"))
		check(system.Close(l.ctx))
		restart = append(restart, median([]float64{l.restart(r, "Spare"), l.restart(r, "Spare"), l.restart(r, "Spare")}))
	}
	printCost("After 2,000,000 calls: peak memory", "MB", memory[1], "After 200,000", memory[0], 1.2)
	printCost("The same, restart", "s", restart[1], "After 200,000", restart[0], 1.2)
}
