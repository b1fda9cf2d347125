package broker_test

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

const callers, payloadSize = 64, 1024

// BenchmarkWholeCalls compares whole calls with a plain JetStream work queue. Both
// sync always, and serve 64 callers and 64 takers over TCP on loopback. Each caller
// waits until its call has been finished, on disk, before it makes the next.
func BenchmarkWholeCalls(b *testing.B) {
	var baseline float64
	b.Run("workqueue", func(b *testing.B) { baseline = measure(b, workQueue(b)) })
	for _, kind := range []string{"detached", "held"} {
		b.Run(kind, func(b *testing.B) {
			if rate := measure(b, wholeCalls(b, kind == "held")); baseline > 0 {
				b.ReportMetric(rate/baseline, "x-workqueue")
			}
		})
	}
}

// system starts its takers, which report each finished id, and returns how to make a call.
type system func(ctx context.Context, takers *sync.WaitGroup, finished func(id string)) (call func(id string, payload []byte) error)

func measure(b *testing.B, start system) (rate float64) {
	ctx, stop := context.WithCancel(b.Context())
	var takers, calling sync.WaitGroup
	defer takers.Wait()
	defer stop()

	var done [callers]chan struct{}
	for i := range done {
		done[i] = make(chan struct{}, 1)
	}
	call := start(ctx, &takers, func(id string) {
		caller, _ := strconv.Atoi(id[:2])
		done[caller] <- struct{}{}
	})

	var made atomic.Int64
	b.ResetTimer()
	for caller := range callers {
		calling.Go(func() {
			payload := make([]byte, payloadSize)
			for n := made.Add(1); n <= int64(b.N); n = made.Add(1) {
				if err := call(fmt.Sprintf("%02d-%d", caller, n), payload); err != nil {
					b.Error(err)
					return
				}
				<-done[caller]
			}
		})
	}
	calling.Wait()
	b.StopTimer()
	rate = float64(b.N) / b.Elapsed().Seconds()
	b.ReportMetric(rate, "calls/s")
	return rate
}

func wholeCalls(b *testing.B, held bool) system {
	c := rig.Connect(b, rig.Start(b, app.Config{}).NATSURL)
	c.Open("Police")
	return func(ctx context.Context, takers *sync.WaitGroup, finished func(string)) func(string, []byte) error {
		for i := range callers {
			p := c.Attach(fmt.Sprint("Desk", i), "Police")
			takers.Go(func() {
				for offer, err := p.Next(ctx); err == nil; offer, err = p.Next(ctx) {
					call, err := offer.Answer(ctx)
					if err == nil {
						err = call.End(ctx)
					}
					if err != nil || len(offer.Payload) != payloadSize {
						b.Errorf("%d bytes: %v", len(offer.Payload), err)
					}
					finished(string(offer.ID))
				}
			})
		}
		return func(id string, payload []byte) (err error) {
			call := queue.NewCall{ID: queue.CallID(id), Queue: "Police", Payload: payload}
			if held {
				_, err = c.Router.Enqueue(ctx, call)
			} else {
				_, err = c.Router.EnqueueDetached(ctx, call)
			}
			return err
		}
	}
}

func workQueue(b *testing.B) system {
	ns := startNATS(b, &server.Options{SyncAlways: true})
	connect := func() jetstream.JetStream {
		nc := rig.Must(nats.Connect(ns.ClientURL()))(b)
		b.Cleanup(nc.Close)
		return rig.Must(jetstream.New(nc))(b)
	}
	producer := connect()
	return func(ctx context.Context, takers *sync.WaitGroup, finished func(string)) func(string, []byte) error {
		stream := rig.Must(connect().CreateStream(ctx, jetstream.StreamConfig{Name: "WORK", Subjects: []string{"work"}, Retention: jetstream.WorkQueuePolicy}))(b)
		consumer := rig.Must(stream.CreateConsumer(ctx, jetstream.ConsumerConfig{Durable: "takers", AckPolicy: jetstream.AckExplicitPolicy}))(b)
		for range callers {
			takers.Go(func() {
				for ctx.Err() == nil {
					if msg, err := consumer.Next(jetstream.FetchMaxWait(time.Second)); err == nil {
						if err := msg.DoubleAck(ctx); err != nil {
							b.Error(err)
						}
						finished(string(msg.Data()[:2]))
					}
				}
			})
		}
		return func(id string, payload []byte) error {
			copy(payload, id)
			_, err := producer.Publish(ctx, "work", payload)
			return err
		}
	}
}

// startNATS starts a plain server with JetStream, as an operator's own would be.
func startNATS(tb testing.TB, opts *server.Options) *server.Server {
	opts.Host, opts.Port, opts.JetStream, opts.StoreDir, opts.NoSigs = "127.0.0.1", server.RANDOM_PORT, true, tb.TempDir(), true
	ns := rig.Must(server.NewServer(opts))(tb)
	ns.Start()
	tb.Cleanup(func() { ns.Shutdown(); ns.WaitForShutdown() })
	if !ns.ReadyForConnections(time.Minute) {
		tb.Fatal("NATS did not start")
	}
	return ns
}
