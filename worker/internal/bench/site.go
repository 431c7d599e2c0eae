package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/loopback"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/replay"
)

// site is a set of servers with margind's streams.
type site struct {
	js         jetstream.JetStream
	role       workerRole
	children   []*child
	partitions int
	isSync     bool
	// inputs is the length of MARGIN_IN.
	inputs uint64
}

// withSite runs use on new servers, and then removes them.
func (b *bench) withSite(ctx context.Context, servers int, use func(*site) error) (err error) {
	folder, err := os.MkdirTemp("", "margind-bench-")
	if err != nil {
		return err
	}
	s := &site{partitions: b.partitions, isSync: b.isSync, role: workerRole{Replicas: servers, Profile: b.profile}}
	defer func() {
		for i := len(s.children) - 1; i >= 0; i-- {
			_, stopErr := s.children[i].stop()
			err = errors.Join(err, stopErr)
		}
		err = errors.Join(err, os.RemoveAll(folder))
	}()

	ports, release, err := loopback.Reserve(2 * servers)
	if err != nil {
		return err
	}
	defer release()
	for i := 0; i < servers && err == nil; i++ {
		name := fmt.Sprint("n", i)
		_, err = s.start(ctx, role{Server: &serverRole{
			Name: name, Folder: filepath.Join(folder, name), Port: ports[i], RoutePort: ports[servers+i], Routes: ports[servers:], IsSync: b.isSync,
		}})
	}
	for i := 0; i < servers && err == nil; i++ {
		err = s.children[i].awaitReady()
	}
	if err != nil {
		return err
	}
	s.role.URL = fmt.Sprint("nats://127.0.0.1:", ports[0])
	conn, err := nats.Connect(s.role.URL)
	if err != nil {
		return err
	}
	defer conn.Close()
	if s.js, err = jetstream.New(conn); err != nil {
		return err
	}
	if err := s.createStreams(ctx); err != nil {
		return err
	}
	return use(s)
}

func (s *site) start(ctx context.Context, r role) (*child, error) {
	c, err := spawn(ctx, r)
	if err == nil {
		s.children = append(s.children, c)
	}
	return c, err
}

func (s *site) startWorker(ctx context.Context) (*child, error) {
	return s.start(ctx, role{Worker: &s.role})
}

// poll repeats check until it reports true. An error is taken for a passing one, for up to a minute.
func poll(ctx context.Context, check func() (bool, error)) error {
	giveUp := store.GiveUpAfter(time.Minute)
	for {
		done, err := check()
		if err != nil {
			err = giveUp(err)
		} else if done {
			return nil
		}
		if err := errors.Join(err, store.Pause(ctx, 50*time.Millisecond)); err != nil {
			return err
		}
	}
}

func (s *site) createStreams(ctx context.Context) error {
	return poll(ctx, func() (bool, error) {
		_, _, err := store.Setup(ctx, s.js, store.Layout{Partitions: s.partitions, Replicas: s.role.Replicas, RebuildOutput: true})
		return true, err
	})
}

// forget makes the whole log a backlog again.
func (s *site) forget(ctx context.Context) error {
	if err := errors.Join(s.js.DeleteStream(ctx, events.OutputStream), s.deleteSnapshots(ctx)); err != nil {
		return err
	}
	return s.createStreams(ctx)
}

func (s *site) deleteSnapshots(ctx context.Context) error {
	if err := s.js.DeleteObjectStore(ctx, snapshots.Bucket); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return nil
}

// publish adds logs to MARGIN_IN as a platform would, one plain message an event.
// Servers that write each message to disk get atomic batches instead, as those are many times faster there.
func (s *site) publish(ctx context.Context, logs ...log) (err error) {
	var batch []*nats.Msg
	flush := func() {
		if s.inputs += uint64(len(batch)); len(batch) > 0 && s.isSync {
			_, err = store.PublishBatch(ctx, s.js, batch)
		} else if len(batch) > 0 {
			err = s.publishPlainly(ctx, batch)
		}
		batch = batch[:0]
	}
	for _, l := range logs {
		for m := range l {
			if batch = append(batch, m); len(batch) == store.MaxBatch {
				flush()
			}
			if err != nil {
				return err
			}
		}
	}
	flush()
	return err
}

