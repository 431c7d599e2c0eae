package book

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// These are enough to be worth a core, and few enough to keep the cores evenly busy.
const (
	accountsAtOnce  = 256
	contractsAtOnce = 32
)

func batchCount(items, size int) int { return (items + size - 1) / size }

// inParallel hands out the items in numbered batches, on all cores, and waits for the work to be done.
func inParallel[T any](items []T, size int, work func(batch int, some []T)) {
	count := batchCount(len(items), size)
	var taken atomic.Int64
	takeBatches := func() {
		for {
			batch := int(taken.Add(1)) - 1
			if batch >= count {
				return
			}
			work(batch, items[batch*size:min((batch+1)*size, len(items))])
		}
	}
	var others sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) - 1 {
		others.Go(takeBatches)
	}
	takeBatches()
	others.Wait()
}
