package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/spf13/pflag"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/embedded"
)

// httpFlags say where to serve the probes, the metrics and the console.
type httpFlags struct {
	address string
	access  console.Access
	now     func() time.Time
}

func (f *httpFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.address, "http", "", "serve /healthz, /readyz, /metrics and the console on `ADDR`; with no host, on loopback unless there is a token")
	flags.StringVar(&f.access.Token, "http-token", "", "the `TOKEN` that opens the console, which needs one beyond loopback; prefer MARGIND_HTTP_TOKEN")
	flags.StringSliceVar(&f.access.Hosts, "http-host", nil, "host `NAMES` by which the console is reached, other than localhost and addresses")
}

// serve returns the address that it listens on, and a function that stops it.
func (f *httpFlags) serve(ctx context.Context, w *worker.Worker, js jetstream.JetStream, log zerolog.Logger) (net.Addr, func(), error) {
	host, port, err := net.SplitHostPort(f.address)
	if err != nil {
		return nil, nil, misusef("--http is %q; give HOST:PORT, such as 127.0.0.1:8080", f.address)
	}
	if host == "" && f.access.Token == "" {
		host = "127.0.0.1"
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	mux := http.NewServeMux()
	w.Handle(mux)
	if f.access.Token != "" || embedded.IsLoopback(host) {
		mux.Handle("/", console.New(ctx, console.Config{Book: w.Book(), JetStream: js, Access: f.access, Now: f.now}))
	} else {
		const closed = "the console is off, since it needs MARGIND_HTTP_TOKEN beyond loopback; only /healthz, /readyz and /metrics are served"
		log.Warn().Msg(closed)
		mux.HandleFunc("/", func(response http.ResponseWriter, _ *http.Request) {
			http.Error(response, closed, http.StatusForbidden)
		})
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, IdleTimeout: time.Minute}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error().Err(err).Msg("the HTTP server failed")
		}
	}()
	log.Info().Str("url", "http://"+listener.Addr().String()).Msg("serving HTTP")
	return listener.Addr(), func() { _ = server.Close() }, nil
}
