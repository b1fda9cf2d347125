package app

import (
	"fmt"
	"net"
	"net/http"
	"time"
)

func serveHTTP(cfg Config, f *front, check func() error) (url string, stop func(), err error) {
	if cfg.HTTPListen == "" {
		return "", func() {}, nil
	}
	listener, err := net.Listen("tcp", cfg.HTTPListen)
	if err != nil {
		return "", nil, fmt.Errorf("--http-listen: %w", err)
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	if f != nil {
		f.Mount(mux, cfg.Version)
	}
	server := &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10}
	served := make(chan struct{})
	go func() { _ = server.Serve(listener); close(served) }()
	return "http://" + listener.Addr().String(), func() { _ = server.Close(); <-served }, nil
}
