package store

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// MARGIN_IN may lack its oldest messages only where a base stands in for them: the snapshot
// that 'margind archive' stores before it trims. The base's record names the messages on both sides of the cut.
const (
	// BaseBucket is the object store that holds the base.
	BaseBucket = "MARGIN_BASE"
	// LabelKey is that of margind's entry in an object's metadata.
	LabelKey = "margind"
)

// ErrArchived is the refusal of a message that 'margind archive' has moved out of MARGIN_IN.
var ErrArchived = refusef("that part of the log is archived; name the archive's folder with --archive")

// Cut is a point between two messages of MARGIN_IN.
type Cut struct {
	Input Mark `json:"input"`
	// Following is set only in a base.
	Following Mark `json:"following,omitzero"`
}

// BaseName returns the name of the base that stands in for the inputs up to a sequence.
func BaseName(sequence uint64) string { return "base-" + strconv.FormatUint(sequence, 10) }

// RecordSubject returns the subject of an object's record in its bucket.
func RecordSubject(bucket, name string) string {
	return "$O." + bucket + ".M." + base64.URLEncoding.EncodeToString([]byte(name))
}

// Trimmed returns the last input that has been archived and has left MARGIN_IN, or the zero Mark.
func (s *Store) Trimmed(ctx context.Context) (Mark, error) {
	stream, err := Stream(ctx, s.js, events.InputStream)
	if err != nil {
		return Mark{}, refuseIfDeleted(err)
	}
	return s.trimmedIn(ctx, stream.CachedInfo().State)
}

// trimmedIn refuses a log that lacks any message for which no base stands in.
func (s *Store) trimmedIn(ctx context.Context, state jetstream.StreamState) (Mark, error) {
	if state.Msgs == state.LastSeq {
		return Mark{}, nil
	}
	refusal := refusef("%s was purged or truncated: it holds %d of its %d messages. %s", events.InputStream, state.Msgs, state.LastSeq, inputLost)
	if state.Msgs == 0 || state.Msgs != state.LastSeq-state.FirstSeq+1 {
		return Mark{}, refusal
	}
	first := Mark{state.FirstSeq, state.FirstTime.UnixNano()}
	if known := s.cut.Load(); known != nil && known.Following == first {
		return known.Input, nil
	}
	cut, err := s.readCut(ctx, first.Sequence-1)
	if err != nil {
		return Mark{}, err
	}
	if cut.Following != first {
		return Mark{}, refusef("%v. If it was 'margind archive' that trimmed it, %s is lost: run that command again on the same folder", refusal, BaseBucket)
	}
	s.cut.Store(&cut)
	return cut.Input, nil
}

// readCut returns the zero Cut if there is no base at the sequence.
func (s *Store) readCut(ctx context.Context, sequence uint64) (Cut, error) {
	m, err := getMessage(ctx, s.js, "OBJ_"+BaseBucket, messageQuery{LastOn: RecordSubject(BaseBucket, BaseName(sequence))})
	if errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, jetstream.ErrStreamNotFound) {
		return Cut{}, nil
	}
	if err != nil {
		return Cut{}, fmt.Errorf("reading %s: %w", BaseBucket, err)
	}
	var record jetstream.ObjectInfo
	var cut Cut
	if json.Unmarshal(m.Data, &record) == nil && !record.Deleted {
		_ = json.Unmarshal([]byte(record.Metadata[LabelKey]), &cut) // a label that cannot be read vouches for nothing
	}
	return cut, nil
}

// checkGoneMark judges a mark whose message MARGIN_IN does not have.
func (s *Store) checkGoneMark(ctx context.Context, mark Mark) error {
	trimmed, err := s.Trimmed(ctx)
	switch {
	case err != nil || mark == trimmed:
		return err
	case mark.Sequence < trimmed.Sequence:
		return ErrArchived
	}
	return refusef("%s was truncated or re-created: message %d, which was already processed, is gone. %s", events.InputStream, mark.Sequence, inputLost)
}

// checkReadable is [Store.CheckInput] for one who needs all that follows the mark.
func (s *Store) checkReadable(ctx context.Context, after Mark) error {
	return Confirm(ctx, func() error {
		state, err := s.CheckInput(ctx, after)
		if err == nil && state.FirstSeq > after.Sequence+1 {
			return ErrArchived
		}
		return err
	})
}

// checkOutputsReach refuses checkpoints from before the log's first message. No worker could go on from them.
func (s *Store) checkOutputsReach(ctx context.Context, checkpoints []Checkpoint) error {
	if s.in == nil {
		return nil
	}
	trimmed, err := s.Trimmed(ctx)
	if err != nil {
		return err
	}
	for _, c := range checkpoints {
		if c.Done() < trimmed.Sequence {
			return refusef("%s is older than the archive: partition %d is at input %d, and the log is archived up to %d. "+
				"Restore a later backup of it; or purge all of it, and run once with --rebuild-output", events.OutputStream, c.Partition, c.Done(), trimmed.Sequence)
		}
	}
	return nil
}

// MarkAt returns the mark of an input that is in MARGIN_IN, or is the last before it.
func (s *Store) MarkAt(ctx context.Context, sequence uint64) (Mark, error) {
	if sequence == 0 {
		return Mark{}, nil
	}
	m, err := getMessage(ctx, s.js, events.InputStream, messageQuery{Sequence: sequence})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		trimmed, err := s.Trimmed(ctx)
		switch {
		case err != nil || sequence == trimmed.Sequence:
			return trimmed, err
		case sequence < trimmed.Sequence:
			return Mark{}, ErrArchived
		}
	}
	if err != nil {
		return Mark{}, fmt.Errorf("reading message %d of %s: %w", sequence, events.InputStream, err)
	}
	return m.Mark, nil
}
