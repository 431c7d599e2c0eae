package replay

import (
	"context"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// proveArchive compares the archived outputs with those that the archived inputs imply, in order within each account.
func (v *verifier) proveArchive(ctx context.Context) error {
	for _, segment := range v.log.Segments {
		if segment.Last() <= v.After || v.isEnded || v.Difference != nil {
			continue
		}
		if err := segment.Check(); err != nil {
			return err
		}
		if err := v.proveSegment(ctx, segment); err != nil {
			return err
		}
		if v.Difference != nil && v.Difference.Kind != WrongSnapshot {
			v.Difference.File = segment.Path(archive.Outputs)
		}
		v.Sequence = v.applied
	}
	return nil
}

func (v *verifier) proveSegment(ctx context.Context, segment *archive.Segment) error {
	isWanted := func(sequence uint64, account events.AccountID) bool {
		return sequence > v.After && (v.Account == "" || v.Account == account)
	}
	waiting := map[events.AccountID][]impliedOutput{}
	var imply past.Sink = func(sequence uint64, outputs []events.Output) error {
		for _, output := range outputs {
			if account := output.Head().Account; isWanted(sequence, account) {
				waiting[account] = append(waiting[account], impliedOutput{output, store.Position{Input: store.Mark{Sequence: sequence}}})
			}
		}
		return nil
	}
	for record, err := range segment.Records(archive.Outputs) {
		if err == nil {
			err = v.replayTo(ctx, min(record.Input, segment.Last()), imply)
		}
		if err != nil || v.Difference != nil {
			return err
		}
		account := store.AccountOf(record.Subject)
		if !isWanted(record.Input, account) || v.isEnded && record.Input > v.applied {
			continue
		}
		implied := waiting[account]
		stored := store.Message{Place: store.Place{Mark: record.Mark}, Subject: record.Subject, Data: record.Data}
		v.Difference, err = firstDifference(implied[:min(1, len(implied))], []store.Message{stored})
		if err != nil || v.Difference != nil {
			return err
		}
		implied[0] = impliedOutput{}
		waiting[account] = implied[1:]
		v.Outputs++
		v.Archived++
	}

	err := v.replayTo(ctx, segment.Last(), imply)
	for _, implied := range waiting {
		isEarliest := len(implied) > 0 && (v.Difference == nil || implied[0].at.Input.Sequence < v.Difference.InputSequence)
		if err == nil && isEarliest {
			v.Difference, err = firstDifference(implied, nil)
		}
	}
	return err
}
