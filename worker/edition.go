package worker

import (
	"context"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// followAdoption must come between applying an input and adding its outputs to the outbox.
// After an adoption it waits until no worker of an earlier release can store anything more.
func (w *Worker) followAdoption(ctx context.Context, in events.Input, at store.Mark) error {
	if _, isAdoption := in.(*events.RulesAdopted); !isAdoption {
		return nil
	}
	return w.fenceEditionInForce(ctx, at)
}

// fenceEditionInForce is for the reader, or for a worker that has yet to read. The engine has applied the log up to the mark.
func (w *Worker) fenceEditionInForce(ctx context.Context, at store.Mark) error {
	w.mu.Lock()
	edition := w.engine.Status().Edition
	w.mu.Unlock()
	if edition == events.Edition1 {
		return nil
	}
	return w.fence(ctx, edition, at.Sequence)
}

// fence tries until every partition's checkpoint names the edition; see [store.Store.Fence].
func (w *Worker) fence(ctx context.Context, edition events.Edition, adoptedAt uint64) error {
	waiting := newComplaint(w.log, "cannot yet close the partitions to earlier releases; trying again")
	for !isFenced(w.outbox.Stored(), edition) {
		var checkpoints []store.Checkpoint
		err := store.Confirm(ctx, func() (err error) {
			checkpoints, err = w.store.Fence(ctx, w.partitions, edition, adoptedAt)
			return err
		})
		switch {
		case err == nil:
			w.outbox.Observe(checkpoints...)
			return nil
		case store.IsRefusal(err) || ctx.Err() != nil:
			return err
		case !store.IsOvertaken(err):
			waiting.report(err)
		}
		if err := store.Pause(ctx, retryPause); err != nil {
			return err
		}
	}
	return nil
}

func isFenced(checkpoints []store.Checkpoint, edition events.Edition) bool {
	for _, c := range checkpoints {
		if c.Edition < edition {
			return false
		}
	}
	return true
}

// noteEdition says so if the streams are not in the edition that was asked for.
func (w *Worker) noteEdition(checkpoints []store.Checkpoint) {
	recorded := max(checkpoints[0].Edition, events.Edition1)
	switch {
	case w.config.Edition != 0 && w.config.Edition != recorded:
		w.log.Warn().Int("edition", int(recorded)).Msg("--rules is for new streams only, and these keep their edition; 'margind upgrade' adopts the newest")
	case w.config.Edition == 0 && recorded < events.LatestEdition:
		w.log.Info().Int("edition", int(recorded)).Msg("these streams are under an earlier edition of the rules; see 'margind upgrade --check'")
	}
}
