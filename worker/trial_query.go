package worker

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
)

const (
	trialSubject = "margin.v1.query.trial"

	// MaxTrialBytes is the most that the events of one trial may take.
	MaxTrialBytes = 128 << 20
	// longestTrial bounds a trial, and the wait for the next part of one.
	longestTrial = 2 * time.Minute
)

// TrialRequest holds events to try on a copy of the whole book.
type TrialRequest struct {
	// Lines are input events as JSON Lines. With none, the answer has only [Trial.Before].
	Lines []byte
	// MaxAccounts, unless 0, keeps the trial short: a book with more accounts is tried on its markets alone, and no void is tried.
	MaxAccounts int
}

// trialPart is the first line of a request. The rest is the next piece of the events' JSON Lines, cut anywhere.
type trialPart struct {
	// ID joins the parts of one trial, and Offset counts the bytes of those before this one.
	ID     string `json:"id,omitempty"`
	Offset int    `json:"offset,omitempty"`
	// More is set in every part but the last. Such a part is answered with an empty object.
	More        bool `json:"more,omitempty"`
	MaxAccounts int  `json:"max_accounts,omitempty"`
	// PatienceMS is how long the asker waits, after which the work is given up.
	PatienceMS int64 `json:"patience_ms,omitempty"`
}

// AskTrial asks a worker to try events on a copy of the book. Nothing is stored. It waits until ctx ends,
// and for two minutes at most. Its error wraps [ErrNoWorker] if there is none that can be asked.
func AskTrial(ctx context.Context, conn *nats.Conn, request TrialRequest) (trial Trial, _ error) {
	const firstLineRoom = 256
	if len(request.Lines) > MaxTrialBytes {
		return trial, trialTooLarge()
	}
	ctx, cancel := context.WithTimeout(ctx, longestTrial)
	defer cancel()
	deadline, _ := ctx.Deadline()
	part := trialPart{ID: rand.Text(), MaxAccounts: request.MaxAccounts, More: true}
	for part.More {
		end := min(part.Offset+int(conn.MaxPayload())-firstLineRoom, len(request.Lines))
		part.More = end < len(request.Lines)
		part.PatienceMS = time.Until(deadline).Milliseconds()
		firstLine, _ := json.Marshal(part) // it holds only a string and numbers
		reply, err := requestOnce(ctx, conn, trialSubject, slices.Concat(firstLine, []byte("\n"), request.Lines[part.Offset:end]))
		if err != nil {
			return trial, err
		}
		if err := decodeReply(reply, &trial); err != nil {
			return trial, err
		}
		part.Offset = end
	}
	return trial, nil
}

func trialTooLarge() error {
	return &QueryError{413, fmt.Sprintf("a trial takes at most %d MiB of events; use 'margind calc' on an export", MaxTrialBytes>>20)}
}

// trials answers the trial queries. Its uploads belong to the one goroutine that calls handle.
type trials struct {
	w       *Worker
	uploads map[string]upload
}

// upload is the parts of a trial that have arrived.
type upload struct {
	lines  []byte
	latest time.Time
}

func (w *Worker) trialHandler(ctx context.Context) micro.HandlerFunc {
	t := &trials{w: w, uploads: map[string]upload{}}
	return func(request micro.Request) { t.handle(ctx, request) }
}

// answersForBook picks the one worker that answers a question about all accounts.
func (w *Worker) answersForBook() bool { return w.lease.LeadsFleet() }

func (t *trials) handle(ctx context.Context, request micro.Request) {
	maps.DeleteFunc(t.uploads, func(_ string, u upload) bool { return time.Since(u.latest) > longestTrial })
	firstLine, piece, _ := bytes.Cut(request.Data(), []byte("\n"))
	var part trialPart
	err := decodeStrictly(firstLine, &part)
	if err != nil {
		err = &QueryError{400, fmt.Sprintf("the first line is not an object of settings, such as {}: %v", err)}
	}
	_, isUnderWay := t.uploads[part.ID]
	if !isUnderWay && !t.w.answersForBook() {
		return
	}
	var lines []byte
	if err == nil {
		lines, err = t.gather(part, piece)
	}
	if err != nil || part.More {
		respond(t.w, request, struct{}{}, err)
		return
	}
	go func() {
		trial, err := t.run(ctx, part, lines)
		respond(t.w, request, trial, err)
	}()
}

func (t *trials) gather(part trialPart, piece []byte) ([]byte, error) {
	lines := t.uploads[part.ID].lines
	delete(t.uploads, part.ID)
	held := 0
	for _, other := range t.uploads {
		held += len(other.lines)
	}
	switch {
	case part.Offset != len(lines):
		return nil, &QueryError{400, "the earlier parts of this trial are not at hand, as after a change of worker; ask again"}
	case len(lines)+len(piece) > MaxTrialBytes:
		return nil, trialTooLarge()
	case part.More && held > MaxTrialBytes:
		return nil, &QueryError{413, "other large trials are under way; ask again later"}
	}
	lines = append(lines, piece...)
	if part.More {
		t.uploads[part.ID] = upload{lines, time.Now()}
	}
	return lines, nil
}

func (t *trials) run(ctx context.Context, part trialPart, lines []byte) (Trial, error) {
	patience := longestTrial
	if part.PatienceMS > 0 && part.PatienceMS < patience.Milliseconds() {
		patience = time.Duration(part.PatienceMS) * time.Millisecond
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return t.w.tryOnAll(ctx, TrialRequest{Lines: lines, MaxAccounts: part.MaxAccounts})
}

func decodeStrictly[T any](data []byte, into *T) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}
