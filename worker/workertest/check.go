package workertest

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/internal/traffic"
)

// Messages returns inputs as a publisher sends them.
func Messages(t testing.TB, inputs ...events.Input) []*nats.Msg {
	t.Helper()
	messages, err := traffic.Messages(inputs...)
	if err != nil {
		t.Fatal(err)
	}
	return messages
}

// Publish stores messages in order. It sends a batch again until it is acknowledged,
// so during an outage some may be stored twice, as a real publisher's would.
func Publish(t testing.TB, js jetstream.JetStream, messages ...*nats.Msg) {
	t.Helper()
	for len(messages) > 0 {
		size := min(len(messages), store.MaxBatch)
		Eventually(t, func() error {
			_, err := store.PublishBatch(t.Context(), js, messages[:size])
			return err
		})
		messages = messages[size:]
	}
}

func lastSequence(t testing.TB, js jetstream.JetStream, stream string) (sequence uint64) {
	t.Helper()
	Eventually(t, func() (err error) {
		sequence, err = audit.LastSequence(t.Context(), js, stream)
		return err
	})
	return sequence
}

// AwaitStored waits until every partition has stored the outputs of every input that was stored before the call.
func AwaitStored(t testing.TB, js jetstream.JetStream) {
	t.Helper()
	last := lastSequence(t, js, events.InputStream)
	Eventually(t, func() error {
		_, err := audit.Passed(t.Context(), js, last)
		return err
	})
}

// Stored returns all the messages of a stream, up to the last that its leader has.
func Stored(t testing.TB, js jetstream.JetStream, name string) (messages []jetstream.Msg) {
	t.Helper()
	Eventually(t, func() (err error) {
		messages, err = readAll(t.Context(), js, name)
		return err
	})
	return messages
}

func readAll(ctx context.Context, js jetstream.JetStream, name string) (messages []jetstream.Msg, err error) {
	ctx, cancel := context.WithTimeout(ctx, Patience/2)
	defer cancel()
	last, err := audit.LastSequence(ctx, js, name)
	if err != nil || last == 0 {
		return nil, err
	}
	creating, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	consumer, err := js.OrderedConsumer(creating, name, jetstream.OrderedConsumerConfig{})
	if err != nil {
		return nil, err
	}
	flow, err := consumer.Messages()
	if err != nil {
		return nil, err
	}
	defer flow.Stop()
	for {
		m, err := flow.Next(jetstream.NextMaxWait(10 * time.Second))
		if err != nil {
			return nil, err
		}
		place, err := m.Metadata()
		if err != nil {
			return nil, err
		}
		messages = append(messages, m)
		if place.Sequence.Stream >= last {
			return messages, nil
		}
	}
}

// CheckExactlyOnce waits for the workers to pass every input that was stored before the call. It then requires
// MARGIN_OUT to hold what a fresh engine makes of MARGIN_IN: byte for byte, each once, in order, and at each
// checkpoint exactly up to it. Inputs may arrive meanwhile. It returns how many of each it has read.
func CheckExactlyOnce(t testing.TB, js jetstream.JetStream) (inputs, outputs int) {
	t.Helper()
	last := lastSequence(t, js, events.InputStream)
	ledger := audit.New(js)
	Eventually(t, func() error {
		err := ledger.Check(t.Context(), last)
		if _, isViolation := errors.AsType[*audit.Violation](err); isViolation {
			t.Fatal(err)
		}
		return err
	})
	return int(ledger.Inputs()), ledger.Outputs()
}
