package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// A MARGIN_IN that has been worked on is marked, so that an empty MARGIN_OUT beside it is known to have lost its outputs.
const (
	// madeByKey marks one that a worker created, in its metadata.
	madeByKey = "margind.layout"
	// markerConsumer marks one that was made by hand. A worker may not update a stream, and a consumer is deleted with it.
	markerConsumer = "margind-worked-on"
)

func (s *Store) isMadeByWorker() bool { return s.in.CachedInfo().Config.Metadata[madeByKey] != "" }

func (s *Store) markWorkedOn(ctx context.Context) error {
	if s.isMadeByWorker() {
		return nil
	}
	_, err := EnsureConsumer(ctx, s.js, events.InputStream, jetstream.ConsumerConfig{
		Durable:       markerConsumer,
		Description:   "Reads nothing. It tells workers that this log's outputs have been published, so keep it.",
		FilterSubject: "margin.v1.in.none",
		DeliverPolicy: jetstream.DeliverNewPolicy,
	})
	return err
}

func (s *Store) isWorkedOn(ctx context.Context) (bool, error) {
	if s.isMadeByWorker() {
		return true, nil
	}
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	_, err := s.js.Consumer(ctx, events.InputStream, markerConsumer)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("asking whether %s has been worked on: %w", events.InputStream, err)
	}
	return true, nil
}

func (s *Store) refuseIfWorkedOn(ctx context.Context) error {
	isWorkedOn, err := s.isWorkedOn(ctx)
	if err != nil || !isWorkedOn {
		return err
	}
	return refusef("%s was deleted or re-created, %s", events.OutputStream, outputLost)
}

// EnsureConsumer creates a durable consumer, unless the stream has one of its name.
func EnsureConsumer(ctx context.Context, js jetstream.JetStream, stream string, config jetstream.ConsumerConfig) (*jetstream.ConsumerInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*RequestTimeout)
	defer cancel()
	consumer, err := js.Consumer(ctx, stream, config.Durable)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		consumer, err = js.CreateConsumer(ctx, stream, config)
	}
	if err != nil {
		return nil, fmt.Errorf("making the consumer %q of %s: %w", config.Durable, stream, err)
	}
	return consumer.CachedInfo(), nil
}
