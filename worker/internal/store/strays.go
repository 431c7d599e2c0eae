package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/margind/margind/events"
)

// Standing is a partition's latest checkpoint, and how many more of its outputs were stored after it.
//
// Those strays are left by a broken batch, of which a stream has only the start: a lone server ran out of room
// in the middle of it, or a backup ended there. They are the partition's next outputs, in order, so the next
// commit must cover them and not store them again. That holds even if they have since been purged.
type Standing struct {
	Checkpoint
	Strays int
}

// Standings reads where some partitions stand. It reads their checkpoints first, so whatever
// is stored for one of them meanwhile makes the commit that follows its checkpoint fail.
func (s *Store) Standings(ctx context.Context, partitions []Partition) ([]Standing, error) {
	standings := make([]Standing, len(partitions))
	mayHaveStrays := false
	for i, p := range partitions {
		m, err := s.checkpointMessage(ctx, p)
		if err != nil {
			return nil, err
		}
		standings[i].Checkpoint, err = ParseCheckpoint(m.Subject, m.Sequence, m.Data)
		if err != nil {
			return nil, err
		}
		if standings[i].Opens > 0 || m.Header.Get(framedHeader) == "" {
			mayHaveStrays = true
		}
	}
	last, err := LastMessage(ctx, s.js, events.OutputStream, ">")
	if err != nil {
		return nil, fmt.Errorf("reading the end of %s: %w", events.OutputStream, err)
	}
	// An output at the end, with no opening before it, is from a worker of the first release.
	if mayHaveStrays || !IsCheckpoint(last.Subject) {
		if err := s.countStrays(ctx, standings); err != nil {
			return nil, fmt.Errorf("looking for a broken batch: %w", err)
		}
	}
	return standings, nil
}

// countStrays reads the headers of all that follows the earliest of the checkpoints.
func (s *Store) countStrays(ctx context.Context, standings []Standing) error {
	stream, err := Stream(ctx, s.js, events.OutputStream)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	if info.Config.Replicas > 1 && (info.Cluster == nil || info.Cluster.Leader == "") { // a replica's count may be stale
		return fmt.Errorf("%s has no leader", events.OutputStream)
	}
	last, err := LastOutput(ctx, s.js, ">")
	if err != nil {
		return err
	}
	first := last
	for _, standing := range standings {
		first = min(first, standing.Sequence)
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	const patience = 2 * RequestTimeout
	stalled := time.AfterFunc(patience, func() { cancel(errors.New("its last messages do not arrive")) })
	defer stalled.Stop()
	search := straySearch{standings: standings}
	err = Read(ctx, s.js, Selection{Stream: events.OutputStream, After: max(first, 1) - 1, HeadersOnly: true}, Reading{
		Retry: func(err error) error { return err },
		Handle: func(m Message) error {
			stalled.Reset(patience)
			search.take(m)
			if m.Sequence >= last {
				return ErrStop
			}
			return nil
		},
	})
	if err != nil {
		return err
	}
	search.breakOff(max(last, info.State.LastSeq))
	return nil
}

// straySearch goes through MARGIN_OUT in order, and adds what it finds to the standings.
type straySearch struct {
	standings []Standing
	// batch is the one being read, and outputs are those of it that no checkpoint is known to cover.
	batch   string
	outputs []Message
	// opened is the partition, if any, whose latest checkpoint is the opening just before those outputs.
	opened *Standing
}

func (s *straySearch) take(m Message) {
	batch := m.Header.Get(jetstreamext.BatchIDHeader)
	switch {
	case batch != s.batch:
		// A batch's messages are numbered from 1, which shows where it began even if its start is purged.
		number, _ := strconv.ParseUint(m.Header.Get(jetstreamext.BatchSeqHeader), 10, 64)
		s.breakOff(m.Sequence - min(max(number, 1), m.Sequence))
		s.batch = batch
	case s.opened != nil && IsCheckpoint(m.Subject):
		s.breakOff(m.Sequence - 1)
	}

	switch {
	case IsCheckpoint(m.Subject):
		for i := range s.standings {
			if s.standings[i].Sequence == m.Sequence && s.standings[i].Opens > 0 {
				s.opened = &s.standings[i]
				s.outputs = nil
			}
		}
	case batch != "":
		s.outputs = append(s.outputs, m)
	}
	if m.Header.Get(jetstreamext.BatchCommitHeader) != "" {
		s.outputs = nil
	}
}

// breakOff books the outputs of a batch that stops at a sequence.
func (s *straySearch) breakOff(end uint64) {
	opened, outputs := s.opened, s.outputs
	s.opened = nil
	s.outputs = nil
	// The sequences after an opening tell how many outputs were stored, purged or not. If they are
	// more than it announced, someone has removed other messages too, and only what is there can be counted.
	if opened != nil && end >= opened.Sequence && end-opened.Sequence <= uint64(opened.Opens) {
		opened.Strays += int(end - opened.Sequence)
		return
	}
	for _, m := range outputs {
		for i := range s.standings {
			standing := &s.standings[i]
			if m.Sequence > standing.Sequence && PartitionOf(AccountOf(m.Subject), standing.Partitions) == standing.Partition {
				standing.Strays++
			}
		}
	}
}

// marketOutputs are the subjects of the outputs that have no account.
var marketOutputs = []string{(&events.Alert{}).Subject(), (&events.DataDoubted{}).Subject()}

// AccountOf returns the account that an output's subject names, or "".
func AccountOf(subject string) events.AccountID {
	if slices.Contains(marketOutputs, subject) {
		return ""
	}
	return events.AccountID(subject[strings.LastIndexByte(subject, '.')+1:])
}
