package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// write makes the segment from the start of MARGIN_IN up to an input. Its outputs are proved against the log on the way.
func (a *archiver) write(ctx context.Context, last uint64) (*archive.Segment, error) {
	out, err := a.awaitWorkers(ctx, last)
	if err != nil {
		return nil, err
	}
	p, err := a.open(ctx, true)
	if err != nil {
		return nil, err
	}
	end, err := a.store.MarkAt(ctx, last)
	if err != nil {
		return nil, err
	}
	following, err := a.store.MarkAt(ctx, last+1)
	if err != nil {
		return nil, err
	}
	segment := archive.NewSegment(a.Folder, p.log.Trimmed, snapshots.Label{Cut: store.Cut{Input: end}})

	a.step("writing the inputs")
	err = segment.Write(archive.Inputs, func(w *archive.Writer) error {
		return p.log.Messages(ctx, p.First(), last, func(m store.Message) error {
			return w.Add(archive.Record{Input: m.Sequence, Mark: m.Mark, Subject: m.Subject, Data: m.Data})
		})
	})
	if err != nil {
		return nil, err
	}

	a.step("writing the outputs")
	v, err := p.newVerifier(ctx, a.store, Scope{PartOfLog: true}, p.First(), last)
	if err != nil {
		return nil, err
	}
	defer v.stop()
	if v.trimmed != p.First() {
		return nil, errors.New("another 'margind archive' is at work; wait until it has ended")
	}
	v.latest = p.log.Starts[0].Latest
	if err := a.writeOutputs(ctx, segment, v, out); err != nil {
		return nil, err
	}

	a.step("writing the snapshot")
	if err := segment.Write(archive.Snapshot, func(w *archive.Writer) error { return writeSnapshot(w, v.engine) }); err != nil {
		return nil, err
	}
	segment.End = past.LabelOf(v.engine, end, v.latest)
	segment.End.Following = following
	if err := p.log.Play(ctx, v.engine, last, last+1, nil); err != nil {
		return nil, err
	}
	segment.End.Next = v.engine.Status().BusinessDate
	return segment, segment.Seal()
}

// writeOutputs also writes the calls that are open at the segment's end.
func (a *archiver) writeOutputs(ctx context.Context, segment *archive.Segment, v *verifier, out output) error {
	earlier, err := archive.OpenCalls(ctx, a.js, segment.After.Sequence)
	if err != nil {
		return err
	}
	open := map[string]archive.Record{}
	for _, call := range earlier {
		open[call.Subject] = call
	}

	isPastEnd := false
	v.onCheckpoint = func(c store.Checkpoint, at store.Mark) {
		isPastEnd = isPastEnd || c.Input.Sequence > segment.Last()
		if !isPastEnd && len(v.stored) == 0 {
			segment.OutputsBefore = at
		}
	}
	err = segment.Write(archive.Outputs, func(w *archive.Writer) error {
		v.onProved = func(output impliedOutput, at store.Mark) error {
			data, err := events.EncodeOutput(output.Output)
			if err != nil {
				return err
			}
			record := archive.Record{Input: output.at.Input.Sequence, Mark: at, Subject: output.Subject(), Data: data}
			switch output.Head().Type {
			case events.TypeCallRaised, events.TypeCallUpdated:
				open[record.Subject] = record
			case events.TypeCallCleared:
				delete(open, record.Subject)
			}
			return w.Add(record)
		}
		if err := v.proveStream(ctx, out); err != nil {
			return err
		}
		if d := v.Difference; d != nil && d.RemovedUpTo > 0 {
			return fmt.Errorf("%s has a gap up to message %d, after older outputs; if you purged that far, repeat the purge, and otherwise restore the stream",
				events.OutputStream, d.RemovedUpTo)
		}
		if d := v.Difference; d != nil {
			return fmt.Errorf("%s is not what the log implies: on %s an event is %s; see 'margind replay --verify'", events.OutputStream, d.Subject, d.Kind)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if count := v.engine.Status().OpenCalls; count != len(open) {
		return fmt.Errorf("%d calls are open at input %d, but the events of %d are at hand; "+
			"run 'margind archive' on the folder of the last archive, which mends %s", count, segment.Last(), len(open), store.BaseBucket)
	}

	calls := slices.SortedFunc(maps.Values(open), func(x, y archive.Record) int {
		return cmp.Or(cmp.Compare(x.Input, y.Input), cmp.Compare(x.Subject, y.Subject))
	})
	return segment.Write(archive.Calls, func(w *archive.Writer) error {
		for _, call := range calls {
			if err := w.Add(call); err != nil {
				return err
			}
		}
		return nil
	})
}

// prove reads a segment back, and requires its inputs to imply its outputs and its snapshot.
func (a *archiver) prove(ctx context.Context, segment *archive.Segment) error {
	p, err := a.open(ctx, true)
	if err != nil {
		return err
	}
	first := p.First()
	p.log = p.log.With(segment)
	v, err := p.newVerifier(ctx, a.store, Scope{}, first, segment.Last())
	if err != nil {
		return err
	}
	defer v.stop()
	if err := v.proveArchive(ctx); err != nil {
		return err
	}
	if v.Difference != nil || v.Snapshots == 0 {
		return fmt.Errorf("the files in %s do not give back what was written to them; check that disk", a.Folder)
	}
	return nil
}
