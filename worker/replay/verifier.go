package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// verifier replays the log as far as the stored outputs that it is shown call for.
type verifier struct {
	Scope
	Verdict
	log     *past.Log
	engine  *engine.Engine
	next    func() (past.Run, error, bool)
	stop    func()
	applied uint64
	isEnded bool
	// latest is the latest time of any valid event replayed.
	latest time.Time
	// unproved are the starts that the engine has yet to come by.
	unproved []past.Start
	// trimmed is the last input whose outputs are not looked for in MARGIN_OUT.
	trimmed uint64

	purge purge
	// Both wait for their partition's next checkpoint. That is in the same batch as the
	// stored ones, so they are few; the implied ones are kept by partition.
	stored  []store.Message
	implied [][]impliedOutput
	// done is how far each partition's last checkpoint had come.
	done map[store.Partition]uint64

	// These two, unless nil, are told of each output that is right or purged, and of each checkpoint that has been compared.
	onProved     func(impliedOutput, store.Mark) error
	onCheckpoint func(store.Checkpoint, store.Mark)
}

type impliedOutput struct {
	events.Output
	at store.Position
}

// newVerifier returns one for the inputs after a sequence, up to and including another. The caller stops it.
func (p *Past) newVerifier(ctx context.Context, s *store.Store, scope Scope, after, last uint64) (*verifier, error) {
	v := &verifier{Scope: scope, log: p.log, done: map[store.Partition]uint64{}, purge: purge{previous: map[store.Partition]uint64{}}}
	live := p.log
	var err error
	if live.Last == past.End { // a file does not tell what has left the streams
		live, err = past.Open(ctx, s, past.End, past.Config{NoCache: true})
	}
	if store.IsRefusal(err) {
		live, err = p.log, nil
	}
	if err != nil {
		return nil, err
	}
	base, err := live.Base(ctx)
	if err == nil {
		err = p.log.Reaches(last)
	}
	if err != nil {
		return nil, err
	}
	v.trimmed = max(after, base.Sequence())
	v.After = v.trimmed
	if after < p.log.Trimmed.Sequence {
		v.After = after
	}
	v.engine, v.applied, err = p.begin(ctx, after, nil)
	if err != nil {
		return nil, err
	}
	v.unproved = slices.DeleteFunc(slices.Clone(p.log.Starts), func(s past.Start) bool { return s.Sequence() <= v.applied })
	v.next, v.stop = iter.Pull2(splitAt(v.unproved, p.runs(ctx, v.applied, last)))
	return v, nil
}

// splitAt ends a run at each start.
func splitAt(starts []past.Start, runs iter.Seq2[past.Run, error]) iter.Seq2[past.Run, error] {
	return func(yield func(past.Run, error) bool) {
		for run, err := range runs {
			for err == nil && len(starts) > 0 && starts[0].Sequence() < run.Last() {
				if at := starts[0].Sequence(); at >= run.First {
					length := at - run.First + 1
					if !yield(past.Run{First: run.First, Inputs: run.Inputs[:length]}, nil) {
						return
					}
					run = past.Run{First: at + 1, Inputs: run.Inputs[length:]}
				}
				starts = starts[1:]
			}
			if !yield(run, err) {
				return
			}
		}
	}
}

// replayTo may go a little further. It stops early at a wrong snapshot, or at the end of a part of the log.
func (v *verifier) replayTo(ctx context.Context, sequence uint64, sink past.Sink) error {
	for v.applied < sequence && v.Difference == nil {
		run, err, ok := v.next()
		v.isEnded = !ok
		switch {
		case err != nil:
			return fmt.Errorf("input %d cannot be read: %w", v.applied+1, err)
		case !ok && v.PartOfLog:
			return nil
		case !ok:
			return fmt.Errorf("a checkpoint is at input %d, but the log ends at %d; %s was truncated or re-created", sequence, v.applied, events.InputStream)
		}
		if err := v.log.Apply(ctx, v.engine, run, sink); err != nil {
			return err
		}
		v.applied = run.Last()
		v.latest = run.Latest(v.latest)
		if err := v.proveSnapshots(ctx); err != nil {
			return err
		}
	}
	return nil
}

// proveSnapshots holds those of the present input against the engine.
func (v *verifier) proveSnapshots(ctx context.Context) error {
	for v.Difference == nil && len(v.unproved) > 0 && v.unproved[0].Sequence() <= v.applied {
		start := v.unproved[0]
		v.unproved = v.unproved[1:]
		stored, fault := v.log.Load(ctx, start)
		if errors.Is(fault, snapshots.ErrOtherLog) {
			continue
		}
		if fault != nil {
			isGone, err := v.log.IsGone(ctx, start)
			if isGone {
				continue
			}
			if err != nil || errors.Is(fault, snapshots.ErrUnreachable) || ctx.Err() != nil {
				return cmp.Or(err, fault)
			}
		} else if !isSame(start, stored, v.engine) {
			fault = fmt.Errorf("the snapshot %s holds another state than the log implies", start.Name)
		}
		if fault != nil {
			v.Difference = &Difference{Kind: WrongSnapshot, Subject: start.Name, Stored: fault.Error(), InputSequence: start.Sequence()}
		} else {
			v.Snapshots++
		}
	}
	return nil
}

func isSame(start past.Start, stored, implied *engine.Engine) bool {
	label := past.LabelOf(implied, start.Input, start.Latest)
	isLabelRight := start.Date == 0 || start.Date == label.Date && start.LastVoid == label.LastVoid
	return isLabelRight && stored.Digest() == implied.Digest()
}

