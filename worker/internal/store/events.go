package store

import (
	"context"
	"iter"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

const (
	accountInputPrefix = "margin.v1.in.account."
	// In a backlog a sieve hands inputs over once it has siftedBatch of them, and makes the reader wait at siftedLimit.
	siftedBatch, siftedLimit = 256, 1024
	// siftedBytes does both for large messages.
	siftedBytes = 4 << 20
	// siftedDelay is the longest that it keeps anything back.
	siftedDelay = 5 * time.Millisecond
)

// Batch is messages of MARGIN_IN that had arrived together, decoded. Its slices are used again for the next.
type Batch struct {
	Inputs []events.Input
	// Places has one for each input.
	Places []Place
	// MessageIDs has each input's Nats-Msg-Id header, or "".
	MessageIDs []string
}

// accountOfSubject returns the account to which [events.DecodeMessage] gives every message on a subject, or "".
func accountOfSubject(subject string) events.AccountID {
	token, isAccounts := strings.CutPrefix(subject, accountInputPrefix)
	if !isAccounts || !events.AccountID(token).Valid() {
		return ""
	}
	return events.AccountID(token)
}

// EventsOf is [Store.ReadInput] with the reading and decoding done beside the caller. It ends after
// the message with sequence last or, if that is 0, only with an error.
//
// holds, unless nil, says which accounts the caller has. The messages of the others
// are not decoded. A nil input stands for a stretch of them, and has the place of the last. It is given only where
// that place matters: before an input that belongs to no account, and at the end of a batch.
func (s *Store) EventsOf(ctx context.Context, holds func(events.AccountID) bool, after Mark, last uint64, retry func(error) error) iter.Seq2[Batch, error] {
	return func(yield func(Batch, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		v := &sieve{holds: holds, late: time.NewTimer(siftedDelay), due: make(chan struct{}, 1), room: make(chan struct{}, 1)}
		defer v.late.Stop()
		ended := make(chan struct{})
		var failure error
		go func() {
			defer close(ended)
			failure = s.ReadInput(ctx, after, Reading{Retry: retry, Handle: func(m Message) error {
				if v.add(m) {
					v.awaitRoom(ctx)
				}
				if m.Sequence == last {
					return ErrStop
				}
				return ctx.Err()
			}})
		}()
		defer func() {
			cancel()
			<-ended
		}()

		var b Batch
		for isLast := false; !isLast; {
			select {
			case <-v.due:
			case <-v.late.C:
			case <-ended:
				isLast = true
			}
			b = v.swap(b)
			if len(b.Inputs) > 0 && !yield(b, nil) {
				return
			}
		}
		if failure != nil {
			yield(Batch{}, failure)
		}
	}
}

// sieve gathers a batch between the reader and its caller. Waking the caller costs more than skipping a message does, so it is done seldom.
type sieve struct {
	holds func(events.AccountID) bool
	// due and late wake the caller, and room the reader.
	due, room chan struct{}
	late      *time.Timer

	mu    sync.Mutex
	batch Batch
	bytes int // of the batch's decoded messages
	// hasInput is set once the batch has more than a skipped stretch, and isDue once the caller has been woken for it.
	hasInput, isDue bool
}

func (v *sieve) add(m Message) (isFull bool) {
	var in events.Input
	var messageID string
	var account events.AccountID
	if v.holds != nil {
		account = accountOfSubject(m.Subject)
	}
	if account == "" || v.holds(account) {
		in = events.DecodeMessage(m.Subject, m.Data)
		messageID = m.Header.Get(jetstream.MsgIDHeader)
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	b := &v.batch
	length := len(b.Inputs)
	isFirst := length == 0
	if account != "" && !isFirst && b.Inputs[length-1] == nil {
		length--
	}
	b.Inputs = append(b.Inputs[:length], in)
	b.Places = append(b.Places[:length], m.Place)
	b.MessageIDs = append(b.MessageIDs[:length], messageID)
	if in != nil {
		v.hasInput = true
		v.bytes += len(m.Data)
	}
	isFull = length >= siftedLimit || v.bytes >= siftedBytes
	if v.hasInput && !v.isDue && (m.Pending == 0 || length >= siftedBatch || isFull) {
		v.isDue = true
		Signal(v.due)
	} else if isFirst {
		v.late.Reset(siftedDelay)
	}
	return isFull
}

// Signal wakes whoever waits on a channel with room for one, unless a signal is already there.
func Signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (v *sieve) awaitRoom(ctx context.Context) {
	select {
	case <-v.room:
	case <-ctx.Done():
	}
}

// swap returns what has gathered, and takes a spent batch to gather the next in.
func (v *sieve) swap(spent Batch) Batch {
	clear(spent.Inputs)
	v.mu.Lock()
	defer v.mu.Unlock()
	gathered := v.batch
	v.batch = Batch{spent.Inputs[:0], spent.Places[:0], spent.MessageIDs[:0]}
	v.hasInput = false
	v.isDue = false
	v.bytes = 0
	Signal(v.room)
	return gathered
}
