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

	"github.com/nats-io/nats.go"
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
	// Doubts and Withdrawals, the answers to requests, are absent if there are none.
	Doubts      []*events.DataDoubted `json:"doubts,omitempty"`
	Withdrawals []*events.Withdrawal  `json:"withdrawals,omitempty"`
	// Notes name the events that had no effect for another reason.
	Notes []string `json:"notes"`
}

// QueryError is a query that was understood, and cannot be answered.
type QueryError struct {
	// Code is as in HTTP: 400, 404 or 413, or 503 while a shard has no worker.
	Code    int
	Message string
}

func (e *QueryError) Error() string { return e.Message }

// Is takes a shard with no worker for a case of [ErrNoWorker].
func (e *QueryError) Is(target error) bool { return e.Code == 503 && target == ErrNoWorker }

// Account explains an account, whoever owns it: from this worker's state or, if it is another shard's, from that one's.
func (w *Worker) Account(id events.AccountID) (Explained, error) {
	return askAccount.askHolder(context.Background(), w, id, id)
}

// WhatIf tries events on a copy of an account, which it finds as [Worker.Account] does. The account may be a new one.
func (w *Worker) WhatIf(id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	return w.Book().WhatIf(context.Background(), id, request)
}

func (w *Worker) whatIf(ctx context.Context, id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	inputs, err := request.inputsOf(id)
	if err != nil {
		return WhatIf{}, err
	}
	fork, err := w.forkFor(ctx, id, inputs)
	if err != nil {
		return WhatIf{}, err
	}
	before, _ := fork.Account(id)
	answer := WhatIf{Before: before.Figures, Calls: []*events.Call{}, Alerts: []*events.Alert{}, Notes: []string{}}
	answer.Sequence = fork.sequence
	for _, in := range inputs {
		if err := errors.Join(answer.try(fork, in, request.InForceNow), ctx.Err()); err != nil {
			return WhatIf{}, err
		}
	}
	if others := len(request.Events) - len(inputs); others > 0 {
		answer.Notes = append(answer.Notes, fmt.Sprintf("passed over the events of other accounts: %d", others))
	}
	answer.Explanation, _ = fork.Explain(id)
	return answer, nil
}

func (w *Worker) forkFor(ctx context.Context, id events.AccountID, inputs []events.Input) (scratch, error) {
	book, err := ownBook{w}.overview()
	if err != nil {
		return scratch{}, err
	}
	if needsHistory(book, inputs) {
		return w.rebuild(ctx, book.Sequence, func(account events.AccountID) bool { return account == id })
	}
	finish, sequence, _ := hold(w, func(e *engine.Engine) func() *engine.Engine { return e.ForkFor(id, inputs) })
	return scratch{Engine: finish(), sequence: sequence}, nil
}

// inputsOf leaves out the events of other accounts.
func (r WhatIfRequest) inputsOf(id events.AccountID) (inputs []events.Input, _ error) {
	if len(r.Events) > MaxWhatIfEvents {
		return nil, &QueryError{413, fmt.Sprintf("a what-if takes at most %d events, not %d; use 'margind calc' on an export", MaxWhatIfEvents, len(r.Events))}
	}
	for i, data := range r.Events {
		in, err := events.Decode(data)
		if err != nil {
			return nil, &QueryError{400, fmt.Sprintf("events[%d]: %v", i, err)}
		}
		if account := events.AccountOf(in); account == "" || account == id {
			inputs = append(inputs, in)
		}
	}
	return inputs, nil
}

func (answer *WhatIf) try(fork scratch, in events.Input, inForceNow bool) (err error) {
	var outputs []events.Output
	today := fork.Status().BusinessDate
	change, isChange := in.(*events.ParametersChanged)
	isBroughtForward := isChange && inForceNow && today != 0
	if isBroughtForward {
		change.EffectiveDate = today
	}
	// A void rebuilds the book from events, so beside one a change is tried as an event too.
	if isBroughtForward && fork.history == nil {
		outputs = fork.Suppose(change)
	} else {
		outputs, err = fork.apply(in)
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
		case *events.DataDoubted:
			answer.Doubts = append(answer.Doubts, output)
		case *events.Withdrawal:
			answer.Withdrawals = append(answer.Withdrawals, output)
		}
	}
	if adjusted, ok := in.(*events.ContractsAdjusted); ok && adjusted.EffectiveDate > today {
		answer.Notes = append(answer.Notes, fmt.Sprintf("adjustment %q waits for %s; add that day's day.started to see its effect", adjusted.ID, adjusted.EffectiveDate))
	}
	return err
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
		if err := decodeStrictly(data, &request); err != nil {
			return WhatIf{}, &QueryError{400, fmt.Sprintf(`the request is not {"events": [...]}: %v`, err)}
		}
		return w.whatIf(ctx, id, request)
	})
	if err := errors.Join(
		service.AddEndpoint("status", status, micro.WithEndpointSubject(statusSubject)),
		service.AddEndpoint("account", account, micro.WithEndpointSubject(accountPrefix+"*")),
		service.AddEndpoint("whatif", whatIf, micro.WithEndpointSubject(whatIfPrefix+"*")),
		service.AddEndpoint("trial", w.trialHandler(ctx), micro.WithEndpointSubject(trialSubject)),
		service.AddEndpoint("upgrade", w.upgradeHandler(ctx), micro.WithEndpointSubject(upgradeSubject)),
	); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// owned returns a handler that answers for this worker's accounts, once it has applied what was stored before the request.
func owned[T any](ctx context.Context, w *Worker, prefix string, answer func(events.AccountID, []byte) (T, error)) micro.HandlerFunc {
	// A few run at once, so that a large account does not hold up the questions about others.
	running := make(chan struct{}, 4)
	return func(request micro.Request) {
		id := events.AccountID(strings.TrimPrefix(request.Subject(), prefix))
		if !slices.Contains(w.lease.Owned(), store.PartitionOf(id, w.partitions)) {
			if w.answersForBook() && w.isUnserved(id) {
				respond(w, request, struct{}{}, noWorkerFor(w.shardOf(id)))
			}
			return
		}
		running <- struct{}{}
		go func() {
			defer func() { <-running }()
			w.awaitLog(ctx)
			result, err := answer(id, request.Data())
			if !id.Valid() {
				err = invalidAccount(id)
			}
			respond(w, request, result, err)
		}()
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
	headers := nats.Header{}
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

	if err != nil {
		code := 500
		if refused, ok := errors.AsType[*QueryError](err); ok {
			code = refused.Code
		}
		// The body has the message, which may quote the asker; a header is no place for that.
		data, _ = json.Marshal(map[string]string{"error": err.Error()})
		headers = nats.Header{micro.ErrorCodeHeader: {strconv.Itoa(code)}, micro.ErrorHeader: {"see the body"}}
	}
	// The request's own methods may not be used once its handler has returned.
	if err := w.conn.PublishMsg(&nats.Msg{Subject: request.Reply(), Header: headers, Data: data}); err != nil {
		w.log.Debug().Err(err).Msg("could not answer a query")
	}
}
