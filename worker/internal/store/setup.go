package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

const (
	defaultPartitions = 16
	// madeByKey marks a MARGIN_IN that a worker created. Workers create it last, so
	// finding it beside a MARGIN_OUT with no checkpoints means that outputs were lost.
	madeByKey = "margind.layout"
)

// Layout is what a worker asks of the streams. A zero count takes what exists, or else the default.
type Layout struct {
	Partitions, Replicas int
	// RebuildOutput allows starting MARGIN_OUT anew beside a MARGIN_IN that has been worked on.
	RebuildOutput bool
}

// SafeConfig returns the configuration of a stream that keeps every message that it acknowledges.
func SafeConfig(name, description string, replicas int, subjects ...string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: name, Description: description, Subjects: subjects, Replicas: replicas,
		Storage: jetstream.FileStorage, Retention: jetstream.LimitsPolicy, Discard: jetstream.DiscardNew, AllowAtomicPublish: true,
		// The least that a server allows. It would drop the second side of a trade that a publisher gave the same Nats-Msg-Id.
		Duplicates: 100 * time.Millisecond,
	}
}

// CheckServer refuses a server that has no atomic batches.
func CheckServer(conn *nats.Conn) error {
	if version := conn.ConnectedServerVersion(); isTooOld(version) {
		return refusef("the NATS server is too old: it is version %s, and margind needs 2.12 or later for atomic batches; upgrade it", version)
	}
	return nil
}

func isTooOld(version string) bool {
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	return err == nil && (major < 2 || major == 2 && minor < 12)
}

// Setup creates the streams that are missing, checks both, and returns the checkpoints.
// It never updates a stream, since an update can empty one. Workers may run it at the same time.
func Setup(ctx context.Context, js jetstream.JetStream, layout Layout) (*Store, []Checkpoint, error) {
	s := &Store{js: js}
	var err error
	if s.in, err = findStream(ctx, js, events.InputStream); err != nil {
		return nil, nil, err
	}
	if s.in != nil {
		if err := checkConfig(s.in.CachedInfo().Config, layout.Replicas); err != nil {
			return nil, nil, err
		}
		layout.Replicas = s.in.CachedInfo().Config.Replicas
	}
	if err := s.setupOutput(ctx, layout); err != nil {
		return nil, nil, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	if err != nil {
		return nil, nil, err
	}
	if layout.Partitions != 0 && layout.Partitions != len(checkpoints) {
		return nil, nil, RefusePartitions(len(checkpoints), layout.Partitions)
	}

	var furthest Mark
	for _, c := range checkpoints {
		if c.Input.Sequence > furthest.Sequence {
			furthest = c.Input
		}
	}
	if s.in == nil && furthest.Sequence == 0 {
		config := SafeConfig(events.InputStream, "margind's log of input events", s.out.CachedInfo().Config.Replicas, events.AllInputs)
		config.Metadata = map[string]string{madeByKey: "1"}
		if s.in, err = createStream(ctx, js, config); err != nil {
			return nil, nil, err
		}
	}
	if s.in == nil { // another worker may have created it since
		if s.in, err = Stream(ctx, js, events.InputStream); err != nil {
			return nil, nil, refuseIfDeleted(err)
		}
	}
	if _, err := s.CheckInput(ctx, furthest); err != nil {
		return nil, nil, err
	}
	return s, checkpoints, nil
}

func (s *Store) setupOutput(ctx context.Context, layout Layout) (err error) {
	if s.out, err = findStream(ctx, s.js, events.OutputStream); err != nil {
		return err
	}
	isNew := s.out == nil || s.out.CachedInfo().State.LastSeq == 0
	if isNew && s.in != nil && !layout.RebuildOutput {
		if info := s.in.CachedInfo(); info.Config.Metadata[madeByKey] != "" && info.State.LastSeq > 0 {
			return refusef("%s was deleted or re-created, %s", events.OutputStream, outputLost)
		}
	}
	if s.out == nil {
		config := SafeConfig(events.OutputStream, "margind's calls, statements, alerts and checkpoints", layout.Replicas,
			events.AllOutputs, checkpointPrefix+"*")
		if s.out, err = createStream(ctx, s.js, config); err != nil {
			return err
		}
	}
	if err := checkConfig(s.out.CachedInfo().Config, layout.Replicas); err != nil || !isNew {
		return err
	}
	first := make([]Checkpoint, cmp.Or(layout.Partitions, defaultPartitions))
	for p := range first {
		first[p] = Checkpoint{Partition: Partition(p), Partitions: len(first), Position: Position{Outputs: AllOutputs}}
	}
	if err := s.Commit(ctx, nil, nil, first); err != nil && !IsOvertaken(err) {
		return fmt.Errorf("storing the first checkpoints: %w", err)
	}
	return nil
}

// findStream returns nil if there is no such stream.
func findStream(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	stream, err := Stream(ctx, js, name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return nil, nil
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled), errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return nil, refusef("JetStream is not enabled on this server, or for this account; start the server with -js")
	}
	return stream, err
}

func createStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig) (jetstream.Stream, error) {
	const replicasNeedACluster, subjectsOverlap = 10074, 10065
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	stream, err := js.CreateStream(ctx, config)
	refused, _ := errors.AsType[*jetstream.APIError](err)
	switch {
	case err == nil:
		return stream, nil
	case refused != nil && refused.ErrorCode == replicasNeedACluster:
		return nil, refusef("--replicas is %d, but the server is not in a cluster; leave it out", config.Replicas)
	case refused != nil && refused.ErrorCode == subjectsOverlap:
		return nil, refusef("another stream takes the subjects of %s, %v; change or remove that stream", config.Name, config.Subjects)
	}
	return nil, fmt.Errorf("creating %s: %w", config.Name, err)
}
