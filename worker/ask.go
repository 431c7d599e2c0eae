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
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/margind/margind/events"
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

// ask tries for long enough to outlast a failover, during which an account has no owner.
func ask[T any](ctx context.Context, conn *nats.Conn, prefix string, id events.AccountID, request []byte) (answer T, err error) {
	if !id.Valid() {
		return answer, invalidAccount(id)
	}
	for _, patience := range []time.Duration{2 * time.Second, 4 * time.Second, 9 * time.Second} {
		attempt, cancel := context.WithTimeout(ctx, patience)
		reply, err := conn.RequestWithContext(attempt, prefix+string(id), request)
		cancel()
		switch {
		case err == nil:
			err = decodeReply(reply, &answer)
			return answer, err
		case errors.Is(err, nats.ErrNoResponders):
			return answer, errors.New("no worker is running; start one with 'margind run', or use 'margind replay --account'")
		case ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded):
			return answer, err
		}
	}
	return answer, fmt.Errorf("no worker answered for account %s; see 'margind status', and check this user's permissions", id)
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
