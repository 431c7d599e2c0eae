package workertest

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// Messages returns inputs as a publisher sends them.
func Messages(t testing.TB, inputs ...events.Input) []*nats.Msg {
	t.Helper()
	messages := make([]*nats.Msg, len(inputs))
	for i, in := range inputs {
		data, err := events.Encode(in)
		if err != nil {
			t.Fatal(err)
		}
		messages[i] = &nats.Msg{Subject: events.Subject(in), Data: data}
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

// AwaitStored waits until every partition has stored the outputs of every input.
func AwaitStored(t testing.TB, js jetstream.JetStream) {
	t.Helper()
	Eventually(t, func() error {
		s, err := store.Open(t.Context(), js)
		if err != nil {
			return err
		}
		in, err := s.CheckInput(t.Context(), store.Mark{})
		if err != nil {
			return err
		}
		checkpoints, err := s.Checkpoints(t.Context())
		for _, c := range checkpoints {
			if c.Done() < in.LastSeq {
				return fmt.Errorf("partition %d is at input %d of %d", c.Partition, c.Done(), in.LastSeq)
			}
		}
		return err
	})
}

// Stored returns all the messages of a stream. It uses the NATS library alone, and none of the code under test.
func Stored(t testing.TB, js jetstream.JetStream, name string) (messages []jetstream.Msg) {
	t.Helper()
	Eventually(t, func() error {
		messages = nil
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		stream, err := js.Stream(ctx, name)
		if err != nil {
			return err
		}
		consumer, err := stream.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{})
		if err != nil {
			return err
		}
		flow, err := consumer.Messages(jetstream.PullMaxMessages(5000))
		if err != nil {
			return err
		}
		defer flow.Stop()
		for range stream.CachedInfo().State.Msgs {
			m, err := flow.Next(jetstream.NextMaxWait(10 * time.Second))
			if err != nil {
				return err
			}
			messages = append(messages, m)
		}
		return nil
	})
	return messages
}

// CheckExactlyOnce waits for the workers, and then requires MARGIN_OUT to hold what a fresh engine
// makes of MARGIN_IN: byte for byte, each once, and in order on each subject. It returns the two counts.
func CheckExactlyOnce(t testing.TB, js jetstream.JetStream) (inputs, outputs int) {
	t.Helper()
	AwaitStored(t, js)
	e, expected := engine.New(), map[string][][]byte{}
	for _, m := range Stored(t, js, events.InputStream) {
		inputs++
		for _, out := range e.Apply(events.DecodeMessage(m.Subject(), m.Data())) {
			data, err := events.EncodeOutput(out)
			if err != nil {
				t.Fatal(err)
			}
			expected[out.Subject()] = append(expected[out.Subject()], data)
		}
	}
	for _, m := range Stored(t, js, events.OutputStream) {
		if !strings.HasPrefix(m.Subject(), "margin.v1.out.") {
			continue
		}
		outputs++
		queue := expected[m.Subject()]
		if len(queue) == 0 || !bytes.Equal(queue[0], m.Data()) {
			t.Fatalf("%s holds\n%s\nwhere the log implies\n%s", m.Subject(), m.Data(), queue[:min(1, len(queue))])
		}
		expected[m.Subject()] = queue[1:]
	}
	for subject, queue := range expected {
		if len(queue) > 0 {
			t.Fatalf("%s lacks %d events, from\n%s", subject, len(queue), queue[0])
		}
	}
	return inputs, outputs
}
