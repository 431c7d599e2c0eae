package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// lookAgainAfter is how soon a request is sent again after a failure, and how soon it sees an answer that another process has kept.
const lookAgainAfter = 250 * time.Millisecond

// ErrUnanswered means that the wait for an answer has ended. The request may yet be approved, or may have been.
var ErrUnanswered = errors.New("the withdrawal has no answer yet; pay nothing, and ask again under the same id. If the engine rejected it, 'margind alerts' says why")

// Answers is where a platform keeps the answers to its withdrawal requests, such as a table of its database.
// A request is answered only once however often it is sent, so the answers must outlast the process.
// The methods are called concurrently.
type Answers interface {
	// Keep stores an answer under its Account and Cause.ID. After a crash it may be given the same one again.
	Keep(ctx context.Context, answer *events.Withdrawal) error
	// Find returns the answer to an account's request, or nil if it has none.
	Find(ctx context.Context, account events.AccountID, request events.ID) (*events.Withdrawal, error)
}

// Withdrawals asks for withdrawals, and collects their answers. It may be used concurrently,
// and several processes may share one consumer if they share their [Answers].
type Withdrawals struct {
	publisher *Publisher
	durable   durable[*events.Withdrawal]
	answers   Answers

	mu sync.Mutex
	// kept is closed, and replaced, whenever an answer has been kept.
	kept chan struct{}
}

// NewWithdrawals binds to a durable consumer as [NewCallConsumer] does, but to one that is filtered to [events.AllWithdrawals].
func NewWithdrawals(ctx context.Context, js jetstream.JetStream, name string, answers Answers) (*Withdrawals, error) {
	bound, err := bind[*events.Withdrawal](ctx, js, name, events.AllWithdrawals, "withdrawal")
	if err != nil {
		return nil, err
	}
	return &Withdrawals{publisher: NewPublisher(js), durable: bound, answers: answers, kept: make(chan struct{})}, nil
}

// Run hands each answer to [Answers.Keep], in order, and acknowledges it once that returns nil.
// It ends as [CallConsumer.Run] does. Some process must be running it for a request to get its answer.
func (w *Withdrawals) Run(ctx context.Context) error {
	return w.durable.run(ctx, func(ctx context.Context, answer *events.Withdrawal) error {
		if err := w.answers.Keep(ctx, answer); err != nil {
			return err
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		close(w.kept)
		w.kept = make(chan struct{})
		return nil
	})
}

func (w *Withdrawals) nextKept() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.kept
}

// Request publishes a request, and waits for its answer. A refusal is an answer, and no error.
// An approval has already taken the collateral out, so no collateral.moved must follow it.
//
// It is safe to call again with the same request, after any error or a restart: the collateral
// leaves once, and the answer is the first one. When ctx ends, the error wraps [ErrUnanswered].
// Give ctx a deadline, since a request that the engine rejects gets an alert and no answer.
func (w *Withdrawals) Request(ctx context.Context, request *events.WithdrawalRequested) (*events.Withdrawal, error) {
	if _, err := events.Encode(request); err != nil {
		return nil, err
	}
	isStored := false
	var sendErr error
	for {
		kept := w.nextKept()
		answer, err := w.answers.Find(ctx, request.Account, request.ID)
		if err != nil {
			return nil, fmt.Errorf("%w: looking for it: %w", ErrUnanswered, err)
		}
		if answer != nil {
			return answerTo(request, answer)
		}
		if !isStored {
			_, sendErr = w.publisher.Publish(ctx, request)
			isStored = sendErr == nil
		}
		select {
		case <-kept:
		case <-time.After(lookAgainAfter):
		case <-ctx.Done():
			return nil, errors.Join(ErrUnanswered, sendErr, ctx.Err())
		}
	}
}

// answerTo keeps the approval of one request from passing for that of another with the same ID.
func answerTo(request *events.WithdrawalRequested, answer *events.Withdrawal) (*events.Withdrawal, error) {
	// An answer always names its asset. No asset means the house's currency, which a client knows only to be a currency.
	const currencyLetters = 3
	isSameAsset := request.Asset == answer.Asset || request.Asset == "" && len(answer.Asset) == currencyLetters
	if !isSameAsset || !request.Amount.Equal(answer.Amount) {
		return nil, fmt.Errorf("id %q is that of an earlier request of account %s, for %s of %s; give this one a new id",
			request.ID, request.Account, answer.Amount, answer.Asset)
	}
	return answer, nil
}