// publishPlainly asks for only the last acknowledgement, whose sequence shows whether all were stored.
func (s *site) publishPlainly(ctx context.Context, batch []*nats.Msg) error {
	for _, m := range batch[:len(batch)-1] {
		if err := s.js.Conn().PublishMsg(m); err != nil {
			return err
		}
	}
	ack, err := s.js.PublishMsg(ctx, batch[len(batch)-1])
	if err == nil && ack.Sequence != s.inputs {
		return fmt.Errorf("%d of %d inputs were stored", ack.Sequence, s.inputs)
	}
	return err
}

// awaitStored waits for every checkpoint to reach the end of the log, and returns when the last output was stored.
func (s *site) awaitStored(ctx context.Context) (time.Time, error) {
	streams, err := store.Open(ctx, s.js)
	if err != nil {
		return time.Time{}, err
	}
	err = s.awaitShard(ctx, streams, shard.Whole)
	if err != nil {
		return time.Time{}, err
	}
	out, err := store.Stream(ctx, s.js, events.OutputStream)
	if err != nil {
		return time.Time{}, err
	}
	last, err := out.GetLastMsgForSubject(ctx, events.AllOutputs)
	if err != nil {
		return time.Time{}, err
	}
	return last.Time, nil
}

// check requires MARGIN_OUT to be, byte for byte, what calc's engine makes of the whole log. It returns the number of outputs.
func (s *site) check(ctx context.Context) (uint64, error) {
	if _, err := s.awaitStored(ctx); err != nil {
		return 0, err
	}
	verdict, err := replay.Verify(ctx, s.js, replay.Stream(ctx, s.js), replay.Scope{})
	if err == nil && (verdict.Difference != nil || verdict.Sequence != s.inputs) {
		err = fmt.Errorf("the outputs are wrong at input %d of %d: %+v", verdict.Sequence, s.inputs, verdict.Difference)
	}
	return verdict.Outputs, err
}

// drained is the result of working off a backlog.
type drained struct {
	took    time.Duration
	outputs uint64
	used    usage
}

// drain times workers from their start to their last stored output, and then checks their work.
func (s *site) drain(ctx context.Context, count int) (d drained, err error) {
	began, workers := time.Now(), make([]*child, count)
	for i := range workers {
		if workers[i], err = s.startWorker(ctx); err != nil {
			return d, err
		}
	}
	ended, err := s.awaitStored(ctx)
	for _, w := range workers {
		var stopErr error
		d.used, stopErr = w.stop()
		err = errors.Join(err, stopErr)
	}
	if d.took = ended.Sub(began); err == nil {
		d.outputs, err = s.check(ctx)
	}
	return d, err
}

// consume reads a stream with the library's ordered consumer, as the baselines and a margin-call service do.
func (s *site) consume(ctx context.Context, stream string, config jetstream.OrderedConsumerConfig, handle func(jetstream.Msg)) (stop func(), _ error) {
	consumer, err := s.js.OrderedConsumer(ctx, stream, config)
	if err != nil {
		return nil, err
	}
	flow, err := consumer.Consume(handle, jetstream.PullMaxMessages(5000))
	if err != nil {
		return nil, err
	}
	return flow.Stop, nil
}

// readAll times handle over the whole of MARGIN_IN.
func (s *site) readAll(ctx context.Context, handle func(jetstream.Msg) error) (time.Duration, error) {
	began := time.Now()
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	var count atomic.Uint64
	stop, err := s.consume(ctx, events.InputStream, jetstream.OrderedConsumerConfig{}, func(m jetstream.Msg) {
		if err := handle(m); err != nil {
			end(err)
		} else if count.Add(1) == s.inputs {
			end(store.ErrStop)
		}
	})
	if err != nil {
		return 0, err
	}
	defer stop()
	if <-ctx.Done(); !errors.Is(context.Cause(ctx), store.ErrStop) {
		return 0, context.Cause(ctx)
	}
	return time.Since(began), nil
}
