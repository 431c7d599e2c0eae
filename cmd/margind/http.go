package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/pflag"
)

// httpFlags say where to serve the probes, the metrics and the console.
type httpFlags struct {
	address, token string
}

func (f *httpFlags) register(flags *pflag.FlagSet, address string) {
	flags.StringVar(&f.address, "http", address, "serve /healthz, /readyz, /metrics and the console on `ADDR`; with no host, on loopback unless there is a token")
	flags.StringVar(&f.token, "http-token", "", "the `TOKEN` that opens the console, which needs one beyond loopback; prefer MARGIND_HTTP_TOKEN")
}

// serve returns the address that it listens on, and a function that stops it.
func (f *httpFlags) serve(ctx context.Context, handler http.Handler, log zerolog.Logger) (net.Addr, func(), error) {
	host, port, err := net.SplitHostPort(f.address)
	if err != nil {
		return nil, nil, misusef("--http is %q; give HOST:PORT, such as 127.0.0.1:8080", f.address)
	}
	if host == "" && f.token == "" {
		host = "127.0.0.1"
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, IdleTimeout: time.Minute}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error().Err(err).Msg("the HTTP server failed")
		}
	}()
	log.Info().Str("url", "http://"+listener.Addr().String()).Msg("serving HTTP")
	return listener.Addr(), func() { _ = server.Close() }, nil
}
