package worker

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/store"
)

// Status is one worker's account of itself.
type Status struct {
	Worker string `json:"worker"`
	Ready  bool   `json:"ready"`
	// Shard is absent for a worker with the whole book. The accounts, calls and parked trades below are the shard's.
	Shard Shard `json:"shard,omitzero"`
	// Partitions are those that it commits for.
	Partitions []int `json:"partitions"`
	// Sequence is that of the last input that it has applied.
	Sequence uint64 `json:"sequence"`
	// LatestEdition is the latest edition of the rules that it can follow. A worker of the first release leaves it out.
	LatestEdition events.Edition `json:"latest_edition,omitempty"`
	engine.Status
}

// Status may be called at any time.
func (w *Worker) Status() Status {
	s := Status{Worker: w.id, Ready: w.Ready(), Partitions: []int{}, LatestEdition: events.LatestEdition, Status: w.engineStatus()}
	if !w.config.Shard.IsWhole() {
		s.Shard = w.config.Shard
	}
	if w.hasStarted() {
		s.Sequence = w.outbox.Applied().Sequence
		for _, p := range w.lease.Owned() {
			s.Partitions = append(s.Partitions, int(p))
		}
	}
	return s
}

// Fleet is the state of the streams, and of the workers that answered.
type Fleet struct {
	// BusinessDate is that of the worker furthest on. It is zero if none answered.
	BusinessDate events.Date `json:"business_date,omitzero"`
	// Inputs is the last sequence in MARGIN_IN.
	Inputs uint64 `json:"inputs"`
	// Lag is the largest of the partitions'.
	Lag        uint64            `json:"lag"`
	Workers    []Status          `json:"workers"`
	Partitions []PartitionStatus `json:"partitions"`
	// Shards has all N of them, for each N that a worker runs with. It is absent if all that answered are whole.
	Shards []ShardStatus `json:"shards,omitempty"`
	// Total adds the shards up. It is absent with them, and while the ready workers lack some accounts.
	Total *Overview `json:"total,omitempty"`
}

// ShardStatus says whether a shard is served.
type ShardStatus struct {
	Shard Shard `json:"shard"`
	// Workers counts the ready ones that hold its accounts, whatever their N. With none, those accounts get no calls.
	Workers int `json:"workers"`
}

func (f *Fleet) addShards() {
	var running, ready []Shard
	furthest := map[Shard]Overview{}
	for _, worker := range f.Workers {
		own := worker.Shard.OrWhole()
		if !own.IsWhole() {
			running = append(running, shard.All(own.N)...)
		}
		if !worker.Ready {
			continue
		}
		ready = append(ready, own)
		if worker.Sequence >= furthest[own].Sequence {
			furthest[own] = Overview{worker.Sequence, worker.Status}
		}
	}
	slices.SortFunc(running, Shard.Compare)
	for _, s := range slices.Compact(running) {
		f.Shards = append(f.Shards, ShardStatus{s, s.Workers(ready, len(f.Partitions))})
	}
	var parts []Overview
	for _, s := range shard.Cover(ready, 1, len(f.Partitions)) {
		parts = append(parts, furthest[s])
	}
	if len(f.Shards) > 0 && len(parts) > 0 {
		f.Total = new(sumOverviews(parts))
	}
}

// PartitionStatus says how far one partition has come.
type PartitionStatus struct {
	Partition int `json:"partition"`
	// Owner is empty if no worker that answered has it.
	Owner string `json:"owner"`
	// Sequence is the last input whose outputs are all stored, and Lag the number of inputs after it.
	Sequence uint64 `json:"sequence"`
	Lag      uint64 `json:"lag"`
}

// FleetStatus asks the streams and the workers.
func FleetStatus(ctx context.Context, js jetstream.JetStream) (Fleet, error) {
	s, err := store.Open(ctx, js)
	if err != nil {
		return Fleet{}, err
	}
	var fleet Fleet
	fleet.Workers, err = askWorkers(ctx, js.Conn())
	if err != nil {
		return Fleet{}, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	if err != nil {
		return Fleet{}, err
	}
	in, err := store.Stream(ctx, js, events.InputStream)
	if err != nil {
		return Fleet{}, err
	}
	fleet.Inputs = in.CachedInfo().State.LastSeq
	for _, c := range checkpoints {
		p := PartitionStatus{Partition: int(c.Partition), Sequence: c.Done(), Lag: fleet.Inputs - min(fleet.Inputs, c.Done())}
		for _, worker := range fleet.Workers {
			if slices.Contains(worker.Partitions, p.Partition) {
				p.Owner = worker.Worker
			}
			fleet.BusinessDate = max(fleet.BusinessDate, worker.BusinessDate)
		}
		fleet.Partitions = append(fleet.Partitions, p)
		fleet.Lag = max(fleet.Lag, p.Lag)
	}
	fleet.addShards()
	return fleet, nil
}

// askWorkers gathers answers for a fixed time, since nothing says how many workers there are.
func askWorkers(ctx context.Context, conn *nats.Conn) ([]Status, error) {
	ctx, cancel := context.WithTimeout(ctx, 400*time.Millisecond)
	defer cancel()
	answers, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = answers.Unsubscribe() }() // fails only on a closed connection
	if err := conn.PublishRequest(statusSubject, answers.Subject, nil); err != nil {
		return nil, err
	}
	workers := []Status{}
	for {
		m, err := answers.NextMsgWithContext(ctx)
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrNoResponders) {
			slices.SortFunc(workers, func(a, b Status) int { return cmp.Compare(a.Worker, b.Worker) })
			return workers, nil
		}
		var status Status
		if err == nil {
			err = json.Unmarshal(m.Data, &status)
		}
		if err != nil {
			return nil, fmt.Errorf("asking the workers: %w", err)
		}
		workers = append(workers, status)
	}
}

// Repartition changes the number of partitions, and returns the earlier one. Every partition must
// have stored all the outputs up to the same input. Workers that are running stop, and must be restarted.
func Repartition(ctx context.Context, js jetstream.JetStream, count int) (before int, err error) {
	if count < 1 || count > MaxPartitions {
		return 0, fmt.Errorf("%d partitions cannot be; give 1 to %d", count, MaxPartitions)
	}
	s, err := store.Open(ctx, js)
	if err != nil {
		return 0, err
	}
	return s.Repartition(ctx, count)
}
