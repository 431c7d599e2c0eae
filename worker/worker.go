// Package worker runs the engine on NATS JetStream: it reads MARGIN_IN, and stores
// each output in MARGIN_OUT exactly once.
//
// A worker holds the whole book, or one [Shard] of it. The workers of a shard share out its
// committing, by partition, and any of them can take over a partition without loading anything.
package worker

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/outbox"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// MaxPartitions is the most that [Config.Partitions] may be.
const MaxPartitions = store.MaxPartitions

// Config holds a worker's settings. The zero Config is fit for use.
type Config struct {
	// Partitions is the most workers that can commit at once; more of them add more checkpoints to
	// each commit. Zero takes the recorded count, or 16 for new streams. Another count is refused.
	Partitions int
	// Shard is the share of the accounts that the worker holds. Each shard needs a worker of its own.
	// Its N is at most Partitions, which for new streams it rounds up to a multiple of itself. Zero means all accounts.
	Shard Shard
	// Replicas is the number of servers that hold each stream. Zero takes what the streams have, or 1 for new ones.
	Replicas int
	// MaxBytes limits the streams that the worker has to create. Some NATS accounts require that.
	MaxBytes Sizes
	// Domain is the JetStream domain of the streams, for a connection to a leaf node. Empty means the server's own.
	Domain string
	// Edition is that of the rules for new streams. Zero means the latest. Streams that exist keep theirs until they are upgraded.
	Edition events.Edition
	// RebuildOutput allows a lost MARGIN_OUT to be filled again. Its consumers get every event once more.
	// One that was purged keeps them; one that was deleted gets those of [MakeConsumers].
	RebuildOutput bool
	// Lease is how long a silent worker keeps its partitions. A short one fails over sooner,
	// but mistakes more pauses for failures, which is harmless but noisy. Zero means 5 s.
	Lease time.Duration
	// A snapshot is taken after SnapshotEvents inputs, or after SnapshotInterval with any input. Frequent
	// ones shorten a restart, and cost writes. Zero means 1,000,000 and 10 minutes.
	SnapshotEvents   uint64
	SnapshotInterval time.Duration
	// SnapshotDays is for how many of the latest business days a snapshot is kept, from which replays and voids
	// start. Of older days only some are kept, at most 20. Zero means 14.
	SnapshotDays int
	// MaxUnstored is how many outputs may wait to be stored before the worker stops reading. More of
	// them keep other partitions going while one has no owner, but slow the garbage collector. Zero means 20,000.
	MaxUnstored int
	// Log gets the worker's messages. The zero Logger drops them.
	Log zerolog.Logger
}

// Sizes are limits in bytes for MARGIN_IN, MARGIN_OUT and each bucket of snapshots. Zero sets none.
// A full stream refuses new messages, and loses none.
type Sizes struct {
	Input, Output, Snapshots int64
}

func (c Config) check() error {
	leastSize := min(c.MaxBytes.Input, c.MaxBytes.Output, c.MaxBytes.Snapshots)
	if c.Partitions < 0 || c.Partitions > MaxPartitions || c.Replicas < 0 || c.Lease < 0 || min(c.MaxUnstored, c.SnapshotDays) < 0 || leastSize < 0 {
		return fmt.Errorf("a setting is negative, or there are more than %d partitions", MaxPartitions)
	}
	if c.Edition < 0 || c.Edition > events.LatestEdition {
		return fmt.Errorf("there is no edition %d of the rules; give 1 to %d", c.Edition, events.LatestEdition)
	}
	if c.Partitions != 0 && c.Shard.N > c.Partitions {
		return fmt.Errorf("shard %s needs at least %d partitions, not %d", c.Shard, c.Shard.N, c.Partitions)
	}
	return c.Shard.Check()
}

