package worker

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/micro"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

const (
	statusSubject = "margin.v1.query.status"
	accountPrefix = "margin.v1.query.account."
	whatIfPrefix  = "margin.v1.query.whatif."

	encodingHeader = "Content-Encoding"
	// MaxWhatIfEvents is the most events that one what-if may try.
	MaxWhatIfEvents = 2000
)

// Explained is an account's figures with all their parts, as of one point of the log.
type Explained struct {
	// Sequence is that of the last event of MARGIN_IN that the figures reflect.
	Sequence uint64 `json:"sequence"`
	engine.Explanation
}

// WhatIfRequest holds the events to try on a copy of one account.
type WhatIfRequest struct {
	// Events are input events, in order. Other accounts' are passed over.
	Events []json.RawMessage `json:"events"`
	// InForceNow applies parameter changes at once, whatever their effective date.
	InForceNow bool `json:"in_force_now,omitempty"`
}

// WhatIf is an account as it would be after some events.
type WhatIf struct {
	Explained
	// Before are the account's figures without them.
	Before events.Figures `json:"before"`
	// Calls and Alerts are what the events would cause.
	Calls  []*events.Call  `json:"calls"`
	Alerts []*events.Alert `json:"alerts"`
	// Notes name the events that had no effect for another reason.
	Notes []string `json:"notes"`
}

// QueryError is a query that was understood, and cannot be answered.
type QueryError struct {
	// Code is as in HTTP: 400, 404 or 413.
	Code    int
	Message string
}

func (e *QueryError) Error() string { return e.Message }

// Account explains an account from this worker's state, whoever owns it.
func (w *Worker) Account(id events.AccountID) (answer Explained, err error) {
	var exists bool
	err = w.View(func(e *engine.Engine, sequence uint64) {
		answer.Sequence = sequence
		answer.Explanation, exists = e.Explain(id)
	})
	if err == nil && !exists {
		err = &QueryError{404, fmt.Sprintf("account %q has no accepted event up to input %d; check its spelling and case", id, answer.Sequence)}
	}
	return answer, err
}

// WhatIf tries events on a copy of an account from this worker's state, whoever owns it. The account may be a new one.
func (w *Worker) WhatIf(id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	if len(request.Events) > MaxWhatIfEvents {
		return WhatIf{}, &QueryError{413, fmt.Sprintf("a what-if takes at most %d events, not %d; use 'margind calc' on an export", MaxWhatIfEvents, len(request.Events))}
	}
	answer := WhatIf{Calls: []*events.Call{}, Alerts: []*events.Alert{}, Notes: []string{}}
	var fork *engine.Engine
	var forkErr error
	err := w.View(func(e *engine.Engine, sequence uint64) {
		answer.Sequence = sequence
		fork, forkErr = e.Fork(id)
	})
	if err := errors.Join(err, forkErr); err != nil {
		return WhatIf{}, err
	}

	before, _ := fork.Account(id)
	answer.Before = before.Figures
	others := 0
	for i, data := range request.Events {
		in, err := events.Decode(data)
		if err != nil {
			return WhatIf{}, &QueryError{400, fmt.Sprintf("events[%d]: %v", i, err)}
		}
		if account := events.AccountOf(in); account != "" && account != id {
			others++
			continue
		}
		answer.try(fork, in, request.InForceNow)
	}
	if others > 0 {
		answer.Notes = append(answer.Notes, fmt.Sprintf("passed over the events of other accounts: %d", others))
	}
	answer.Explanation, _ = fork.Explain(id)
	return answer, nil
}

func (answer *WhatIf) try(fork *engine.Engine, in events.Input, inForceNow bool) {
	var outputs []events.Output
	today := fork.Status().BusinessDate
	change, isChange := in.(*events.ParametersChanged)
	if isChange && inForceNow && today != 0 {
		change.EffectiveDate = today
		outputs = fork.Suppose(change)
	} else {
		outputs = fork.Apply(in)
	}
	if isChange && change.EffectiveDate > today {
		answer.Notes = append(answer.Notes, fmt.Sprintf("parameter change %q waits for %s; ask for it to be in force now to see its effect", change.ID, change.EffectiveDate))
	}
	for _, output := range outputs {
		switch output := output.(type) {
		case *events.Call:
			answer.Calls = append(answer.Calls, output)
		case *events.Alert:
			answer.Alerts = append(answer.Alerts, output)
		}
	}
}

