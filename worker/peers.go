package worker

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/peer"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/store"
)

// question is something that a shard can say about its own accounts. On the wire it is its name, a line break, and a Q in JSON.
type question[Q, A any] struct {
	name   string
	answer func(ownBook, context.Context, Q) (A, error)
	// patience is how long one worker gets before the next of its shard is asked.
	patience time.Duration
}

type peerReply[A any] struct {
	Answer A           `json:"answer"`
	Error  *QueryError `json:"error,omitempty"`
}

// answerer is a question of any types.
type answerer interface {
	isNamed(name string) bool
	serve(ctx context.Context, b ownBook, request []byte) []byte
}

func (q question[Q, A]) isNamed(name string) bool { return q.name == name }

func (q question[Q, A]) serve(ctx context.Context, b ownBook, request []byte) []byte {
	var asked Q
	var reply peerReply[A]
	var data []byte
	err := json.Unmarshal(request, &asked)
	if err == nil {
		reply.Answer, err = q.answer(b, ctx, asked)
	}
	if err == nil {
		data, err = json.Marshal(reply)
	}
	if err != nil {
		return refusalOf(err)
	}
	return data
}

func refusalOf(err error) []byte {
	refused, isRefusal := errors.AsType[*QueryError](err)
	if !isRefusal {
		refused = &QueryError{http.StatusInternalServerError, err.Error()}
	}
	data, _ := json.Marshal(peerReply[*struct{}]{Error: refused}) // it holds only a number and a string
	return data
}

// answerPeers serves the other workers' questions.
func (w *Worker) answerPeers(ctx context.Context) error {
	return peer.Serve(ctx, w.conn, w.id, func(ctx context.Context, request []byte) []byte {
		name, asked, _ := bytes.Cut(request, []byte("\n"))
		at := slices.IndexFunc(questions, func(q answerer) bool { return q.isNamed(string(name)) })
		if at < 0 {
			return refusalOf(fmt.Errorf("the worker %s does not know the question %.40q; run one release on all shards", w.id, name))
		}
		return questions[at].serve(ctx, ownBook{w}, asked)
	})
}

// ask puts the question to one shard: to this worker if that is its own, and else to each of the shard's workers until one answers.
func (q question[Q, A]) ask(ctx context.Context, w *Worker, s Shard, asked Q) (none A, _ error) {
	if s == w.config.Shard {
		return q.answer(ownBook{w}, ctx, asked)
	}
	request, err := json.Marshal(asked)
	if err != nil {
		return none, err
	}
	request = append([]byte(q.name+"\n"), request...)
	failure := noWorkerFor(s)
	for _, member := range w.peers() {
		if member.Shard != s {
			continue
		}
		attempt, cancel := context.WithTimeout(ctx, q.patience)
		data, err := peer.Ask(attempt, w.conn, member.ID, request)
		cancel()
		if err == nil {
			return decodePeerReply[A](data)
		}
		failure = &QueryError{http.StatusServiceUnavailable, fmt.Sprintf("shard %s does not answer (%v); see 'margind status'", s, err)}
	}
	return none, cmp.Or(ctx.Err(), failure)
}

func decodePeerReply[A any](data []byte) (A, error) {
	var reply peerReply[A]
	if err := json.Unmarshal(data, &reply); err != nil || reply.Error == nil {
		return reply.Answer, err
	}
	return reply.Answer, reply.Error
}

// askHolder puts the question to a shard that has an account.
func (q question[Q, A]) askHolder(ctx context.Context, w *Worker, id events.AccountID, asked Q) (none A, _ error) {
	s, err := w.holderOf(ctx, id)
	if err != nil {
		return none, err
	}
	return q.ask(ctx, w, s, asked)
}

// askAll returns the answers of shards that have each account once between them.
func (q question[Q, A]) askAll(ctx context.Context, w *Worker, asked Q) ([]A, error) {
	cover, err := w.cover(ctx)
	if err != nil {
		return nil, err
	}
	answers := make([]A, len(cover))
	group, ctx := errgroup.WithContext(ctx)
	for i, s := range cover {
		group.Go(func() (err error) {
			answers[i], err = q.ask(ctx, w, s, asked)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return answers, nil
}

// peers returns the serving workers that can be asked.
func (w *Worker) peers() []lease.Member {
	return slices.DeleteFunc(w.lease.Members(), func(m lease.Member) bool { return m.IsFirstRelease })
}

// findShards returns what pick makes of the shards that can be asked, this worker's first.
// While that is nothing, a worker that has only just begun to listen waits for the others to renew their leases.
func (w *Worker) findShards(ctx context.Context, pick func([]Shard) []Shard) ([]Shard, error) {
	if !w.hasStarted() {
		return nil, ErrStarting
	}
	deadline := time.Now().Add(w.config.Lease / 5)
	for {
		shards := []Shard{w.config.Shard}
		for _, member := range w.peers() {
			shards = append(shards, member.Shard)
		}
		picked := pick(shards)
		if len(picked) > 0 || w.lease.HasHeardAll() || time.Now().After(deadline) {
			return picked, nil
		}
		if err := store.Pause(ctx, 10*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

func (w *Worker) holderOf(ctx context.Context, id events.AccountID) (Shard, error) {
	holders, err := w.findShards(ctx, func(shards []Shard) []Shard {
		return slices.DeleteFunc(shards, func(s Shard) bool { return !s.Has(store.PartitionOf(id, w.partitions)) })
	})
	switch {
	case err != nil:
		return Shard{}, err
	case len(holders) == 0:
		return Shard{}, noWorkerFor(w.shardOf(id))
	}
	return holders[0], nil
}

func (w *Worker) cover(ctx context.Context) ([]Shard, error) {
	cover, err := w.findShards(ctx, func(shards []Shard) []Shard { return shard.Cover(shards, w.config.Shard.N, w.partitions) })
	if err != nil || len(cover) > 0 {
		return cover, err
	}
	missing := slices.DeleteFunc(shard.All(w.config.Shard.N), func(s Shard) bool {
		return s == w.config.Shard || slices.ContainsFunc(w.peers(), func(m lease.Member) bool { return m.Shard == s })
	})
	return nil, noWorkerFor(missing...)
}

func noWorkerFor(shards ...Shard) error {
	return &QueryError{http.StatusServiceUnavailable, fmt.Sprintf(
		"there is no ready worker for shard %s, so those accounts cannot be shown; see 'margind status', and start one with 'margind run --shard'", namesOf(shards))}
}
