// Package peer lets one worker ask another. A request and its answer may each be larger than a message.
//
// Every message gets exactly one reply, which is all that the shipped permissions allow. So the asker
// sends the request piece by piece, and then fetches the answer piece by piece.
package peer

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// subjectPrefix ends in the version of the exchange.
	subjectPrefix = "margin.v1.fleet.peer.1."

	callHeader, stepHeader, patienceHeader = "Margind-Call", "Margind-Step", "Margind-Patience"
	headerRoom                             = 256

	// longestCall bounds a call whose context does not.
	longestCall = 2 * time.Minute
	// maxHeldBytes bounds the requests that a worker gathers at one time.
	maxHeldBytes = 256 << 20
)

// step says what a message is.
type step string

const (
	// more is a piece of a request or of an answer, and last is the final one.
	more step = "more"
	last step = "last"
	// fetch asks for the answer's next piece.
	fetch step = "fetch"
	// refused ends a call, with the reason.
	refused step = "refused"
)

// subjectOf takes any ID, though a host's name may not be fit for a subject.
func subjectOf(worker string) string { return subjectPrefix + hex.EncodeToString([]byte(worker)) }

// nextPiece returns a message with as much of the data as fits, and the rest.
func nextPiece(conn *nats.Conn, data []byte) (m *nats.Msg, rest []byte) {
	size := min(len(data), int(conn.MaxPayload())-headerRoom)
	if size < len(data) {
		return message(more, data[:size]), data[size:]
	}
	return message(last, data), nil
}

func message(s step, data []byte) *nats.Msg {
	return &nats.Msg{Header: nats.Header{stepHeader: {string(s)}}, Data: data}
}

func stepOf(m *nats.Msg) step { return step(m.Header.Get(stepHeader)) }

// Ask returns a worker's answer to a request.
func Ask(ctx context.Context, conn *nats.Conn, worker string, request []byte) (answer []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, longestCall)
	defer cancel()
	deadline, _ := ctx.Deadline()
	id := rand.Text()
	exchange := func(m *nats.Msg) (*nats.Msg, error) {
		m.Subject = subjectOf(worker)
		m.Header.Set(callHeader, id)
		m.Header.Set(patienceHeader, time.Until(deadline).String())
		reply, err := conn.RequestMsgWithContext(ctx, m)
		if err == nil && stepOf(reply) == refused {
			err = errors.New(string(reply.Data))
		}
		return reply, err
	}

	var piece, reply *nats.Msg
	for err == nil && (piece == nil || stepOf(piece) == more) {
		piece, request = nextPiece(conn, request)
		reply, err = exchange(piece)
	}
	for err == nil {
		answer = append(answer, reply.Data...)
		if stepOf(reply) == last {
			return answer, nil
		}
		reply, err = exchange(message(fetch, nil))
	}
	return nil, fmt.Errorf("asking the worker %s: %w", worker, err)
}

// Handler answers a request. Its context ends when the asker gives up.
type Handler func(ctx context.Context, request []byte) []byte

// Serve answers for a worker until ctx ends.
func Serve(ctx context.Context, conn *nats.Conn, worker string, handle Handler) error {
	s := &server{conn: conn, handle: handle, calls: map[string]*call{}}
	subscription, err := conn.Subscribe(subjectOf(worker), func(m *nats.Msg) { s.receive(ctx, m) })
	if err != nil {
		return err
	}
	<-ctx.Done()
	_ = subscription.Unsubscribe() // fails only on a closed connection
	return nil
}

type server struct {
	conn   *nats.Conn
	handle Handler

	mu    sync.Mutex
	calls map[string]*call
	// held is the size of the requests of those calls.
	held int
}

// call is forgotten when its context ends.
type call struct {
	ctx             context.Context
	end             context.CancelFunc
	request, answer []byte
}

func (s *server) receive(ctx context.Context, m *nats.Msg) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.callOf(ctx, m)
	switch {
	case stepOf(m) == fetch:
		s.sendPiece(m, c)
		return
	case s.held+len(m.Data) > maxHeldBytes:
		s.refuse(m, c, "other large requests are under way; ask again later")
		return
	}
	s.held += len(m.Data)
	c.request = append(c.request, m.Data...)
	if stepOf(m) == more {
		_ = m.RespondMsg(message(more, nil)) // the asker gives up by itself
		return
	}
	request := c.request
	go func() {
		answer := s.handle(c.ctx, request)
		s.mu.Lock()
		defer s.mu.Unlock()
		c.answer = append([]byte{}, answer...)
		s.sendPiece(m, c)
	}()
}

func (s *server) callOf(ctx context.Context, m *nats.Msg) *call {
	id := m.Header.Get(callHeader)
	if c, isUnderWay := s.calls[id]; isUnderWay {
		return c
	}
	patience, _ := time.ParseDuration(m.Header.Get(patienceHeader)) // with none, the call ends at once
	c := new(call)
	c.ctx, c.end = context.WithTimeout(ctx, min(patience, longestCall))
	s.calls[id] = c
	context.AfterFunc(c.ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.held -= len(c.request)
		delete(s.calls, id)
	})
	return c
}

func (s *server) sendPiece(asked *nats.Msg, c *call) {
	if c.answer == nil {
		s.refuse(asked, c, "the answer is no longer at hand; ask again")
		return
	}
	var piece *nats.Msg
	piece, c.answer = nextPiece(s.conn, c.answer)
	_ = asked.RespondMsg(piece) // the asker gives up by itself
	if c.answer == nil {
		c.end()
	}
}

func (s *server) refuse(asked *nats.Msg, c *call, reason string) {
	_ = asked.RespondMsg(message(refused, []byte(reason))) // the asker gives up by itself
	c.end()
}
