package store

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/margind/margind/events"
)

const (
	commitTimeout = RequestTimeout + time.Second
	// batchHeaderBytes is room for the batch headers, which count towards the size of a message.
	batchHeaderBytes = 128
)

// noFlowControl waits for no answer but the last message's, which says it all.
var noFlowControl = jetstreamext.BatchFlowControl{AckFirst: false, AckTimeout: commitTimeout}

// Due is an output, and the position that its partition reaches with it.
type Due struct {
	Output events.Output
	At     Position
}

// Share is one partition's part of a batch. It is stored as an opening checkpoint,
// the outputs and a closing checkpoint or, if it has no outputs, as the last alone.
type Share struct {
	// From is how far the partition's outputs are stored. Its Sequence is that of the checkpoint that the share must follow.
	From    Checkpoint
	Outputs []Due
	To      Position
}

// ShareOverhead is how many messages a share takes beside its outputs, at most.
const ShareOverhead = 2

// Messages returns how many messages of a batch the share takes.
func (s Share) Messages() int {
	if len(s.Outputs) == 0 {
		return 1
	}
	return len(s.Outputs) + ShareOverhead
}

// Receipt is what a commit has stored.
type Receipt struct {
	Outputs []events.Output
	// Checkpoints are the closing ones.
	Checkpoints []Checkpoint
}

// Commit stores at least one share in an atomic batch: all, or nothing if any share does not follow the
// latest checkpoint of its partition. If the outputs are too large for one batch, it leaves out the later ones.
// After an error the batch may or may not be stored, even later; only the checkpoints can tell.
//
// more, unless nil, is asked for further shares once the server has opened the batch. On one server that
// takes about half of a small commit's time, and so outputs that are computed meanwhile can still join.
func (s *Store) Commit(ctx context.Context, shares []Share, more func() []Share) (Receipt, error) {
	receipt, err := s.commit(ctx, shares, more)
	if err != nil {
		return Receipt{}, s.pace.learn(err)
	}
	return receipt, nil
}

func (s *Store) commit(ctx context.Context, shares []Share, more func() []Share) (Receipt, error) {
	flow := jetstreamext.BatchFlowControl{AckFirst: more != nil, AckTimeout: RequestTimeout}
	publisher, err := jetstreamext.NewBatchPublisher(s.js, flow)
	if err != nil {
		return Receipt{}, err
	}
	buffer := encodings.Get().(*encoding)
	defer encodings.Put(buffer)
	d := draft{store: s, publisher: publisher, room: s.pace.batchBytes(), encoding: buffer}
	if err := d.add(shares); err != nil {
		return Receipt{}, err
	}
	if more != nil {
		if err := d.add(more()); err != nil {
			return Receipt{}, err
		}
	}

	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	ack, err := publisher.CommitMsg(ctx, d.closing)
	if err != nil {
		return Receipt{}, err
	}
	for i := range d.receipt.Checkpoints {
		d.receipt.Checkpoints[i].Sequence += ack.Sequence - ack.BatchSize
	}
	return d.receipt, nil
}

// draft is a batch that is being sent.
type draft struct {
	store     *Store
	publisher jetstreamext.BatchPublisher
	room      int // in bytes
	// closing is the last share's closing checkpoint. It is held back, since a batch's last message commits it.
	closing *nats.Msg
	// receipt's checkpoints are numbered from the start of the batch.
	receipt Receipt
	*encoding
}

// encoding holds one share's outputs, each of which stops at one of ends. The connection copies what it is given, so commits can reuse it.
type encoding struct {
	encoded []byte
	ends    []int
}

var encodings = sync.Pool{New: func() any { return new(encoding) }}

func (d *draft) add(shares []Share) error {
	for _, share := range shares {
		if d.room <= 0 {
			break
		}
		share, err := d.encode(share)
		if err != nil {
			return err
		}
		if err := d.send(share); err != nil {
			return err
		}
	}
	return nil
}

