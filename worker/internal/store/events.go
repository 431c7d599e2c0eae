package store

import (
	"context"
	"iter"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// Batch is messages of MARGIN_IN that had arrived together, decoded. Its slices are used again for the next.
type Batch struct {
	Inputs []events.Input
	// Places has one for each input.
	Places []Place
	// MessageIDs has each input's Nats-Msg-Id header, or "".
	MessageIDs []string
}

// Events is [Store.ReadInput] with the reading and decoding done beside the caller. It ends after
// the message with sequence last or, if that is 0, only with an error. A batch never waits to be filled.
func (s *Store) Events(ctx context.Context, after Mark, last uint64, retry func(error) error) iter.Seq2[Batch, error] {
	const batchSize, queued = 32, 256
	type decoded struct {
		input     events.Input
		place     Place
		messageID string
	}
	return func(yield func(Batch, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		queue := make(chan decoded, queued)
		var failure error
		go func() {
			defer close(queue)
			failure = s.ReadInput(ctx, after, Reading{Retry: retry, Handle: func(m Message) error {
				queue <- decoded{events.DecodeMessage(m.Subject, m.Data), m.Place, m.Header.Get(jetstream.MsgIDHeader)}
				if m.Sequence == last {
					return ErrStop
				}
				return nil
			}})
		}()
		defer func() {
			cancel()
			for range queue { // the reader must not be left blocked
			}
		}()

		var b Batch
		for next := range queue {
			b.Inputs = append(b.Inputs, next.input)
			b.Places = append(b.Places, next.place)
			b.MessageIDs = append(b.MessageIDs, next.messageID)
			if len(b.Inputs) < batchSize && len(queue) > 0 {
				continue
			}
			if !yield(b, nil) {
				return
			}
			b = Batch{b.Inputs[:0], b.Places[:0], b.MessageIDs[:0]}
		}
		if failure != nil {
			yield(Batch{}, failure)
		}
	}
}
