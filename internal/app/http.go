package app

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/console"
	"github.com/ng911-callq/callq/internal/telemetry"
)

// router is a mux that keeps a list of its patterns.
type router struct {
	mux      http.ServeMux
	patterns []string
}

func (r *router) Handle(pattern string, h http.Handler) {
	r.mux.Handle(pattern, h)
	r.patterns = append(r.patterns, pattern)
}

func (a *Addresses) serveHTTP(cfg Config, s security, f *front, pages *console.Console, meters *telemetry.Metrics, check func() error) (stop func(), err error) {
	if f != nil {
		if err := f.Instrument(meters.Provider); err != nil {
			return nil, err
		}
	}
	if cfg.HTTPListen == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", cfg.HTTPListen)
	if err != nil {
		return nil, fmt.Errorf("--http-listen: %w", err)
	}
	if a.HTTPURL = "http://" + listener.Addr().String(); s.http != nil {
		a.HTTPURL, listener = "https://"+listener.Addr().String(), tls.NewListener(listener, serverTLS(s.http))
	}

	routes := new(router)
	routes.Handle("GET /healthz", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") }))
	routes.Handle("GET /readyz", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	}))
	routes.Handle("GET /metrics", s.warden.Guard(meters.Page, access.Coordinator, access.Door)) // They may watch every queue.
	if f != nil {
		f.Mount(routes, cfg.Version)
	}
	if a.Routes = routes.patterns; pages != nil {
		a.Pages = pages.Mount(&routes.mux)
	}
	var running sync.RWMutex // Each request has a share, so that stopping can wait for them.
	shielded := shield(&routes.mux, cfg, s.warden == nil)
	life, end := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if running.TryRLock() {
				defer running.RUnlock()
				shielded.ServeHTTP(w, r)
			} else {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		}),
		BaseContext: func(net.Listener) context.Context { return life },
		ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(cfg.Log.Handler(), slog.LevelDebug), // Anyone can fail a handshake.
	}
	served := make(chan struct{})
	go func() { _ = server.Serve(listener); close(served) }()
	return sync.OnceFunc(func() { _ = server.Close(); end(); <-served; running.Lock() }), nil
}
