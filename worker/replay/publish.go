package replay

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// Header is on every replayed output that is published, and holds the replay's name.
const Header = "Margin-Replay"

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)

// CheckName refuses a name that cannot be part of a stream's name and of a subject.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return errors.New("use 1 to 32 of the characters A-Z, a-z, 0-9, _ and -")
	}
	return nil
}

// Publisher stores replayed outputs in a stream of their own. Their subjects are the live
// ones with margin.replay.<name> in place of margin.v1.out, so no live filter matches them.
type Publisher struct {
	// Stream and Subjects say where the outputs go.
	Stream, Subjects string
	// Stored counts them.
	Stored uint64

	js    jetstream.JetStream
	name  string
	batch []*nats.Msg
}

// NewPublisher creates the stream MARGIN_REPLAY_<NAME>. It refuses one that holds anything, since outputs would be doubled there.
func NewPublisher(ctx context.Context, js jetstream.JetStream, name string) (*Publisher, error) {
	return NewSizedPublisher(ctx, js, name, 0)
}

// NewSizedPublisher is [NewPublisher] with a max_bytes for the stream, which some NATS accounts require. Zero sets none.
func NewSizedPublisher(ctx context.Context, js jetstream.JetStream, name string, maxBytes int64) (*Publisher, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	name = strings.ToLower(name)
	p := &Publisher{Stream: "MARGIN_REPLAY_" + strings.ToUpper(name), Subjects: "margin.replay." + name + ".>", js: js, name: name}
	config := store.SafeConfig(p.Stream, "Outputs of a margind replay. They are not live calls.", 0, p.Subjects)
	config.MaxBytes = maxBytes
	stream, err := js.CreateStream(ctx, config)
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) || err == nil && stream.CachedInfo().State.LastSeq > 0 {
		return nil, fmt.Errorf("the stream %s is in use; choose another name, or delete it with 'nats stream rm %[1]s'", p.Stream)
	}
	if err != nil {
		return nil, fmt.Errorf("creating %s: %w", p.Stream, store.RefuseSize(err, p.Stream, maxBytes))
	}
	return p, nil
}

// Add queues an output, and stores the queue when it is full.
func (p *Publisher) Add(ctx context.Context, output events.Output) error {
	data, err := events.EncodeOutput(output)
	if err != nil {
		return err
	}
	subject := strings.TrimSuffix(p.Subjects, ">") + strings.TrimPrefix(output.Subject(), strings.TrimSuffix(events.AllOutputs, ">"))
	p.batch = append(p.batch, &nats.Msg{Subject: subject, Data: data, Header: nats.Header{Header: {p.name}}})
	if len(p.batch) < store.MaxBatch {
		return nil
	}
	return p.Flush(ctx)
}

// Flush stores what is queued.
func (p *Publisher) Flush(ctx context.Context) error {
	if len(p.batch) == 0 {
		return nil
	}
	p.batch[0].Header.Set(jetstream.ExpectedLastSeqHeader, strconv.FormatUint(p.Stored, 10))
	last, err := store.PublishBatch(ctx, p.js, p.batch)
	if err != nil {
		return fmt.Errorf("storing in %s after %d events: %w; it is incomplete, so delete it and replay again", p.Stream, p.Stored, err)
	}
	p.Stored = last
	p.batch = p.batch[:0]
	return nil
}
