package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// configRule is one way in which a stream's configuration can be wrong.
type configRule struct {
	isBroken    bool
	fault, mend string
}

func checkRules(stream string, rules []configRule) error {
	for _, rule := range rules {
		if rule.isBroken {
			return refusef("the configuration of %s is unsafe: %s; %s", stream, rule.fault, rule.mend)
		}
	}
	return nil
}

// checkConfig refuses a stream that could drop, alter or misreport a stored message.
func checkConfig(c jetstream.StreamConfig) error {
	isOutput := c.Name == events.OutputStream
	covers := func(wanted string) bool { return slices.Contains(c.Subjects, wanted) }
	return checkRules(c.Name, []configRule{
		{c.Storage != jetstream.FileStorage, "memory storage loses it in a restart", "re-create it with file storage"},
		{c.PersistMode == jetstream.AsyncPersistMode, "its persist mode acknowledges messages before they are written", "re-create it with the default mode"},
		{c.Retention != jetstream.LimitsPolicy, "its retention policy removes consumed messages", "re-create it with limits retention"},
		{c.Mirror != nil || len(c.Sources) > 0, "it takes messages from other streams", "remove its mirror or sources"},
		{c.MaxAge != 0, fmt.Sprintf("max_age %s removes old messages", c.MaxAge), "set max_age to 0"},
		{c.MaxMsgsPerSubject > 0, "max_msgs_per_subject removes old messages", "set it to -1"},
		{c.Discard != jetstream.DiscardNew && (c.MaxMsgs > 0 || c.MaxBytes > 0), "it discards old messages when it is full", "set discard to new"},
		{c.AllowRollup, "allow_rollup_hdrs lets any publisher erase it", "turn that off"},
		{c.AllowMsgTTL, "allow_msg_ttl lets messages expire", "re-create it without"},
		{c.SubjectTransform != nil, "its subject transform changes whose event a message is", "remove the transform"},
		{c.NoAck, "no_ack leaves publishers without an answer", "turn that off"},
		{!isOutput && !covers(events.AllInputs) && (!covers(events.MarketSubject) || len(c.Subjects) < 2),
			"it misses input subjects", "set its subjects to " + events.AllInputs},
		{isOutput && (!covers(events.AllOutputs) || !covers(checkpointPrefix+"*")),
			"it misses output subjects", "set its subjects to " + events.AllOutputs + " and " + checkpointPrefix + "*"},
		{isOutput && !c.AllowAtomicPublish, "without allow_atomic a call and its checkpoint cannot be stored together", "turn that on"},
		{isOutput && c.AllowDirect, "allow_direct can serve stale checkpoints", "turn that off"},
	})
}

// checkConfigForWork also refuses a stream that is sound to read, but would turn new messages away. replicas 0 takes any number.
func checkConfigForWork(c jetstream.StreamConfig, replicas int) error {
	const longestDuplicateWindow = time.Second
	if err := checkConfig(c); err != nil {
		return err
	}
	isOutput := c.Name == events.OutputStream
	return checkRules(c.Name, []configRule{
		{c.Sealed, "it is sealed, and takes no more messages", "restore it from a backup"},
		{c.AllowMsgCounter, "allow_msg_counter makes it refuse events", "re-create it without"},
		{!isOutput && c.Duplicates > longestDuplicateWindow,
			fmt.Sprintf("for its duplicate_window of %s it drops, without a trace, any event that repeats a Nats-Msg-Id", c.Duplicates),
			"set duplicate_window to 100ms ('nats stream edit --dupe-window 100ms')"},
		{isOutput && c.MaxMsgSize > 0 && c.MaxMsgSize < LargeOutputBytes, fmt.Sprintf("max_msg_size %d blocks large outputs", c.MaxMsgSize),
			fmt.Sprintf("set max_msg_size to -1, or to %d or more", LargeOutputBytes)},
		{replicas != 0 && c.Replicas != replicas, fmt.Sprintf("it has %d replicas where %d are expected", c.Replicas, replicas),
			"give both streams the same number ('nats stream edit --replicas'), and match or leave out margind's --replicas"},
	})
}

