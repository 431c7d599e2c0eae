//go:build unix

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// attemptLimit is short, since a restore that hangs never ends by itself. That is also
// why these requests are made here: the NATS command line's library waits an hour for one.
const attemptLimit = 10 * time.Second

// backup is a stream as the server sends it.
type backup struct {
	request server.JSApiStreamRestoreRequest
	archive []byte
}

type apiResponse interface{ ToError() error }

func (s *site) request(ctx context.Context, subject string, body []byte, response apiResponse) error {
	answer, err := s.js.Conn().RequestWithContext(ctx, subject, body)
	if err != nil {
		return fmt.Errorf("%s: %w", subject, err)
	}
	if err := json.Unmarshal(answer.Data, response); err != nil {
		return fmt.Errorf("%s: %w", subject, err)
	}
	return response.ToError()
}

func (s *site) backUp(ctx context.Context, name string) (b backup, err error) {
	err = retry(ctx, attemptLimit, func(ctx context.Context) (err error) {
		b, err = s.tryBackUp(ctx, name)
		return err
	})
	return b, err
}

func (s *site) tryBackUp(ctx context.Context, name string) (backup, error) {
	chunks, err := s.js.Conn().SubscribeSync(s.js.Conn().NewInbox())
	if err != nil {
		return backup{}, err
	}
	defer func() { _ = chunks.Unsubscribe() }() // fails only on a closed connection
	body, err := json.Marshal(server.JSApiStreamSnapshotRequest{DeliverSubject: chunks.Subject, NoConsumers: true})
	if err != nil {
		return backup{}, err
	}
	var response server.JSApiStreamSnapshotResponse
	if err := s.request(ctx, fmt.Sprintf(server.JSApiStreamSnapshotT, name), body, &response); err != nil {
		return backup{}, err
	}
	b := backup{request: server.JSApiStreamRestoreRequest{Config: *response.Config, State: *response.State}}
	for {
		chunk, err := chunks.NextMsgWithContext(ctx)
		if err != nil {
			return backup{}, fmt.Errorf("backing up %s: %w", name, err)
		}
		if status := chunk.Header.Get("Status"); status != "" && status != "204" {
			return backup{}, fmt.Errorf("backing up %s: %s %s", name, status, chunk.Header.Get("Description"))
		}
		if len(chunk.Data) == 0 {
			return b, nil
		}
		b.archive = append(b.archive, chunk.Data...)
		if chunk.Reply != "" {
			_ = chunk.Respond(nil) // if this is lost the backup times out
		}
	}
}

// tryRestore first deletes what there is of the stream.
func (s *site) tryRestore(ctx context.Context, b backup) error {
	name := b.request.Config.Name
	if err := s.js.DeleteStream(ctx, name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("deleting %s: %w", name, err)
	}
	body, err := json.Marshal(b.request)
	if err != nil {
		return err
	}
	var response server.JSApiStreamRestoreResponse
	if err := s.request(ctx, fmt.Sprintf(server.JSApiStreamRestoreT, name), body, &response); err != nil {
		return err
	}
	const chunkBytes = 128 << 10
	for chunk := range slices.Chunk(b.archive, chunkBytes) {
		answer, err := s.js.Conn().RequestWithContext(ctx, response.DeliverSubject, chunk)
		if err != nil {
			return fmt.Errorf("restoring %s: %w", name, err)
		}
		if len(answer.Data) > 0 {
			return fmt.Errorf("restoring %s: %s", name, answer.Data)
		}
	}
	return s.request(ctx, response.DeliverSubject, nil, new(server.JSApiStreamCreateResponse))
}

// restore follows the runbook. All that the backup holds is then checked anew.
func (s *site) restore(ctx context.Context, backups ...backup) error {
	s.endWorkers()
	for _, b := range backups {
		if err := retry(ctx, attemptLimit, func(ctx context.Context) error { return s.tryRestore(ctx, b) }); err != nil {
			return err
		}
	}
	s.ledger.Rewind(s.purged)
	return s.startWorkers(ctx, s.workers...)
}

func (s *site) restoreOutput(ctx context.Context) error {
	out, err := s.backUp(ctx, events.OutputStream)
	if err != nil {
		return err
	}
	if err := s.check(ctx); err != nil {
		return err
	}
	return s.restore(ctx, out)
}

// restoreBoth loses some inputs, which are then sent again.
func (s *site) restoreBoth(ctx context.Context) error {
	out, err := s.backUp(ctx, events.OutputStream)
	if err != nil {
		return err
	}
	in, err := s.backUp(ctx, events.InputStream)
	if err != nil {
		return err
	}
	lost, err := s.burst()
	if err != nil {
		return err
	}
	if err := s.publish(ctx, lost); err != nil {
		return err
	}
	if err := s.restore(ctx, in, out); err != nil {
		return err
	}
	return s.publish(ctx, lost)
}
