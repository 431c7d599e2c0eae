package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/demo"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/embedded"
)

const anyLoopbackPort = "127.0.0.1:0"

type demoCommand struct {
	std    stdio
	stay   bool
	listen string
	http   httpFlags
}

func newDemo(std stdio) *cobra.Command {
	c := &demoCommand{std: std}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Follow a real margin change from announcement to call, on an embedded server",
		Long: `Demo runs a worker and a NATS server in a temporary folder, tells a short story
through them, and removes the folder. With --stay it then adds a few dozen accounts,
and keeps the server and the console up until it is interrupted.`,
		Example: "  margind demo\n  margind demo --stay",
		Args:    cobra.NoArgs,
		RunE:    action(c.run),
	}
	flags := command.Flags()
	flags.BoolVar(&c.stay, "stay", false, "keep running, with a market to look at in the console")
	flags.StringVar(&c.listen, "listen", "", "with --stay, the server's `ADDR`ess (default 127.0.0.1:4222, or a free port)")
	c.http.register(flags)
	flags.Lookup("http").Usage = "with --stay, the console's `ADDR`ess (default 127.0.0.1:8080, or a free port)"
	return command
}

// address prefers the usual port when the demo stays, so that other commands find it with no flag.
func (c *demoCommand) address(ctx context.Context, given, usual string) string {
	if !c.stay {
		return anyLoopbackPort
	}
	if given != "" {
		return given
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", usual)
	if err != nil || listener.Close() != nil {
		return anyLoopbackPort
	}
	return usual
}

func (c *demoCommand) run(ctx context.Context, _ []string) (err error) {
	folder, err := os.MkdirTemp("", "margind-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	log := newLogger(c.std.err, zerolog.WarnLevel)
	server, err := embedded.Start(embedded.Config{DataDir: folder, Listen: c.address(ctx, c.listen, "127.0.0.1:4222"), Log: log})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Stop()) }()
	js, err := (&natsFlags{url: server.URL()}).connect(c.std)
	if err != nil {
		return err
	}
	defer js.Conn().Close()

	w, ended := worker.New(js.Conn(), worker.Config{Log: log}), make(chan error, 1)
	ctx, stop := context.WithCancel(ctx)
	go func() {
		defer stop()
		ended <- w.Run(ctx)
	}()
	defer func() {
		stop()
		err = errors.Join(err, <-ended)
	}()
	if err := w.AwaitReady(ctx); err != nil {
		return err
	}

	stage := demo.NewStage(ctx, js, c.std.out)
	if err := stage.Tell(); err != nil {
		return err
	}
	if !c.stay {
		_, err := fmt.Fprintln(c.std.out, "\nFor the console, with a few dozen accounts: margind demo --stay")
		return err
	}
	if err := stage.Populate(); err != nil {
		return err
	}
	return c.remain(ctx, w, js, stage.Now, log)
}

func (c *demoCommand) remain(ctx context.Context, w *worker.Worker, js jetstream.JetStream, now func() time.Time, log zerolog.Logger) error {
	c.http.address, c.http.now = c.address(ctx, c.http.address, "127.0.0.1:8080"), now
	address, stop, err := c.http.serve(ctx, w, js, log)
	if err != nil {
		return err
	}
	defer stop()
	fmt.Fprintf(c.std.out, `
Three dozen more accounts have traded, and prices have fallen. Press Ctrl-C to end.
  Console:  http://%s
  Try:      margind calls --nats %s
`, address, js.Conn().ConnectedUrl())
	<-ctx.Done()
	return nil
}
