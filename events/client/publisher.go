// Package client publishes margind's input events, consumes its margin calls, and asks it for withdrawals.
//
// It is a convenience: the contract needs only a NATS client and one JSON object a message.
package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/margind/margind/events"
)

const (
	batchMessages = 1000 // a stock server's limit
	batchBytes    = 4 << 20
	// headerBytes is room for the batch headers, which count towards the size of a message.
	headerBytes = 256
	// answerWait outlasts the election of a new stream leader.
	answerWait = 15 * time.Second
)

// ErrNoStream means that the server has no margind stream to serve the request.
var ErrNoStream = errors.New("start 'margind run' on this server first: it creates the streams")

// Receipt says what became of the events given to a [Publisher], counted from the first.
// Events after these were not stored.
type Receipt struct {
	// Stored events are surely in MARGIN_IN.
	Stored int
	// Unknown events follow the stored ones. They were sent, but the server did not say
	// whether it stored them. Publishing them again under the same IDs is safe.
	Unknown int
	// Sequence is the last stored event's place in MARGIN_IN.
	Sequence uint64
}

// Publisher stores events in MARGIN_IN. Being stored is not being accepted: the engine
// may still answer an event with an alert. A Publisher may be used concurrently, keeps
// order only within one call, and needs no right but to publish and to read its replies.
type Publisher struct {
	js jetstream.JetStream
}

// NewPublisher returns a Publisher on js. It creates no stream.
func NewPublisher(js jetstream.JetStream) *Publisher { return &Publisher{js: js} }

// Publish stores events in order. If any of them is invalid it stores none, and its
// error wraps a *[events.BadEvent]. Otherwise it works as [Publisher.PublishJSON].
func (p *Publisher) Publish(ctx context.Context, inputs ...events.Input) (Receipt, error) {
	u := upload{js: p.js, limit: batchMessages}
	messages := make([]*nats.Msg, len(inputs))
	for i, in := range inputs {
		data, err := events.Encode(in)
		if err != nil {
			return Receipt{}, fmt.Errorf("event %d: %w", i+1, err)
		}
		messages[i] = &nats.Msg{Subject: events.Subject(in), Data: data}
	}
	for _, message := range messages {
		if err := u.add(ctx, message); err != nil {
			return u.receipt, err
		}
	}
	err := u.flush(ctx)
	return u.receipt, err
}

// PublishJSON stores any number of encoded events, in order and byte for byte. It keeps
// each slice until that is stored, and sends when a batch is full or the source ends.
// After each batch it calls progress, unless that is nil.
//
// It stops at the first failure, invalid event or error of the source, and never stores
// anything twice: it sends again only a batch that the server refused, in smaller ones.
// When ctx is cancelled it still waits for the answer to a batch that is under way,
// so that the receipt is exact.
func (p *Publisher) PublishJSON(ctx context.Context, source iter.Seq2[[]byte, error], progress func(Receipt)) (Receipt, error) {
	u := upload{js: p.js, limit: batchMessages, progress: progress}
	var sourceErr error
	for data, err := range source {
		var in events.Input
		if err == nil {
			in, err = events.Decode(data)
		}
		if err != nil {
			sourceErr = fmt.Errorf("event %d: %w", u.receipt.Stored+len(u.batch)+1, err)
			break
		}
		if err := u.add(ctx, &nats.Msg{Subject: events.Subject(in), Data: data}); err != nil {
			return u.receipt, err
		}
	}
	err := errors.Join(u.flush(ctx), sourceErr)
	return u.receipt, err
}

// upload gathers messages into atomic batches, since the server syncs its disk once a
// batch. It sets no Nats-Msg-Id, which would hide an id_conflict and the other side of a trade.
type upload struct {
	js       jetstream.JetStream
	progress func(Receipt)
	receipt  Receipt
	batch    []*nats.Msg
	bytes    int
	limit    int // the most messages in a batch, which falls when the server refuses one
}

