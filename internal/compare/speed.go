//go:build linux

package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const callers, payloadSize = 64, 1024

type entrant func(*lab) bench.System

func callq(nodes, queues int, held bool) entrant {
	return func(l *lab) bench.System {
		r := l.region(nodes)
		r.Queues, r.Held = queues, held
		return r.Start
	}
}

func workQueues(queues, replicas int) entrant {
	return func(l *lab) bench.System { return l.workQueues(queues, replicas) }
}

// inTurns starts each afresh in each round, and returns all the results of each.
func (l *lab) inTurns(load bench.Load, entrants ...entrant) [][]bench.Result {
	results := make([][]bench.Result, len(entrants))
	load.For, load.Payload = *span, payloadSize
	for range *rounds {
		for i, enter := range entrants {
			l.within(func(l *lab) {
				r := must(bench.Run(l.ctx, load, enter(l)))
				check(r.Why)
				results[i] = append(results[i], r)
			})
		}
	}
	return results
}

func medians(results [][]bench.Result, of func(bench.Result) float64) []float64 {
	return wire.Each(results, func(runs []bench.Result) float64 { return median(wire.Each(runs, of)) })
}

func (l *lab) rates(entrants ...entrant) []float64 {
	return medians(l.inTurns(bench.Load{Callers: callers}, entrants...), func(r bench.Result) float64 { return r.PerSecond })
}

func (l *lab) oneQueue() {
	r := l.rates(callq(1, 1, false), workQueues(1, 1), (*lab).beanstalk, (*lab).redisStream, callq(1, 1, true))
	printRate("Whole calls a second, one queue", r[0], "Work queue", r[1], 4)
	printRate("", r[0], "beanstalkd", r[2], 2)
	printRate("", r[0], "Redis", r[3], 0.5)
	fmt.Printf("| The same, with held calls | %.0f | | | | |\n", r[4])
}

func (l *lab) manyQueues() {
	r := l.rates(callq(1, 32, false), workQueues(32, 1))
	printRate("Over 32 queues", r[0], "Work queues", r[1], 1.5)
}

func (l *lab) threeReplicas() {
	r := l.rates(callq(3, 1, false), workQueues(1, 3))
	printRate("With three replicas", r[0], "Work queue", r[1], 1.3)
}

func (l *lab) timeToRing() {
	results := l.inTurns(bench.Load{Rate: 100}, callq(1, 1, false), (*lab).streamAppend, (*lab).fileAppend)
	r := medians(results, func(r bench.Result) float64 { return r.Ring.Median })
	printCost("Enqueue to ring at 100 a second, median", "ms", r[0], "Append to a stream", r[1], 2)
	printCost("", "ms", r[0], "Append to a file", r[2], 2)
	r = medians(results, func(r bench.Result) float64 { return r.Ring.P99 })
	printCost("The same, p99", "ms", r[0], "Append to a stream", r[1], 4)
	printCost("", "ms", r[0], "Append to a file", r[2], 4)
}

// fanOut times each change from before it is asked for, and gives each subscriber a connection of its own.
func (l *lab) fanOut() {
	const subscribers, changes = 100, 400
	r := l.region(1)
	must(r.Admin.CreateQueue(l.ctx, "Main", queue.Settings{}))
	var heard sync.WaitGroup
	for range subscribers {
		states := must(closing(l, must(esrp.Connect(l.ctx, esrp.Config{Server: r.server}))).Watch(l.ctx, "Main"))
		go func() {
			disabled := false
			for s, err := states.Next(l.ctx); err == nil; s, err = states.Next(l.ctx) {
				if s.Disabled != disabled {
					disabled = s.Disabled
					heard.Done()
				}
			}
		}()
	}
	var delays []time.Duration
	for i := 0; i < changes && wait.For(l.ctx, 10*time.Millisecond); i++ {
		heard.Add(subscribers)
		began := time.Now()
		must(r.Admin.UpdateQueue(l.ctx, "Main", queue.Settings{Disabled: new(i%2 == 0)}))
		heard.Wait()
		delays = append(delays, time.Since(began))
	}
	printLimit("Change of state to the last of 100 subscribers, p99", "ms", bench.SpreadOf(delays).P99, 20)
}