// encode returns the part of a share for which there is room. That has at least one output, if the share has any.
func (d *draft) encode(share Share) (Share, error) {
	d.encoded = d.encoded[:0]
	d.ends = d.ends[:0]
	limit, setting := d.store.outputSizeLimit()
	for i, due := range share.Outputs {
		if d.room <= 0 {
			return Share{From: share.From, Outputs: share.Outputs[:i], To: share.Outputs[i-1].At}, nil
		}
		start := len(d.encoded)
		var err error
		d.encoded, err = events.AppendOutput(d.encoded, due.Output)
		if err != nil {
			return Share{}, err
		}
		size := len(d.encoded) - start + batchHeaderBytes
		if size > limit {
			return Share{}, fmt.Errorf("an output on %s takes %d bytes, and %s is %d; raise that", due.Output.Subject(), size, setting, limit)
		}
		d.ends = append(d.ends, len(d.encoded))
		d.room -= size
	}
	return share, nil
}

// send guards the share's first checkpoint. A server takes no guard on a subject that the batch has already written.
func (d *draft) send(share Share) error {
	if d.closing != nil {
		if err := d.publisher.AddMsg(d.closing); err != nil {
			return err
		}
	}
	share.From.Edition = d.store.editionAfter(share.From)
	closing := share.From
	closing.Position = share.To
	closing.Opens = 0
	d.closing = closing.message()
	if len(share.Outputs) > 0 {
		d.closing.Header.Del(jetstream.ExpectedLastSubjSeqHeader)
		opening := share.From
		opening.Opens = len(share.Outputs)
		if err := d.publisher.AddMsg(opening.message()); err != nil {
			return err
		}
	}
	start := 0
	for i, due := range share.Outputs {
		if err := d.publisher.Add(due.Output.Subject(), d.encoded[start:d.ends[i]]); err != nil {
			return err
		}
		start = d.ends[i]
		d.receipt.Outputs = append(d.receipt.Outputs, due.Output)
	}
	closing.Sequence = uint64(d.publisher.Size()) + 1
	d.receipt.Checkpoints = append(d.receipt.Checkpoints, closing)
	return nil
}

// commitCheckpoints stores checkpoints together. Each must follow the one that its Sequence names.
func (s *Store) commitCheckpoints(ctx context.Context, checkpoints []Checkpoint) error {
	shares := make([]Share, len(checkpoints))
	for i, c := range checkpoints {
		shares[i] = Share{From: c, To: c.Position}
	}
	_, err := s.Commit(ctx, shares, nil)
	if errorCode(err) == batchTooLarge {
		return refusef("%d partitions need a batch of as many checkpoints, and the server's max_batch_size is %d; raise that, or use fewer partitions",
			len(checkpoints), statedBatchLimit(err))
	}
	return err
}

// PublishBatch stores messages of one stream in order, and returns the last one's sequence.
// They go in one atomic batch or, if the server takes none so large, in several.
func PublishBatch(ctx context.Context, js jetstream.JetStream, messages []*nats.Msg) (uint64, error) {
	var last uint64
	size := len(messages)
	for len(messages) > 0 {
		size = min(size, len(messages))
		request, cancel := context.WithTimeout(ctx, commitTimeout)
		ack, err := jetstreamext.PublishMsgBatch(request, js, messages[:size], noFlowControl)
		cancel()
		switch {
		case err == nil:
			last = ack.Sequence
			messages = messages[size:]
		case size > 1 && (errorCode(err) == batchTooLarge || isCongestion(err)):
			size /= 2
		default:
			return 0, err
		}
	}
	return last, nil
}

// IsOvertaken reports whether a commit failed because another worker's came first.
func IsOvertaken(err error) bool {
	const wrongLastSequence, wrongLastSequenceInFlight = 10071, 10164
	code := errorCode(err)
	return code == wrongLastSequence || code == wrongLastSequenceInFlight
}
