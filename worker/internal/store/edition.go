package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// A worker of the first release takes a rules.adopted for an unknown event, and goes on in edition 1. What stops
// it is the fence: a checkpoint that names an edition, which is of format 2. It cannot read that, and no commit
// can skip it. So every partition is fenced before any output that follows an adoption is stored.

// firstEdition returns what the first checkpoints of an empty MARGIN_OUT name. They come before MARGIN_IN is created,
// and all in one batch, so they settle the edition among racing workers, and outlast a crash.
func (s *Store) firstEdition(ctx context.Context, layout Layout) (events.Edition, error) {
	if layout.Edition <= events.Edition1 {
		return 0, nil
	}
	if s.in == nil {
		return layout.Edition, nil
	}
	if s.in.CachedInfo().State.LastSeq > 0 {
		return 0, nil
	}
	isWorkedOn, err := s.isWorkedOn(ctx)
	if err != nil || isWorkedOn {
		return 0, err
	}
	return layout.Edition, nil
}

// openLog stores the adoption with which a new log starts, unless another worker has.
func (s *Store) openLog(ctx context.Context, edition events.Edition) error {
	// Its time lies before any other, so that it neither sets a deadline nor ends a replay that is limited by time.
	header := events.Header{ID: events.ID(fmt.Sprintf("new-log-edition-%d", edition)), Time: time.Unix(0, 0).UTC()}
	data, err := events.Encode(&events.RulesAdopted{Header: header, Edition: edition})
	if err != nil {
		return err
	}
	subject := events.RulesSubject
	if !slices.Contains(s.in.CachedInfo().Config.Subjects, events.AllInputs) {
		subject = events.MarketSubject
	}
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	_, err = s.js.Publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(0))
	if err != nil && errorCode(err) != jetstream.JSErrCodeStreamWrongLastSequence {
		return fmt.Errorf("starting the log in edition %d, by publishing on %s: %w", edition, subject, err)
	}
	return nil
}

// Announce makes every later commit of this store fence its partitions.
// Those of a busy partition follow each other too closely for [Store.Fence] to get between them.
func (s *Store) Announce(edition events.Edition) { s.announced.Store(int64(edition)) }

func (s *Store) editionAfter(c Checkpoint) events.Edition {
	return max(c.Edition, events.Edition(s.announced.Load()))
}

// Fence makes every partition's checkpoint name an edition, all at once, and returns the checkpoints.
// adoptedAt is the sequence of the adoption, if that is already in the log, and otherwise 0.
func (s *Store) Fence(ctx context.Context, partitions int, edition events.Edition, adoptedAt uint64) ([]Checkpoint, error) {
	all := make([]Partition, partitions)
	for p := range all {
		all[p] = Partition(p)
	}
	standings, err := s.Standings(ctx, all)
	if err != nil {
		return nil, err
	}
	var fenced []Checkpoint
	var shares []Share
	for _, standing := range standings {
		c := standing.Checkpoint
		switch {
		case c.Partitions != partitions:
			return nil, RefusePartitions(c.Partitions, partitions)
		case c.Edition >= edition:
			fenced = append(fenced, c)
		case adoptedAt != 0 && c.Input.Sequence >= adoptedAt:
			return nil, refusef("the log is in edition %d by input %d, but a worker of an earlier release went on without it, and stored partition %d up to input %d. "+
				"Stop every such worker, purge all of %s, and run once with --rebuild-output, which publishes every output again. "+
				"'margind upgrade' adopts an edition without this risk", edition, adoptedAt, c.Partition, c.Input.Sequence, events.OutputStream)
		case standing.Strays > 0:
			return nil, fmt.Errorf("partition %d has a broken batch, which its owner must finish first", c.Partition)
		default:
			c.Edition = edition
			shares = append(shares, Share{From: c, To: c.Position})
		}
	}
	if len(shares) == 0 {
		return fenced, nil
	}
	receipt, err := s.Commit(ctx, shares, nil)
	return append(fenced, receipt.Checkpoints...), err
}
