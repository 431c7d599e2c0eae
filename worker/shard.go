package worker

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// Shard is the K-th of N shares of the accounts, K from 1: those of every N-th partition, from
// partition K-1 on. It is written K/N. The zero Shard is the whole book, as 1/1 is.
type Shard = shard.Shard

// checkShard needs the number of partitions.
func (w *Worker) checkShard() error {
	own := w.config.Shard
	if own.N > w.partitions {
		return fmt.Errorf("shard %s needs at least %d partitions, and the streams have %d; run fewer shards, or raise the count with 'margind repartition'",
			own, own.N, w.partitions)
	}
	if w.partitions%own.N != 0 {
		w.log.Warn().Int("partitions", w.partitions).Msg("the shards differ in size, as their number does not divide that of the partitions; see 'margind repartition'")
	}
	return nil
}

// part returns the accounts that the worker holds.
func (w *Worker) part() snapshots.Part { return snapshots.PartOf(w.config.Shard, w.partitions) }

// shardOf counts shards as this worker does.
func (w *Worker) shardOf(id events.AccountID) Shard {
	return shard.Of(store.PartitionOf(id, w.partitions), w.config.Shard.N)
}

// isUnserved reports whether an account is known to be in another shard, which no serving worker holds.
func (w *Worker) isUnserved(id events.AccountID) bool {
	p := store.PartitionOf(id, w.partitions)
	isHeld := slices.ContainsFunc(w.lease.Members(), func(m lease.Member) bool { return m.Shard.Has(p) })
	return !isHeld && !w.config.Shard.Has(p) && w.lease.HasHeardAll()
}

// ownDone returns the last input whose outputs are stored in all of this worker's shard.
func (w *Worker) ownDone(checkpoints []store.Checkpoint) uint64 {
	isOthers := func(c store.Checkpoint) bool { return !w.config.Shard.Has(c.Partition) }
	return leastDone(slices.DeleteFunc(slices.Clone(checkpoints), isOthers))
}

// workersOf returns how many serving workers hold a shard's accounts, as far as this one has heard.
func (w *Worker) workersOf(s Shard) int {
	var serving []Shard
	for _, member := range w.lease.Members() {
		serving = append(serving, member.Shard)
	}
	return s.Workers(serving, w.partitions)
}

// unservedShards counts shards as this worker does.
func (w *Worker) unservedShards() []Shard {
	return slices.DeleteFunc(shard.All(w.config.Shard.N), func(s Shard) bool { return w.workersOf(s) > 0 })
}

func namesOf(shards []Shard) string {
	names := make([]string, len(shards))
	for i, s := range shards {
		names[i] = s.String()
	}
	return strings.Join(names, ", ")
}

// watchShards logs the other shards that have no worker. No call is made for their accounts meanwhile.
func (w *Worker) watchShards(ctx context.Context) error {
	var reported []Shard
	for !w.config.Shard.IsWhole() && store.Pause(ctx, guardInterval) == nil {
		unserved := w.unservedShards()
		if !w.Ready() || !w.lease.HasHeardAll() || slices.Equal(unserved, reported) {
			continue
		}
		reported = unserved
		if len(unserved) == 0 {
			w.log.Info().Msg("every shard has a worker again")
		} else {
			w.log.Error().Str("shards", namesOf(unserved)).Msg("shards have no ready worker, so their accounts get no calls; start one for each")
		}
	}
	return nil
}
