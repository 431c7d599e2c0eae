package worker

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// AskAccount asks the worker that owns an account to explain it.
func AskAccount(ctx context.Context, conn *nats.Conn, id events.AccountID) (Explained, error) {
	return ask[Explained](ctx, conn, accountPrefix, id, nil)
}

// AskWhatIf asks the worker that owns an account to try events on a copy of it. Nothing is stored.
func AskWhatIf(ctx context.Context, conn *nats.Conn, id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	data, err := json.Marshal(request)
	if err != nil {
		return WhatIf{}, err
	}
	if limit := conn.MaxPayload(); int64(len(data)) > limit {
		return WhatIf{}, fmt.Errorf("the events take %d bytes, and the server's limit is %d; try fewer", len(data), limit)
	}
	return ask[WhatIf](ctx, conn, whatIfPrefix, id, data)
}

// ErrNoWorker means that no worker can be asked: none of this release is running and ready, or this user may not ask.
var ErrNoWorker = errors.New("there is no worker to ask")

// AskOverview asks for the book at a glance, with all that is stored so far applied.
// After a few seconds with no answer, its error wraps both [ErrNoWorker] and [context.DeadlineExceeded].
func AskOverview(ctx context.Context, conn *nats.Conn) (Overview, error) {
	// A worker that has just started or taken over may miss the first request.
	for _, patience := range []time.Duration{2 * time.Second, 4 * time.Second} {
		attempt, cancel := context.WithTimeout(ctx, patience)
		trial, err := AskTrial(attempt, conn, TrialRequest{})
		isUnanswered := err != nil && attempt.Err() != nil && ctx.Err() == nil
		cancel()
		if !isUnanswered {
			return trial.Before, err
		}
	}
	return Overview{}, fmt.Errorf("%w: none answers (%w); see 'margind status'", ErrNoWorker, context.DeadlineExceeded)
}

// AskAnyWorker returns the status of the first worker to answer, which may be behind.
func AskAnyWorker(ctx context.Context, conn *nats.Conn) (status Status, _ error) {
	ctx, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	reply, err := requestOnce(ctx, conn, statusSubject, nil)
	if err != nil {
		return status, err
	}
	err = decodeReply(reply, &status)
	return status, err
}

// requestOnce does not wait for a request that the server has denied, which is never answered.
func requestOnce(ctx context.Context, conn *nats.Conn, subject string, data []byte) (*nats.Msg, error) {
	replies, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = replies.Unsubscribe() }() // fails only on a closed connection
	if err := conn.PublishRequest(subject, replies.Subject, data); err != nil {
		return nil, err
	}
	if err := conn.FlushWithContext(ctx); err != nil {
		return nil, err
	}
	if denied := conn.LastError(); errors.Is(denied, nats.ErrPermissionViolation) && strings.Contains(denied.Error(), subject) {
		return nil, fmt.Errorf("%w: this user may not publish on %s", ErrNoWorker, subject)
	}
	reply, err := replies.NextMsgWithContext(ctx)
	if errors.Is(err, nats.ErrNoResponders) {
		return nil, fmt.Errorf("%w: none of this release is running", ErrNoWorker)
	}
	return reply, err
}

// shardPause is how long an asker waits after it is told that a shard has no worker. One may be about to take over.
const shardPause = time.Second

// ask tries for long enough to outlast a failover, during which an account has no owner.
func ask[T any](ctx context.Context, conn *nats.Conn, prefix string, id events.AccountID, request []byte) (answer T, err error) {
	if !id.Valid() {
		return answer, invalidAccount(id)
	}
	failure := fmt.Errorf("no worker answered for account %s; see 'margind status', and check this user's permissions", id)
	for _, patience := range []time.Duration{2 * time.Second, 4 * time.Second, 9 * time.Second} {
		attempt, cancel := context.WithTimeout(ctx, patience)
		reply, err := conn.RequestWithContext(attempt, prefix+string(id), request)
		cancel()
		switch {
		case err == nil:
			failure = decodeReply(reply, &answer)
			if !errors.Is(failure, ErrNoWorker) || store.Pause(ctx, shardPause) != nil {
				return answer, failure
			}
		case errors.Is(err, nats.ErrNoResponders):
			return answer, errors.New("no worker is running; start one with 'margind run', or use 'margind replay --account'")
		case ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded):
			return answer, err
		}
	}
	return answer, failure
}

func decodeReply[T any](reply *nats.Msg, answer *T) error {
	if code, err := strconv.Atoi(reply.Header.Get(micro.ErrorCodeHeader)); err == nil {
		var body struct{ Error string }
		if err := json.Unmarshal(reply.Data, &body); err != nil {
			return fmt.Errorf("reading the worker's error %d: %w", code, err)
		}
		return &QueryError{code, body.Error}
	}
	var body io.Reader = bytes.NewReader(reply.Data)
	if reply.Header.Get(encodingHeader) == "gzip" {
		var err error
		body, err = gzip.NewReader(body)
		if err != nil {
			return err
		}
	}
	return json.NewDecoder(body).Decode(answer)
}