// Worker is one member of a fleet.
type Worker struct {
	conn    *nats.Conn
	config  Config
	id      string
	log     zerolog.Logger
	metrics *metrics

	// Set by start, which then closes started.
	started    chan struct{}
	store      *store.Store
	outbox     *outbox.Outbox
	lease      *lease.Lease
	replicas   int
	partitions int
	// lastSnapshot then belongs to takeSnapshots.
	lastSnapshot snapshots.Entry

	mu sync.Mutex
	position
	days heldDays

	// These are read without waiting for the engine, which one market event can keep for seconds.
	status     atomic.Pointer[engine.Status]
	refreshing singleflight.Group
	lastInput  atomic.Uint64 // the last sequence known to be in MARGIN_IN
	checkedAt  atomic.Pointer[time.Time]

	commitFailures, readFailures streak
	// trialTurn is taken while events are tried on a copy of the book.
	trialTurn chan struct{}
}

// New returns a worker on conn, which should have been made with [ConnectOptions].
func New(conn *nats.Conn, config Config) *Worker {
	config.Shard = config.Shard.OrWhole()
	config.Lease = cmp.Or(config.Lease, 5*time.Second)
	config.SnapshotEvents = cmp.Or(config.SnapshotEvents, 1_000_000)
	config.SnapshotInterval = cmp.Or(config.SnapshotInterval, 10*time.Minute)
	config.SnapshotDays = cmp.Or(config.SnapshotDays, 14)
	config.MaxUnstored = cmp.Or(config.MaxUnstored, 20_000)
	host, _ := os.Hostname()
	w := &Worker{conn: conn, config: config, id: cmp.Or(host, "worker") + "-" + strings.ToLower(rand.Text()[:6]), started: make(chan struct{})}
	w.log = config.Log.With().Str("worker", w.id).Logger()
	if !config.Shard.IsWhole() {
		w.log = w.log.With().Stringer("shard", config.Shard).Logger()
	}
	w.trialTurn = make(chan struct{}, 1)
	w.status.Store(&engine.Status{})
	w.checkedAt.Store(&time.Time{})
	w.metrics = newMetrics(w)
	return w
}

// ConnectOptions make a connection notice a dead server within seconds, and never give up on finding another.
func ConnectOptions(log zerolog.Logger) []nats.Option {
	return []nats.Option{
		nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(), nats.ReconnectWait(250 * time.Millisecond),
		nats.PingInterval(2 * time.Second), nats.MaxPingsOutstanding(2), nats.FlusherTimeout(5 * time.Second),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn().Err(err).Msg("lost the connection to NATS; reconnecting")
			}
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) { log.Info().Str("server", conn.ConnectedAddr()).Msg("reconnected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Error().Err(err).Msg("NATS reported an error")
		}),
	}
}

// Run works until ctx ends, hands its partitions over, and returns nil. It rides out any
// outage of the servers. It returns an error, which says what to do, only if going on could lose
// or double a call, or if JetStream does not answer within a minute of the start. Call it once.
func (w *Worker) Run(ctx context.Context) error {
	err := w.start(ctx)
	if err == nil {
		group, running := errgroup.WithContext(ctx)
		for _, job := range []func(context.Context) error{
			w.lease.Run, w.read, w.commit, w.followCheckpoints, w.guard, w.takeSnapshots, w.storeDays, w.answerQueries,
			w.answerPeers, w.watchShards,
		} {
			group.Go(func() error { return job(running) })
		}
		err = group.Wait()
	}
	if ctx.Err() == nil || store.IsRefusal(err) {
		return err
	}
	w.log.Info().Msg("stopped")
	return nil
}

