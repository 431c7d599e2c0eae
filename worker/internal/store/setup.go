package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

const defaultPartitions = 16

// Layout is what a worker asks of the streams. A zero count takes what exists, or else the default.
type Layout struct {
	Partitions, Replicas int
	// Shards, unless 0, raises the default number of partitions to a multiple of itself.
	Shards int
	// InputBytes and OutputBytes are the max_bytes of a stream that has to be created. Zero sets no limit.
	InputBytes, OutputBytes int64
	// RebuildOutput allows starting MARGIN_OUT anew beside a MARGIN_IN that has been worked on.
	RebuildOutput bool
	// Edition is that in which a new log starts. Zero means 1.
	Edition events.Edition
	// Consumers are the durable consumers that a rebuilt MARGIN_OUT must have.
	Consumers []jetstream.ConsumerConfig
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

// CheckServer refuses a server whose atomic batches do not work, or that has no room for an ordinary output.
func CheckServer(conn *nats.Conn) error {
	const leastPayload = 4 << 10
	version := conn.ConnectedServerVersion()
	switch {
	case isTooOld(version):
		return refusef("the NATS server is too old: it is version %s, and margind needs 2.12.1 or later for atomic batches; upgrade it", version)
	case conn.MaxPayload() < leastPayload:
		return refusef("the server's max_payload of %d bytes blocks outputs; raise it to %d or more", conn.MaxPayload(), LargeOutputBytes)
	}
	return nil
}

func isTooOld(version string) bool {
	var major, minor, patch int
	_, err := fmt.Sscanf(version, "%d.%d.%d", &major, &minor, &patch)
	return err == nil && slices.Compare([]int{major, minor, patch}, []int{2, 12, 1}) < 0
}

// Setup creates the streams that are missing, checks both, and returns the checkpoints.
// It never updates a stream, since an update can empty one. Workers may run it at the same time.
func Setup(ctx context.Context, js jetstream.JetStream, layout Layout) (*Store, []Checkpoint, error) {
	in, err := findStream(ctx, js, events.InputStream)
	if err != nil {
		return nil, nil, err
	}
	s := &Store{js: js, in: in}
	if in != nil {
		if err := checkConfigForWork(in.CachedInfo().Config, layout.Replicas); err != nil {
			return nil, nil, err
		}
		layout.Replicas = in.CachedInfo().Config.Replicas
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
	if err := s.checkOutputsReach(ctx, checkpoints); err != nil {
		return nil, nil, err
	}
	furthest := slices.MaxFunc(checkpoints, func(a, b Checkpoint) int { return a.Compare(b.Position) })
	if err := s.setupInput(ctx, layout, furthest); err != nil {
		return nil, nil, err
	}
	return s, checkpoints, nil
}

// setupInput comes after setupOutput, so that a MARGIN_IN that is marked as worked on has always had checkpoints beside it.
func (s *Store) setupInput(ctx context.Context, layout Layout, furthest Checkpoint) (err error) {
	switch {
	case s.in != nil:
	case furthest.Input.Sequence == 0:
		config := SafeConfig(events.InputStream, "margind's log of input events", s.Replicas(), events.AllInputs)
		config.MaxBytes = layout.InputBytes
		config.Metadata = map[string]string{madeByKey: "1"}
		s.in, err = createStream(ctx, s.js, config)
	default: // another worker may have created it since
		s.in, err = Stream(ctx, s.js, events.InputStream)
	}
	if err != nil {
		return refuseIfDeleted(err)
	}
	// Nothing comes between creating the stream and this, since a publisher may be waiting for it.
	if furthest.Edition != 0 && furthest.Input.Sequence == 0 {
		if err := s.openLog(ctx, furthest.Edition); err != nil {
			return err
		}
	}
	if _, err := s.CheckInput(ctx, furthest.Input); err != nil {
		return err
	}
	return s.markWorkedOn(ctx)
}

func (s *Store) setupOutput(ctx context.Context, layout Layout) (err error) {
	s.out, err = findStream(ctx, s.js, events.OutputStream)
	if err != nil {
		return err
	}
	isNew := s.out == nil || s.out.CachedInfo().State.LastSeq == 0
	hasInputs := s.in != nil && s.in.CachedInfo().State.LastSeq > 0
	if isNew && hasInputs && !layout.RebuildOutput {
		if err := s.refuseIfWorkedOn(ctx); err != nil {
			return err
		}
	}
	if s.out == nil {
		config := SafeConfig(events.OutputStream, "margind's calls, statements, alerts and checkpoints", layout.Replicas,
			events.AllOutputs, checkpointPrefix+"*")
		config.MaxBytes = layout.OutputBytes
		s.out, err = createStream(ctx, s.js, config)
		if err != nil {
			return err
		}
	}
	if err := checkConfigForWork(s.out.CachedInfo().Config, layout.Replicas); err != nil {
		return err
	}

	isRebuilt := layout.RebuildOutput && s.out.CachedInfo().State.Msgs == 0
	if isRebuilt && hasInputs {
		for _, config := range layout.Consumers {
			if _, err := EnsureConsumer(ctx, s.js, events.OutputStream, config); err != nil {
				return err
			}
		}
	}
	if !isNew && !isRebuilt {
		return nil
	}
	edition, err := s.firstEdition(ctx, layout)
	if err != nil {
		return err
	}
	return s.storeFirstCheckpoints(ctx, layout.firstPartitions(), edition)
}

func (l Layout) firstPartitions() int {
	shards := max(l.Shards, 1)
	return cmp.Or(l.Partitions, (defaultPartitions+shards-1)/shards*shards)
}

func (s *Store) storeFirstCheckpoints(ctx context.Context, partitions int, edition events.Edition) error {
	var start Mark // the outputs of archived inputs are not stored again
	if s.in != nil {
		trimmed, err := s.Trimmed(ctx)
		if err != nil {
			return err
		}
		start = trimmed
	}
	if start.Sequence > 0 { // no earlier edition has archives
		edition = events.Edition2
	}
	first := make([]Checkpoint, partitions)
	for p := range first {
		first[p] = Checkpoint{Partition: Partition(p), Partitions: partitions, Position: Position{Input: start, Outputs: AllOutputs}, Edition: edition}
	}
	err := s.commitCheckpoints(ctx, first)
	if err != nil && !IsOvertaken(err) {
		return fmt.Errorf("storing the first checkpoints: %w", err)
	}
	return nil
}

// findStream returns nil if there is no such stream.
func findStream(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	stream, err := Stream(ctx, js, name)
	domain := js.Options().Domain
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return nil, nil
	case errors.Is(err, nats.ErrNoResponders) && domain != "":
		return nil, refusef("no JetStream answers in the domain %q; check --js-domain, and the leaf node's connection", domain)
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled), errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return nil, refusef("JetStream is not enabled on this server, or for this account; start the server with -js or, on a leaf node, give --js-domain")
	}
	return stream, err
}

func createStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig) (jetstream.Stream, error) {
	const replicasNeedACluster, subjectsOverlap, tooManyStreams = 10074, 10065, 10027
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	stream, err := js.CreateStream(ctx, config)
	if err == nil {
		return stream, nil
	}
	switch errorCode(err) {
	case replicasNeedACluster:
		return nil, refusef("--replicas is %d, but the server is not in a cluster; leave it out", config.Replicas)
	case subjectsOverlap:
		return nil, refusef("another stream takes the subjects of %s, %v; change or remove that stream", config.Name, config.Subjects)
	case tooManyStreams:
		return nil, refusef("the account's max_streams leaves no room for %s; margind needs three streams", config.Name)
	}
	return nil, RefuseSize(fmt.Errorf("creating %s: %w", config.Name, err), config.Name, config.MaxBytes)
}
