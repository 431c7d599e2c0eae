package main

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/embedded"
)

type runFlags struct {
	nats   natsFlags
	http   httpFlags
	server embedded.Config
	worker worker.Config
}

func newRun(std stdio) *cobra.Command {
	var f runFlags
	level := zerolog.InfoLevel
	command := &cobra.Command{
		Use:   "run",
		Short: "Run a worker",
		Long: `Run a worker until it is interrupted. It creates the streams if they are missing.

With --nats or NATS_URL it joins that server, and shares the work with any other
workers there. Otherwise it runs a durable server of its own.`,
		Example: `  margind run --http 127.0.0.1:8080
  margind run --nats nats://127.0.0.1:4222 --replicas 3
  margind run --nats nats://127.0.0.1:4222 --shard 1/4`,
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	f.nats.register(flags)
	f.http.register(flags)
	flags.StringVar(&f.server.DataDir, "data", "margind-data", "the embedded server's folder `DIR`")
	flags.StringVar(&f.server.Listen, "listen", "127.0.0.1:4222", "the embedded server's `ADDR`ess; beyond loopback it needs --user and a password")
	flags.IntVar(&f.worker.Replicas, "replicas", 0, "how many servers hold each stream (default: as the streams are, or 1)")
	flags.IntVar(&f.worker.Partitions, "partitions", 0, "the most workers that can commit at once (default: as recorded, or 16)")
	flags.Func("shard", "hold only the K-th of N shares of the accounts, given as `K/N`; each share needs a worker (default: all accounts)",
		func(text string) error { return f.worker.Shard.UnmarshalText([]byte(text)) })
	flags.Var(sizesFlag{&f.worker.MaxBytes}, "max-bytes",
		"limit the streams that it creates: one `SIZE` for each, such as 10GB, or in=10GB,out=20GB,snapshots=2GB")
	flags.DurationVar(&f.worker.Lease, "lease", 5*time.Second, "how long a silent worker keeps its partitions")
	flags.Uint64Var(&f.worker.SnapshotEvents, "snapshot-events", 1_000_000, "take a snapshot after so many inputs")
	flags.DurationVar(&f.worker.SnapshotInterval, "snapshot-interval", 10*time.Minute, "take a snapshot after so long, if there was any input")
	flags.IntVar(&f.worker.SnapshotDays, "snapshot-days", 14, "keep a snapshot of each of the latest so many business days, and of at most 20 older ones")
	flags.BoolVar(&f.worker.RebuildOutput, "rebuild-output", false, "if MARGIN_OUT is deleted or empty, publish every output again")
	rulesFlag(flags, &f.worker.Edition, "of new streams (default: the newest)")
	flags.Var(levelFlag{&level}, "log-level", "debug, info, warn or error")

	command.RunE = action(func(ctx context.Context, _ []string) error {
		const maxReplicas = 5
		switch c := f.worker; {
		case f.nats.domain != "" && f.nats.named() == "":
			return misusef("--js-domain needs --nats: the embedded server has no domain")
		case c.Partitions < 0 || c.Partitions > worker.MaxPartitions:
			return misusef("--partitions is %d; give 1 to %d", c.Partitions, worker.MaxPartitions)
		case c.Partitions != 0 && c.Shard.N > c.Partitions:
			return misusef("--shard is %s and --partitions %d; each shard needs a partition, so give at least %d", c.Shard, c.Partitions, c.Shard.N)
		case c.Replicas < 0 || c.Replicas > maxReplicas:
			return misusef("--replicas is %d; give 1 to %d", c.Replicas, maxReplicas)
		case c.SnapshotDays < 1:
			return misusef("--snapshot-days is %d; give 1 or more", c.SnapshotDays)
		case c.Lease < time.Second || c.SnapshotInterval < time.Second:
			return misusef("--lease and --snapshot-interval must be 1s or more")
		}
		log := newLogger(std.err, level)
		if f.nats.named() != "" && (flags.Changed("data") || flags.Changed("listen")) {
			log.Warn().Msg("--data and --listen are not used, since --nats or NATS_URL names a server")
		}
		return f.run(ctx, log)
	})
	return command
}

func (f *runFlags) run(ctx context.Context, log zerolog.Logger) (err error) {
	if f.nats.named() == "" {
		f.server.User = f.nats.user
		f.server.Password = f.nats.password
		f.server.Log = log
		server, startErr := embedded.Start(f.server)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, server.Stop()) }()
		f.nats.url = server.URL()
		log.Info().Str("url", server.URL()).Str("data", f.server.DataDir).Msg("started the embedded NATS server")
	}
	conn, err := f.nats.dial(worker.ConnectOptions(log)...)
	if err != nil {
		return err
	}
	defer conn.Close()

	f.worker.Log = log
	f.worker.Domain = f.nats.domain
	w := worker.New(conn, f.worker)
	if f.http.address != "" {
		js, err := f.nats.jetStream(conn)
		if err != nil {
			return err
		}
		_, stop, err := f.http.serve(ctx, w, js, log)
		if err != nil {
			return err
		}
		defer stop()
	}
	return w.Run(ctx)
}