// proveStream compares MARGIN_OUT with the outputs of the inputs after the trimmed ones.
func (v *verifier) proveStream(ctx context.Context, out output) (err error) {
	end := out.covered
	for _, c := range out.checkpoints {
		end = max(end, c.Sequence)
	}
	selection := store.Selection{Stream: events.OutputStream}
	if v.trimmed > 0 {
		selection.After, err = out.store.BeforeOutputsOf(ctx, v.trimmed, out.checkpoints)
		if err != nil {
			return err
		}
	}
	// The reader hands messages over on a goroutine of its own, and must not see this error.
	// It would take one that arose in reading the log for its own, and go on.
	var failure error
	err = store.Read(ctx, out.store.JetStream(), selection, store.Reading{
		Retry: store.GiveUpAfter(past.Patience),
		Handle: func(m store.Message) error {
			failure = v.take(ctx, m)
			if failure != nil || v.Difference != nil || m.Sequence >= end || v.hasPassedLog() {
				return store.ErrStop
			}
			return nil
		},
	})
	if err := cmp.Or(failure, err); err != nil {
		return err
	}
	if v.Difference == nil && len(v.stored) > 0 && v.stored[0].Sequence <= out.covered && !v.hasPassedLog() {
		v.Difference = extra(v.stored[0]) // no checkpoint followed it
	}
	v.Sequence = min(out.done(), v.applied)
	return nil
}

// hasPassedLog reports whether every partition has had a checkpoint past the end of a part of the log.
func (v *verifier) hasPassedLog() bool {
	for p := range v.implied {
		if !v.isEnded || v.done[store.Partition(p)] <= v.applied {
			return false
		}
	}
	return v.isEnded
}

func (v *verifier) take(ctx context.Context, m store.Message) error {
	v.purge.see(m)
	if !store.IsCheckpoint(m.Subject) {
		if v.Account == "" || v.Account == store.AccountOf(m.Subject) {
			v.stored = append(v.stored, m)
		}
		return nil
	}
	c, err := store.ParseCheckpoint(m.Subject, m.Sequence, m.Data)
	if err != nil {
		return err
	}
	if len(v.implied) != c.Partitions {
		v.repartition(c.Partitions)
	}
	if int(c.Partition) >= c.Partitions {
		return nil
	}
	if err := v.replayTo(ctx, c.Input.Sequence, v.deal); err != nil || v.Difference != nil {
		return err
	}
	if err := v.compareUpTo(c); err != nil {
		return err
	}
	v.done[c.Partition] = c.Done()
	if v.onCheckpoint != nil {
		v.onCheckpoint(c, m.Mark)
	}
	return nil
}

// deal puts an input's outputs in their partitions' lanes.
func (v *verifier) deal(sequence uint64, outputs []events.Output) error {
	if len(outputs) == 0 || sequence <= v.trimmed {
		return nil
	}
	counts := map[store.Partition]int{}
	for _, output := range outputs {
		account := output.Head().Account
		p := store.PartitionOf(account, len(v.implied))
		counts[p]++
		if v.Account == "" || v.Account == account {
			v.implied[p] = append(v.implied[p], impliedOutput{output, store.Position{Input: store.Mark{Sequence: sequence}, Outputs: counts[p]}})
		}
	}
	return nil
}

// compareUpTo holds a partition's waiting outputs against those that its checkpoint covers.
func (v *verifier) compareUpTo(c store.Checkpoint) (err error) {
	lane := v.implied[c.Partition]
	due := 0
	for due < len(lane) && lane[due].at.Compare(c.Position) <= 0 {
		due++
	}
	var stored []store.Message
	v.stored = slices.DeleteFunc(v.stored, func(m store.Message) bool {
		isOwn := store.PartitionOf(store.AccountOf(m.Subject), c.Partitions) == c.Partition
		if isOwn {
			stored = append(stored, m)
		}
		return isOwn
	})
	if v.done[c.Partition] < v.trimmed {
		stored = fromFirstOf(lane[:due], stored)
	}
	purged := v.purge.explain(c.Partition, lane[:due], stored)
	implied := lane[purged:due]
	if v.applied < c.Input.Sequence { // the rest are of inputs past this part of the log
		stored = stored[:min(len(implied), len(stored))]
	}
	removed := v.purge.removedBefore(c)
	v.Difference, err = firstDifference(implied, stored)
	if v.Difference != nil && v.Difference.Kind == Missing {
		v.Difference.RemovedUpTo = removed
	}
	if v.Difference != nil || err != nil {
		return err
	}
	v.Outputs += uint64(len(implied))
	v.Purged += uint64(purged)
	for i := 0; v.onProved != nil && i < due && err == nil; i++ {
		var at store.Mark
		if i >= purged {
			at = stored[i-purged].Mark
		}
		err = v.onProved(lane[i], at)
	}
	v.implied[c.Partition] = slices.Delete(lane, 0, due)
	return err
}

// fromFirstOf drops the stored outputs that come before any implied one, and so are of inputs before the proof.
func fromFirstOf(implied []impliedOutput, stored []store.Message) []store.Message {
	ids := make(map[events.ID]bool, len(implied))
	for _, output := range implied {
		ids[output.Head().ID] = true
	}
	for len(stored) > 0 && !ids[idOf(stored[0].Data)] {
		stored = stored[1:]
	}
	return stored
}

// repartition deals anew the outputs that wait. They are those of a run that was replayed ahead, unless a change of count went wrong.
func (v *verifier) repartition(count int) {
	waiting := slices.Concat(v.implied...)
	slices.SortStableFunc(waiting, func(a, b impliedOutput) int { return cmp.Compare(a.at.Input.Sequence, b.at.Input.Sequence) })
	v.implied = make([][]impliedOutput, count)
	for _, output := range waiting {
		p := store.PartitionOf(output.Head().Account, count)
		v.implied[p] = append(v.implied[p], output)
	}
}