func (w *Worker) start(ctx context.Context) error {
	if err := w.config.check(); err != nil {
		return err
	}
	checkpoints, err := w.setup(ctx)
	if err != nil {
		return err
	}
	if err := w.checkShard(); err != nil {
		return err
	}
	w.position, err = w.restore(ctx, w.ownDone(checkpoints))
	if err != nil {
		return err
	}
	w.status.Store(new(w.engine.Status()))
	w.outbox = outbox.New(checkpoints, w.applied, w.config.MaxUnstored)
	w.outbox.KeepOnly(w.config.Shard.Partitions(w.partitions))
	w.lease = lease.New(w.conn, w.id, w.config.Shard, len(checkpoints), w.config.Lease)
	if err := w.fenceEditionInForce(ctx, w.applied); err != nil {
		return err
	}
	close(w.started)
	w.noteEdition(checkpoints)
	w.log.Info().Int("partitions", len(checkpoints)).Int("replicas", w.replicas).Uint64("from_input", w.applied.Sequence+1).Msg("started")
	if w.replicas == 1 && w.conn.ConnectedClusterName() != "" {
		w.log.Warn().Msg("the servers are a cluster, but only one holds each stream; use 3 replicas to survive its loss")
	}
	if w.conn.MaxPayload() < store.LargeOutputBytes {
		w.log.Warn().Int64("max_payload", w.conn.MaxPayload()).Int("needed", store.LargeOutputBytes).
			Msg("the server's max_payload could block a large output; raise it")
	}
	return nil
}

// setup waits for JetStream, since a cluster that has just started may still be electing.
func (w *Worker) setup(ctx context.Context) (checkpoints []store.Checkpoint, err error) {
	const patience = time.Minute
	if err := store.CheckServer(w.conn); err != nil {
		return nil, err
	}
	js, err := store.JetStream(w.conn, w.config.Domain)
	if err != nil {
		return nil, err
	}
	layout := store.Layout{
		Partitions: w.config.Partitions, Shards: w.config.Shard.N, Replicas: w.config.Replicas,
		InputBytes: w.config.MaxBytes.Input, OutputBytes: w.config.MaxBytes.Output,
		RebuildOutput: w.config.RebuildOutput, Consumers: standardConsumers,
		Edition: cmp.Or(w.config.Edition, events.LatestEdition),
	}
	waiting := newComplaint(w.log, "waiting for JetStream")
	began := time.Now()
	for {
		err := store.Confirm(ctx, func() (err error) {
			w.store, checkpoints, err = store.Setup(ctx, js, layout)
			if err != nil {
				return err
			}
			return w.checkBucket(ctx)
		})
		switch {
		case err == nil:
			w.replicas = w.store.Replicas()
			w.partitions = len(checkpoints)
			return checkpoints, nil
		case store.IsRefusal(err) || ctx.Err() != nil:
			return nil, err
		case time.Since(began) > patience:
			return nil, fmt.Errorf("JetStream has not been usable for %s: %w; check the servers, and this user's permissions", patience, err)
		}
		waiting.report(err)
		if err := store.Pause(ctx, retryPause); err != nil {
			return nil, err
		}
	}
}

func leastDone(checkpoints []store.Checkpoint) uint64 {
	least := checkpoints[0].Done()
	for _, c := range checkpoints {
		least = min(least, c.Done())
	}
	return least
}

// ErrStarting is the error of a worker that has no state to show yet.
var ErrStarting = errors.New("the worker is still starting")

// View lends look the engine, and the sequence in MARGIN_IN of the last event that it reflects.
// No event is applied meanwhile, so look must be quick. It must not apply any itself, or keep the engine.
// The engine has only the accounts of the worker's shard.
//
// Deprecated: Use [Worker.Book], whose answers hold no trade up.
func (w *Worker) View(look func(e *engine.Engine, sequence uint64)) error {
	if !w.hasStarted() {
		return ErrStarting
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	look(w.engine, w.applied.Sequence)
	return nil
}

func (w *Worker) hasStarted() bool {
	select {
	case <-w.started:
		return true
	default:
		return false
	}
}

// Ready reports whether the worker has caught up with the fleet, can read and commit, and so takes its share.
func (w *Worker) Ready() bool {
	return w.hasStarted() && w.lease.Role() == lease.Serving && !w.isStuck()
}

// AwaitReady waits until [Worker.Ready] is true, or ctx ends.
func (w *Worker) AwaitReady(ctx context.Context) (err error) {
	for err == nil && !w.Ready() {
		err = store.Pause(ctx, 5*time.Millisecond)
	}
	return err
}
