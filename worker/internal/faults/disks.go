//go:build unix

package main

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/internal/store"
)

// someRoom returns so many bytes that they run out partway through a change's outputs.
func (s *site) someRoom() int64 {
	const bytesPerOutput = 400 // a little less than a call takes
	return 1 + s.random.Int64N(int64(s.settings.accounts)*bytesPerOutput)
}

// holdBackAChange leaves a change in the log whose outputs the workers, which it ends, have yet to store.
func (s *site) holdBackAChange(ctx context.Context) error {
	s.endWorkers()
	return s.publishBurst(ctx)
}

// awaitStandstill returns when the workers have stored all that fits. It reads what that is, as a consumer would.
func (s *site) awaitStandstill(ctx context.Context) error {
	const quiet = 200 * time.Millisecond
	for {
		before := s.ledger.Reached()
		if err := store.Pause(ctx, quiet); err != nil {
			return err
		}
		if err := retry(ctx, time.Second, s.ledger.Read); err != nil {
			return err
		}
		if s.ledger.Reached() == before {
			return nil
		}
	}
}

func (s *site) restartWithDisk(ctx context.Context, bytes int64) error {
	only := s.servers[0]
	only.end(syscall.SIGKILL)
	only.role.DiskBytes = bytes
	return s.startServers(ctx, only)
}

// runOutOfDisk makes a lone server reach max_file_store, which can break a batch off in its middle.
func (s *site) runOutOfDisk(ctx context.Context) error {
	if err := s.holdBackAChange(ctx); err != nil {
		return err
	}
	var used int64
	err := retry(ctx, time.Second, func(ctx context.Context) error {
		account, err := s.js.AccountInfo(ctx)
		if err == nil {
			used = int64(account.Store)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := s.restartWithDisk(ctx, used+s.someRoom()); err != nil {
		return err
	}
	if err := s.launchWorkers(s.workers...); err != nil {
		return err
	}
	return s.awaitFullDisk(ctx)
}

// awaitFullDisk does not wait for the workers to be ready, since one that cannot commit is not.
func (s *site) awaitFullDisk(ctx context.Context) error {
	err := retry(ctx, time.Second, func(ctx context.Context) error {
		account, err := s.js.AccountInfo(ctx)
		if err != nil {
			return err
		}
		const largestOutput = 16 << 10
		if int64(account.Store)+largestOutput < s.servers[0].role.DiskBytes {
			_, err = audit.Passed(ctx, s.js, s.published) // everything may have fitted
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.awaitStandstill(ctx)
}

func (s *site) fillDisk(ctx context.Context) error {
	if err := s.runOutOfDisk(ctx); err != nil {
		return err
	}
	return s.restartWithDisk(ctx, 0)
}

// fillDiskAndPurge makes room as the runbook says, and so purges the start of a broken batch.
func (s *site) fillDiskAndPurge(ctx context.Context) error {
	if err := s.runOutOfDisk(ctx); err != nil {
		return err
	}
	if err := s.purge(ctx); err != nil {
		return err
	}
	return s.restartWithDisk(ctx, 0)
}

// purge removes every output that the ledger, as the only consumer, has read.
func (s *site) purge(ctx context.Context) error {
	if err := retry(ctx, time.Second, s.ledger.Read); err != nil {
		return err
	}
	s.purged = s.ledger.Reached()
	return s.sendPurge(ctx)
}

// repeatPurge is the runbook's remedy for a purge that a server has partly undone.
func (s *site) repeatPurge(ctx context.Context) error {
	s.repeatedPurges++
	return s.sendPurge(ctx)
}

func (s *site) sendPurge(ctx context.Context) error {
	return s.withOutput(ctx, func(ctx context.Context, stream jetstream.Stream) error {
		return stream.Purge(ctx, jetstream.WithPurgeSubject(events.AllOutputs), jetstream.WithPurgeSequence(s.purged+1))
	})
}

func (s *site) withOutput(ctx context.Context, use func(context.Context, jetstream.Stream) error) error {
	return retry(ctx, store.RequestTimeout, func(ctx context.Context) error {
		stream, err := s.js.Stream(ctx, events.OutputStream)
		if err != nil {
			return err
		}
		return use(ctx, stream)
	})
}

// fillStream lets MARGIN_OUT reach max_bytes. It sets that with the workers at rest, since a limit below a stream's size would remove messages.
func (s *site) fillStream(ctx context.Context) error {
	if err := s.check(ctx); err != nil {
		return err
	}
	const forLateOutputs = 64 << 10
	room := forLateOutputs + s.someRoom()
	if err := s.limitOutput(ctx, func(used int64) int64 { return used + room }); err != nil {
		return err
	}
	if err := s.publishBurst(ctx); err != nil {
		return err
	}
	if err := s.awaitStandstill(ctx); err != nil {
		return err
	}
	return s.limitOutput(ctx, func(int64) int64 { return -1 })
}

func (s *site) limitOutput(ctx context.Context, limit func(used int64) int64) error {
	return s.withOutput(ctx, func(ctx context.Context, stream jetstream.Stream) error {
		info := stream.CachedInfo()
		if info.Cluster != nil && info.Cluster.Leader == "" {
			return errors.New("only a leader knows the size of " + events.OutputStream)
		}
		info.Config.MaxBytes = limit(int64(info.State.Bytes))
		_, err := s.js.UpdateStream(ctx, info.Config)
		return err
	})
}