const inputLost = "Positions cannot be rebuilt without the whole log. Restore " + events.InputStream +
	" from a backup; or, to start from nothing, delete both it and " + events.OutputStream

func refuseIfDeleted(err error) error {
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return refusef("%s was deleted. %s", events.InputStream, inputLost)
	}
	return err
}

// CheckInput refuses a MARGIN_IN that is unsafe, lacks a message that is not archived, or is
// not the log in which reached was read. Otherwise it returns the stream's state.
func (s *Store) CheckInput(ctx context.Context, reached Mark) (jetstream.StreamState, error) {
	return s.checkInput(ctx, reached, checkConfig)
}

// CheckInputForWork is CheckInput for a worker. It also refuses a MARGIN_IN that could drop new events.
func (s *Store) CheckInputForWork(ctx context.Context, reached Mark) (jetstream.StreamState, error) {
	return s.checkInput(ctx, reached, func(c jetstream.StreamConfig) error { return checkConfigForWork(c, 0) })
}

func (s *Store) checkInput(ctx context.Context, reached Mark, check func(jetstream.StreamConfig) error) (jetstream.StreamState, error) {
	stream, err := Stream(ctx, s.js, events.InputStream)
	if err != nil {
		return jetstream.StreamState{}, refuseIfDeleted(err)
	}
	state := stream.CachedInfo().State
	if err := check(stream.CachedInfo().Config); err != nil {
		return state, err
	}
	if _, err := s.trimmedIn(ctx, state); err != nil {
		return state, err
	}
	// The log's last message can take megabytes, and the state tells as much as fetching it would.
	if state.Msgs > 0 && reached == (Mark{state.LastSeq, state.LastTime.UnixNano()}) {
		return state, nil
	}
	return state, s.CheckMark(ctx, reached)
}

// CheckMark refuses a MARGIN_IN that does not hold the marked message.
func (s *Store) CheckMark(ctx context.Context, mark Mark) error {
	if mark.Sequence == 0 {
		return nil
	}
	m, err := getMessage(ctx, s.js, events.InputStream, messageQuery{Sequence: mark.Sequence})
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return s.checkGoneMark(ctx, mark)
	case err != nil:
		return refuseIfDeleted(fmt.Errorf("reading message %d of %s: %w", mark.Sequence, events.InputStream, err))
	case m.StoredAt != mark.StoredAt:
		return refusef("%s was re-created: message %d is not the one that was already processed. %s", events.InputStream, mark.Sequence, inputLost)
	}
	return nil
}

// CheckOutput refuses a MARGIN_OUT that is unsafe, or no longer holds a checkpoint
// as recent as the known one. Otherwise it returns the stream's state.
func (s *Store) CheckOutput(ctx context.Context, known Checkpoint) (jetstream.StreamState, error) {
	latest, err := s.Checkpoint(ctx, known.Partition)
	switch {
	case err != nil:
		return jetstream.StreamState{}, err
	case latest.Partitions != known.Partitions:
		return jetstream.StreamState{}, RefusePartitions(latest.Partitions, known.Partitions)
	case latest.Sequence < known.Sequence || latest.Compare(known.Position) < 0:
		return jetstream.StreamState{}, refusef("%s has gone back: partition %d was at input %d and is now at %d. If it was restored on purpose, "+
			"restart the worker, which stores the missing outputs again under their old ids", events.OutputStream, known.Partition, known.Done(), latest.Done())
	}
	stream, err := Stream(ctx, s.js, events.OutputStream)
	if err != nil {
		return jetstream.StreamState{}, err
	}
	info := stream.CachedInfo()
	s.maxOutputSize.Store(info.Config.MaxMsgSize)
	return info.State, checkConfigForWork(info.Config, 0)
}
