package store

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/margind/margind/events"
)

const (
	// MaxBatch is how many messages a server takes in one atomic batch.
	MaxBatch = 1000

	commitTimeout = RequestTimeout + time.Second
)

// noFlowControl waits for no answer but the last message's, which says it all.
var noFlowControl = jetstreamext.BatchFlowControl{AckFirst: false, AckTimeout: commitTimeout}

// Draft is a batch that the server has opened for its first output, and that is not yet committed.
type Draft struct {
	first events.Output
	batch jetstreamext.BatchPublisher
}

// Open starts a batch, and returns when the server is ready for the rest. On one server that takes
// about half of a small commit's time, and outputs that are computed meanwhile can still join.
func (s *Store) Open(first events.Output) (*Draft, error) {
	data, err := events.EncodeOutput(first)
	if err != nil {
		return nil, err
	}
	batch, err := jetstreamext.NewBatchPublisher(s.js, jetstreamext.BatchFlowControl{AckFirst: true, AckTimeout: RequestTimeout})
	if err == nil {
		err = batch.Add(first.Subject(), data)
	}
	return &Draft{first, batch}, err
}

// Commit stores outputs and at least one checkpoint that covers them: all, or nothing if any of the
// checkpoints does not follow the latest of its partition. On success it sets their Sequence.
// After an error the batch may or may not be stored, even later; only the checkpoints can tell.
//
// draft may be nil. One that the outputs do not start with is left for the server to drop.
func (s *Store) Commit(ctx context.Context, draft *Draft, outputs []events.Output, checkpoints []Checkpoint) error {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	batch, err := jetstreamext.NewBatchPublisher(s.js, noFlowControl)
	if draft != nil && len(outputs) > 0 && outputs[0] == draft.first {
		batch, outputs = draft.batch, outputs[1:]
	}
	// Each output is sent as it is encoded, so the server works meanwhile, and one buffer serves them all.
	var data []byte
	for i := 0; i < len(outputs) && err == nil; i++ {
		if data, err = events.AppendOutput(data[:0], outputs[i]); err == nil {
			err = batch.Add(outputs[i].Subject(), data)
		}
	}
	var ack *jetstreamext.BatchAck
	for i := 0; i < len(checkpoints) && err == nil; i++ {
		if m := checkpoints[i].message(); i < len(checkpoints)-1 {
			err = batch.AddMsg(m)
		} else {
			ack, err = batch.CommitMsg(ctx, m)
		}
	}
	for i := 0; i < len(checkpoints) && err == nil; i++ {
		checkpoints[i].Sequence = ack.Sequence - uint64(len(checkpoints)-1-i)
	}
	return err
}

// PublishBatch stores messages of one stream atomically, and returns the last one's sequence.
func PublishBatch(ctx context.Context, js jetstream.JetStream, batch []*nats.Msg) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	ack, err := jetstreamext.PublishMsgBatch(ctx, js, batch, noFlowControl)
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

// IsOvertaken reports whether a commit failed because another worker's came first.
func IsOvertaken(err error) bool {
	const wrongLastSequence, wrongLastSequenceInFlight = 10071, 10164
	refused, ok := errors.AsType[*jetstream.APIError](err)
	return ok && (refused.ErrorCode == wrongLastSequence || refused.ErrorCode == wrongLastSequenceInFlight)
}
