package app

import (
	"fmt"
	"net"
	"net/http"
	"time"
)

func (a *App) serveHTTP() error {
	if a.cfg.HTTPListen == "" {
		return nil
	}
	listener, err := net.Listen("tcp", a.cfg.HTTPListen)
	if err != nil {
		return fmt.Errorf("--http-listen: %w", err)
	}
	a.HTTPURL = "http://" + listener.Addr().String()

	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := a.broker.Check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	server := &http.Server{Handler: mux, ReadTimeout: 5 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10}
	served := make(chan struct{})
	go func() { _ = server.Serve(listener); close(served) }()
	a.onStop(func() { _ = server.Close(); <-served })
	return nil
}
