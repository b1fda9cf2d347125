//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/textproto"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/bench"
	"github.com/ng911-callq/callq/internal/wire"
)

// serveNATS is the plain server, which this program runs as a process of its own.
func serveNATS(configuration string) {
	opts := new(server.Options)
	check(opts.ProcessConfigString(configuration))
	must(server.NewServer(opts)).Start()
	select {}
}

// jetStream returns how to connect to one server or a cluster, which syncs always.
func (l *lab) jetStream(nodes int) (connect func() jetstream.JetStream) {
	var servers, routes []string
	for range nodes {
		servers, routes = append(servers, freePort()), append(routes, "nats://"+at(freePort()))
	}
	for i, port := range servers {
		configuration := fmt.Sprintf("server_name: n%d, listen: %q, jetstream {store_dir: n%[1]d, sync_interval: always}\n", i, at(port))
		if nodes > 1 {
			configuration += fmt.Sprintf(`cluster {name: c, listen: %q, routes: ["%s"]}`, strings.TrimPrefix(routes[i], "nats://"), strings.Join(routes, `", "`))
		}
		l.start(must(os.Executable()), "nats", configuration)
		l.dial(port)
	}
	return func() jetstream.JetStream {
		nc := must(nats.Connect(strings.Join(wire.Each(servers, at), ",")))
		l.cleanups = append(l.cleanups, nc.Close)
		return must(jetstream.New(nc))
	}
}

// workQueues is publish, fetch and a confirmed ack.
func (l *lab) workQueues(queues, replicas int) bench.System {
	connect := l.jetStream(replicas)
	producer, consumer := connect(), connect()
	return func(ctx context.Context, takers bench.Takers) (bench.Place, error) {
		for q := range queues {
			name := fmt.Sprint("work", q)
			var fetcher jetstream.Consumer
			l.until("a stream", func() (err error) {
				asking, cancel := context.WithTimeout(ctx, time.Second)
				defer cancel()
				if _, err = consumer.CreateStream(asking, jetstream.StreamConfig{Name: name, Retention: jetstream.WorkQueuePolicy, Replicas: replicas}); err == nil {
					fetcher, err = consumer.CreateConsumer(asking, name, jetstream.ConsumerConfig{Durable: "takers", AckPolicy: jetstream.AckExplicitPolicy})
				}
				return err
			})
			for range callers / queues {
				go func() {
					for ctx.Err() == nil {
						if msg, err := fetcher.Next(jetstream.FetchMaxWait(time.Second)); err == nil && msg.DoubleAck(ctx) == nil {
							takers.Finished(msg.Data())
						}
					}
				}()
			}
		}
		return func(ctx context.Context, n int, payload []byte) error {
			_, err := producer.Publish(ctx, fmt.Sprint("work", n%queues), payload)
			return err
		}, nil
	}
}

// pooled gives each caller and each taker a connection of its own, since these protocols block.
func pooled[Conn any](dial func() Conn, place func(Conn, []byte) error, take func(Conn) ([]byte, error)) bench.System {
	return func(_ context.Context, takers bench.Takers) (bench.Place, error) {
		idle := make(chan Conn, callers)
		for range callers {
			idle <- dial()
			go func(c Conn) {
				for payload, err := take(c); err == nil; payload, err = take(c) {
					takers.Finished(payload)
				}
			}(dial())
		}
		return func(_ context.Context, _ int, payload []byte) error {
			c := <-idle
			defer func() { idle <- c }()
			return place(c, payload)
		}, nil
	}
}

// redisStream is XADD, XREADGROUP and XACK.
func (l *lab) redisStream() bench.System {
	port := freePort()
	l.start("redis-server", "--bind", "127.0.0.1", "--port", port, "--appendonly", "yes", "--appendfsync", "always", "--save", "")
	dial := func() redis.Conn { return redis.NewConn(l.dial(port), 0, 0) }
	must(dial().Do("XGROUP", "CREATE", "work", "takers", "$", "MKSTREAM"))
	return pooled(dial,
		func(c redis.Conn, payload []byte) error {
			_, err := c.Do("XADD", "work", "*", "payload", payload)
			return err
		},
		func(c redis.Conn) ([]byte, error) {
			streams, err := redis.Values(c.Do("XREADGROUP", "GROUP", "takers", fmt.Sprintf("%p", c), "COUNT", 1, "BLOCK", 0, "STREAMS", "work", ">"))
			if err != nil {
				return nil, err
			}
			entry := streams[0].([]any)[1].([]any)[0].([]any)
			_, err = c.Do("XACK", "work", "takers", entry[0])
			return entry[1].([]any)[1].([]byte), err
		})
}

// beanstalk is put, reserve and delete.
func (l *lab) beanstalk() bench.System {
	port := freePort()
	l.start("beanstalkd", "-l", "127.0.0.1", "-p", port, "-b", ".", "-f0")
	ask := func(c *textproto.Conn, command, reply string, into ...any) error {
		err := c.PrintfLine("%s", command)
		line, readErr := c.ReadLine()
		_, scanErr := fmt.Sscanf(line, reply, into...)
		return cmp.Or(err, readErr, scanErr)
	}
	return pooled(func() *textproto.Conn { return textproto.NewConn(l.dial(port)) },
		func(c *textproto.Conn, payload []byte) error {
			return ask(c, fmt.Sprintf("put 0 0 60 %d\r\n%s", len(payload), payload), "INSERTED")
		},
		func(c *textproto.Conn) ([]byte, error) {
			var id, size int
			if err := ask(c, "reserve", "RESERVED %d %d", &id, &size); err != nil {
				return nil, err
			}
			payload := make([]byte, size+len("\r\n"))
			_, err := io.ReadFull(c.R, payload)
			return payload[:size], cmp.Or(err, ask(c, fmt.Sprint("delete ", id), "DELETED"))
		})
}

// appending is a system whose calls ring, and are finished, as soon as they are stored.
func appending(store func(context.Context, []byte) error) bench.System {
	return func(_ context.Context, takers bench.Takers) (bench.Place, error) {
		return func(ctx context.Context, _ int, payload []byte) error {
			defer takers.Finished(payload)
			defer takers.Rang(payload)
			return store(ctx, payload)
		}, nil
	}
}

func (l *lab) streamAppend() bench.System {
	js := l.jetStream(1)()
	must(js.CreateStream(l.ctx, jetstream.StreamConfig{Name: "bare"}))
	return appending(func(ctx context.Context, payload []byte) error {
		_, err := js.Publish(ctx, "bare", payload)
		return err
	})
}

func (l *lab) fileAppend() bench.System {
	file := closing(l, must(os.Create(filepath.Join(l.dir, "bare"))))
	return appending(func(_ context.Context, payload []byte) error {
		_, err := file.Write(payload)
		return cmp.Or(err, file.Sync())
	})
}
