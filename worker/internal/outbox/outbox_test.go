package outbox

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

var (
	stock = store.Limits{Messages: store.MaxBatch, Batches: 4}
	only  = []store.Partition{0}
)

func at(input uint64, outputs int) store.Position {
	return store.Position{Input: store.Mark{Sequence: input}, Outputs: outputs}
}

func place(input uint64) store.Place { return store.Place{Mark: store.Mark{Sequence: input}} }

func start(partitions int) (checkpoints []store.Checkpoint, all []store.Partition) {
	for p := range store.Partition(partitions) {
		checkpoints = append(checkpoints, store.Checkpoint{Partition: p, Partitions: partitions, Position: at(0, store.AllOutputs), Sequence: 1})
		all = append(all, p)
	}
	return checkpoints, all
}

// calls returns one for each of so many accounts.
func calls(count int) (outputs []events.Output) {
	for i := range count {
		outputs = append(outputs, &events.Call{OutputHeader: events.OutputHeader{Account: events.AccountID(fmt.Sprint("A", i))}})
	}
	return outputs
}

func add(t *testing.T, o *Outbox, input uint64, outputs []events.Output) {
	t.Helper()
	if err := o.Add(t.Context(), place(input), outputs); err != nil {
		t.Fatal(err)
	}
}

func TestBatchesKeepToTheirLimitsAndHoldEachOutputOnceInOrder(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		checkpoints, owned := start(1 + random.IntN(8))
		limits := store.Limits{Messages: 3 + random.IntN(40), Batches: 1 + random.IntN(4)}
		o := New(checkpoints, store.Mark{}, 10_000)
		want := map[store.Partition][]events.Output{}
		const inputs = 20
		for input := range uint64(inputs) {
			outputs := calls(random.IntN(30))
			add(t, o, input+1, outputs)
			for _, output := range outputs {
				p := store.PartitionOf(output.Head().Account, len(owned))
				want[p] = append(want[p], output)
			}
		}

		got := map[store.Partition][]events.Output{}
		for batches := o.Next(owned, Progress, limits); len(batches) > 0; batches = o.Next(owned, Progress, limits) {
			for _, batch := range batches {
				messages := 0
				for _, share := range batch {
					messages += share.Messages()
					for _, due := range share.Outputs {
						got[share.From.Partition] = append(got[share.From.Partition], due.Output)
					}
					o.Observe(store.Checkpoint{Partition: share.From.Partition, Position: share.To, Sequence: share.From.Sequence + 1})
				}
				if messages > limits.Messages || len(batches) > limits.Batches {
					t.Fatalf("seed %d: one of %d batches has %d messages, under %+v", seed, len(batches), messages, limits)
				}
			}
		}
		for _, c := range o.Stored() {
			if !slices.Equal(got[c.Partition], want[c.Partition]) || c.Done() != inputs || o.Size() != 0 {
				t.Fatalf("seed %d: %+v has %d of %d outputs, and %d wait", seed, c, len(got[c.Partition]), len(want[c.Partition]), o.Size())
			}
		}
	}
}

func TestStoredOutputsAreNotTakenAgain(t *testing.T) {
	o := New([]store.Checkpoint{{Position: at(2, 3), Sequence: 9}}, store.Mark{}, 100)
	second := calls(5)
	add(t, o, 1, calls(5))
	add(t, o, 2, second)
	o.Observe(store.Checkpoint{Position: at(1, store.AllOutputs), Sequence: 8})
	share := o.Next(only, Outputs, stock)[0][0]
	if len(share.Outputs) != 2 || share.Outputs[0].Output != second[3] || share.From.Sequence != 9 {
		t.Errorf("the share is %+v", share)
	}
}

func TestStraysAreCoveredAndNotTakenAgain(t *testing.T) {
	checkpoints, _ := start(1)
	o := New(checkpoints, store.Mark{}, 2)
	opening := store.Checkpoint{Position: checkpoints[0].Position, Opens: 5, Sequence: 2}
	o.Observe(opening)
	if o.Stored()[0].Sequence != 1 {
		t.Fatal("a commit could follow an opening whose strays were not counted")
	}
	if !o.Settle(store.Standing{Checkpoint: opening, Strays: 3}) || o.Settle(store.Standing{Checkpoint: checkpoints[0]}) {
		t.Fatal("only the later standing must be taken")
	}

	add(t, o, 1, calls(2)) // the outbox is at its limit, and must read on all the same
	if batches := o.Next(only, Progress, stock); len(batches) != 0 {
		t.Fatalf("before the strays are computed, the batches are %+v", batches)
	}
	o.limit = 100
	second := calls(3)
	add(t, o, 2, second)
	share := o.Next(only, Outputs, stock)[0][0]
	if share.From.Position != at(2, 1) || share.From.Sequence != 2 || len(share.Outputs) != 2 || share.Outputs[0].Output != second[1] {
		t.Errorf("the share is %+v", share)
	}
}

func TestAFullOutboxHoldsTheReaderUntilOutputsAreStored(t *testing.T) {
	checkpoints, _ := start(1)
	o := New(checkpoints, store.Mark{}, 3)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := o.Add(ended, place(1), calls(3)); !errors.Is(err, context.Canceled) {
		t.Fatalf("a full outbox let the reader go on: %v", err)
	}
	added := make(chan error)
	go func() { added <- o.Add(t.Context(), place(2), calls(1)) }()
	o.Observe(store.Checkpoint{Position: at(1, store.AllOutputs), Sequence: 2})
	if err := <-added; err != nil || o.Size() != 1 {
		t.Errorf("%d outputs wait: %v", o.Size(), err)
	}
}

func TestOutputsGatherInABacklog(t *testing.T) {
	checkpoints, owned := start(2)
	o := New(checkpoints, store.Mark{}, 10_000)
	behind := place(1)
	behind.Pending = 5000
	if err := o.Add(t.Context(), behind, calls(1)); err != nil {
		t.Fatal(err)
	}
	_, hasFirst := o.First(owned, stock)
	if hasFirst || len(o.Next(owned, IfWorthwhile, stock)) != 0 || len(o.Next(owned, Outputs, stock)) != 1 {
		t.Error("in a backlog, one output must wait until it is asked for")
	}
	add(t, o, 2, nil)
	_, hasFirst = o.First(owned, stock)
	if !hasFirst || len(o.Next(owned, IfWorthwhile, stock)) != 1 {
		t.Error("at the end of the log, one output is worth a batch")
	}
}
