package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/store"
)

// shards works one backlog off with a whole worker, and again with four shards. They take
// turns, so that each has the machine to itself, as the whole worker had. The costliest is judged.
func (b *bench) shards(ctx context.Context) error {
	const count = 4
	return b.withBacklog(ctx, 1, b.accounts, oneInTwenty, func(s *site, _ *book) error {
		whole, err := s.drain(ctx, 1)
		if err != nil {
			return err
		}
		b.reportUsage("one worker with the whole book", whole.used)
		if err := s.forget(ctx); err != nil {
			return err
		}

		var most usage
		for _, own := range shard.All(count) {
			used, err := s.drainShard(ctx, own)
			if err != nil {
				return err
			}
			b.reportUsage("shard "+own.String(), used)
			most = usage{Live: max(most.Live, used.Live), Peak: max(most.Peak, used.Peak), Processor: max(most.Processor, used.Processor)}
		}
		outputs, err := s.check(ctx)
		if err != nil {
			return err
		}
		if outputs != whole.outputs {
			return fmt.Errorf("the shards have %d outputs, and the whole worker %d", outputs, whole.outputs)
		}
		b.reportf("all shards together", "%d inputs; %d outputs, all right", s.inputs, outputs)
		b.judge("processor time, shard / whole", most.Processor.Seconds()/whole.used.Processor.Seconds(), atMost(0.40))
		b.judge("live memory, shard / whole", float64(most.Live)/float64(whole.used.Live), atMost(0.35))
		b.judge("most memory, shard / whole", float64(most.Peak)/float64(whole.used.Peak), atMost(0.35))
		return nil
	})
}

func (b *bench) reportUsage(what string, used usage) {
	b.reportf(what, "%.2f s of processor time; %.0f MB live, %.0f MB at most", used.Processor.Seconds(), megabytes(used.Live), megabytes(used.Peak))
}

// drainShard runs a worker until its shard has stored the outputs of the whole log.
func (s *site) drainShard(ctx context.Context, own worker.Shard) (usage, error) {
	streams, err := store.Open(ctx, s.js)
	if err != nil {
		return usage{}, err
	}
	playing := s.role
	playing.Shard = own
	w, err := s.start(ctx, role{Worker: &playing})
	if err != nil {
		return usage{}, err
	}
	err = s.awaitShard(ctx, streams, own)
	used, stopErr := w.stop()
	return used, errors.Join(err, stopErr)
}

func (s *site) awaitShard(ctx context.Context, streams *store.Store, own worker.Shard) error {
	p := store.Partition(own.K - 1)
	return poll(ctx, func() (bool, error) {
		for {
			c, err := streams.Checkpoint(ctx, p)
			if err != nil || c.Done() < s.inputs {
				return false, err
			}
			p += store.Partition(own.N)
			if int(p) >= c.Partitions {
				return true, nil
			}
		}
	})
}