func (u *upload) add(ctx context.Context, message *nats.Msg) error {
	alone := len(message.Data)+headerBytes > min(int(u.js.Conn().MaxPayload()), events.MaxEventBytes)
	if alone || len(u.batch) >= u.limit || u.bytes+len(message.Data) > batchBytes {
		if err := u.flush(ctx); err != nil {
			return err
		}
	}
	u.batch = append(u.batch, message)
	u.bytes += len(message.Data)
	if alone {
		return u.flush(ctx)
	}
	return nil
}

func (u *upload) flush(ctx context.Context) error {
	rest := u.batch
	u.batch = nil
	u.bytes = 0
	for len(rest) > 0 {
		size := min(len(rest), u.limit)
		var err error
		if size == 1 {
			err = u.sendOne(ctx, rest[0])
		} else {
			err = u.sendBatch(ctx, rest[:size])
		}
		if err == nil {
			rest = rest[size:]
			continue
		}
		smaller := sizeAfterRefusal(err, size)
		if smaller == 0 {
			return err
		}
		u.limit = smaller
	}
	return nil
}

// sizeAfterRefusal returns the size of batch to try after one has failed, or 0 if a smaller one would do no better.
func sizeAfterRefusal(err error, size int) int {
	const tooManyRequests, incomplete, tooLarge, tooManyBatches = 10167, 10176, 10199, 10210
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	if !ok || size == 1 {
		return 0
	}
	switch refusal.ErrorCode {
	case jetstreamext.JSErrCodeBatchPublishNotEnabled:
		return 1
	case tooManyRequests, incomplete, tooLarge, tooManyBatches:
		return size / 2
	}
	return 0
}

func (u *upload) sendOne(ctx context.Context, message *nats.Msg) error {
	return u.commit(ctx, 1, func(ctx context.Context) (uint64, error) {
		ack, err := u.js.PublishMsg(ctx, message)
		if err != nil {
			return 0, err
		}
		return ack.Sequence, nil
	})
}

func (u *upload) sendBatch(ctx context.Context, messages []*nats.Msg) error {
	batch, err := jetstreamext.NewBatchPublisher(u.js)
	if err != nil {
		return err
	}
	last := len(messages) - 1
	for _, message := range messages[:last] {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := batch.AddMsg(message); err != nil {
			return explain(err)
		}
	}
	return u.commit(ctx, len(messages), func(ctx context.Context) (uint64, error) {
		ack, err := batch.CommitMsg(ctx, messages[last])
		if err != nil {
			return 0, err
		}
		return ack.Sequence, nil
	})
}

// commit makes the one request that stores count events, and books its outcome.
func (u *upload) commit(ctx context.Context, count int, request func(context.Context) (sequence uint64, err error)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	deadline, ok := ctx.Deadline()
	if !ok || time.Until(deadline) > answerWait {
		deadline = time.Now().Add(answerWait)
	}
	ctx, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadline)
	defer cancel()
	sequence, err := request(ctx)
	if err != nil {
		if !surelyRefused(err) {
			u.receipt.Unknown = count
		}
		return explain(err)
	}
	u.receipt.Stored += count
	u.receipt.Sequence = sequence
	if u.progress != nil {
		u.progress(u.receipt)
	}
	return nil
}

func surelyRefused(err error) bool {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refusal.Code < http.StatusInternalServerError
	}
	return unheard(err) || errors.Is(err, nats.ErrMaxPayload)
}

func unheard(err error) bool {
	return errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrNoStreamResponse)
}

func explain(err error) error {
	switch {
	case unheard(err):
		return fmt.Errorf("the stream %s does not exist, or has no leader now; %w", events.InputStream, ErrNoStream)
	case errors.Is(err, nats.ErrMaxPayload):
		return fmt.Errorf("%w; raise the server's max_payload to %d bytes or more", err, events.MaxEventBytes)
	case errors.Is(err, nats.ErrTimeout), errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("the server did not answer (%w); check that it is up, and that this user may publish to %s", err, events.AllInputs)
	}
	return fmt.Errorf("storing events in %s: %w", events.InputStream, err)
}
