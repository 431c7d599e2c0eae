package store

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/margind/margind/events"
)

// Standing is a partition's latest checkpoint, and how many more of its outputs are stored after it.
//
// Those strays come from the one flaw in atomic batches: when a stream has a single replica and its server
// reaches max_file_store partway through a commit, the messages written so far stay. They are the
// partition's next outputs, in order, so the next commit must cover them and not store them again.
type Standing struct {
	Checkpoint
	Strays int
}

// Standings reads where some partitions stand.
func (s *Store) Standings(ctx context.Context, partitions []Partition) ([]Standing, error) {
	// A whole batch up to this sequence has its checkpoints among those that are read afterwards.
	last, err := LastOutput(ctx, s.js, ">")
	if err != nil {
		return nil, err
	}
	standings, first := make([]Standing, len(partitions)), last
	for i, p := range partitions {
		if standings[i].Checkpoint, err = s.Checkpoint(ctx, p); err != nil {
			return nil, err
		}
		first = min(first, standings[i].Sequence)
	}
	stream, err := Stream(ctx, s.js, events.OutputStream)
	if err != nil || first == last || stream.CachedInfo().Config.Replicas > 1 {
		return standings, err
	}

	strays, err := s.readStrays(ctx, first, last)
	for _, m := range strays {
		for i := range standings {
			if c := &standings[i]; m.Sequence > c.Sequence && PartitionOf(AccountOf(m.Subject), c.Partitions) == c.Partition {
				c.Strays++
			}
		}
	}
	return standings, err
}

// readStrays returns the outputs, between two sequences, of batches that have no end.
func (s *Store) readStrays(ctx context.Context, after, last uint64) (strays []Message, _ error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	var open []Message
	var openID string
	err := Read(ctx, s.js, Selection{Stream: events.OutputStream, After: after, HeadersOnly: true}, Reading{
		Retry: func(err error) error { return err },
		Handle: func(m Message) error {
			id := m.Header.Get(jetstreamext.BatchIDHeader)
			if id != openID {
				strays, open, openID = append(strays, open...), open[:0], id
			}
			if m.Header.Get(jetstreamext.BatchCommitHeader) != "" {
				open = open[:0]
			} else if id != "" && !IsCheckpoint(m.Subject) {
				open = append(open, m)
			}
			if m.Sequence >= last {
				return ErrStop
			}
			return nil
		},
	})
	if err != nil {
		return nil, fmt.Errorf("looking for a broken batch: %w", err)
	}
	return append(strays, open...), nil
}

// AccountOf returns the account that an output's subject names, or "".
func AccountOf(subject string) events.AccountID {
	if subject == (&events.Alert{}).Subject() {
		return ""
	}
	return events.AccountID(subject[strings.LastIndexByte(subject, '.')+1:])
}