// answerQueries serves request/reply. Every worker hears each request, and only an account's owner answers.
func (w *Worker) answerQueries(ctx context.Context) error {
	service, err := micro.AddService(w.conn, micro.Config{
		Name: "margind", Version: "1.0.0", Description: "Live margin figures", QueueGroupDisabled: true,
	})
	if err != nil {
		return err
	}
	defer func() { _ = service.Stop() }() // fails only on a closed connection
	status := micro.HandlerFunc(func(request micro.Request) { respond(w, request, w.Status(), nil) })
	account := owned(ctx, w, accountPrefix, func(id events.AccountID, _ []byte) (Explained, error) { return w.Account(id) })
	whatIf := owned(ctx, w, whatIfPrefix, func(id events.AccountID, data []byte) (WhatIf, error) {
		var request WhatIfRequest
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return WhatIf{}, &QueryError{400, fmt.Sprintf(`the request is not {"events": [...]}: %v`, err)}
		}
		return w.WhatIf(id, request)
	})
	if err := errors.Join(
		service.AddEndpoint("status", status, micro.WithEndpointSubject(statusSubject)),
		service.AddEndpoint("account", account, micro.WithEndpointSubject(accountPrefix+"*")),
		service.AddEndpoint("whatif", whatIf, micro.WithEndpointSubject(whatIfPrefix+"*")),
	); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// owned returns a handler that answers for this worker's accounts, once it has applied what was stored before the request.
func owned[T any](ctx context.Context, w *Worker, prefix string, answer func(events.AccountID, []byte) (T, error)) micro.HandlerFunc {
	return func(request micro.Request) {
		id := events.AccountID(strings.TrimPrefix(request.Subject(), prefix))
		if !slices.Contains(w.lease.Owned(), store.PartitionOf(id, w.partitions)) {
			return
		}
		w.awaitLog(ctx)
		result, err := answer(id, request.Data())
		if !id.Valid() {
			err = invalidAccount(id)
		}
		respond(w, request, result, err)
	}
}

func invalidAccount(id events.AccountID) error {
	return &QueryError{400, fmt.Sprintf("%q is not an account; use 1 to 64 of the characters A-Z, a-z, 0-9, _ and -", id)}
}

// awaitLog gives up after a second: an answer that says how old it is serves better than none.
func (w *Worker) awaitLog(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	in, err := store.Stream(ctx, w.store.JetStream(), events.InputStream)
	for err == nil && w.outbox.Applied().Sequence < in.CachedInfo().State.LastSeq {
		err = store.Pause(ctx, time.Millisecond)
	}
}

// respond compresses an answer that would not fit a message.
func respond[T any](w *Worker, request micro.Request, answer T, err error) {
	const headerRoom = 256
	var data []byte
	headers := micro.Headers{}
	limit := int(w.conn.MaxPayload()) - headerRoom
	if err == nil {
		data, err = json.Marshal(answer)
	}
	if err == nil && len(data) > limit {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, err = packer.Write(data)
		err = errors.Join(err, packer.Close())
		data = packed.Bytes()
		headers[encodingHeader] = []string{"gzip"}
	}
	if err == nil && len(data) > limit {
		err = &QueryError{413, "the answer is larger than the server's max_payload; use the console, or 'margind replay --account'"}
	}

	if err == nil {
		err = request.Respond(data, micro.WithHeaders(headers))
	} else {
		code := 500
		if refused, ok := errors.AsType[*QueryError](err); ok {
			code = refused.Code
		}
		// The body has the message, which may quote the asker; a header is no place for that.
		body, _ := json.Marshal(map[string]string{"error": err.Error()})
		err = request.Error(strconv.Itoa(code), "see the body", body)
	}
	if err != nil {
		w.log.Debug().Err(err).Msg("could not answer a query")
	}
}
