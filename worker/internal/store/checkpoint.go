package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

const (
	// MaxPartitions leaves most of a batch for outputs.
	MaxPartitions = 256

	checkpointPrefix = "margin.v1.checkpoint."
	// checkpointVersion is the latest format, that of a checkpoint which names an edition. Any other is written in format 1.
	checkpointVersion = 2
	// framedHeader is on the checkpoints of every release that puts an opening checkpoint before its outputs.
	framedHeader = "Margind-Framed"
)

// Partition is a share of the accounts whose outputs are committed by one worker at a time.
type Partition int

// PartitionOf returns FNV-1a 32 of the account, modulo count. Outputs with no account are in partition 0.
func PartitionOf(account events.AccountID, count int) Partition {
	if account == "" {
		return 0
	}
	hash := fnv.New32a()
	hash.Write([]byte(account))
	return Partition(hash.Sum32() % uint32(count))
}

func (p Partition) subject() string { return checkpointPrefix + strconv.Itoa(int(p)) }

// IsCheckpoint reports whether a subject of MARGIN_OUT is that of a checkpoint.
func IsCheckpoint(subject string) bool { return strings.HasPrefix(subject, checkpointPrefix) }

// Mark names a message of MARGIN_IN. The time at which the server stored it tells it from the
// message with the same sequence in a re-created stream, yet survives backup and restore.
// The zero Mark is the start of the log.
type Mark struct {
	Sequence uint64 `json:"sequence"`
	StoredAt int64  `json:"stored_at_ns"`
}

// AllOutputs is the [Position.Outputs] of an input that is wholly dealt with.
const AllOutputs = math.MaxInt32

// Position is how far a partition has come: all its outputs of earlier inputs, and the first Outputs of this one's.
type Position struct {
	Input   Mark
	Outputs int
}

// Compare orders positions.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Input.Sequence, q.Input.Sequence), cmp.Compare(p.Outputs, q.Outputs))
}

// Done returns the last input whose outputs are all stored.
func (p Position) Done() uint64 {
	if p.Outputs == AllOutputs {
		return p.Input.Sequence
	}
	return p.Input.Sequence - 1
}

// Checkpoint records a partition's position in MARGIN_OUT itself, in the batch of the outputs that it covers.
type Checkpoint struct {
	Partition  Partition
	Partitions int
	Position
	// Opens is how many outputs follow an opening checkpoint in its batch, and 0 in any other.
	// An opening that is its partition's latest checkpoint shows that the batch is broken; see [Standing].
	Opens int
	// Edition is one that the log has adopted or is about to, which only a worker that knows it may go on from. It is 0 for the first.
	Edition events.Edition
	// Sequence is the checkpoint's own in MARGIN_OUT. In one yet to be
	// committed it is that of the checkpoint that it must follow.
	Sequence uint64
}

type checkpointJSON struct {
	Version    int  `json:"version"`
	Partitions int  `json:"partitions"`
	Input      Mark `json:"input"`
	// FirstOutputs is absent once all of the input's outputs are stored.
	FirstOutputs int            `json:"first_outputs,omitempty"`
	Opens        int            `json:"opens,omitempty"`
	Edition      events.Edition `json:"edition,omitempty"`
}

func (c checkpointJSON) isSound() bool {
	if c.FirstOutputs > 0 && c.Input.Sequence == 0 {
		return false
	}
	return c.Version >= 1 && c.Partitions >= 1 && c.Partitions <= MaxPartitions && c.FirstOutputs >= 0 && c.Opens >= 0
}

func (c Checkpoint) message() *nats.Msg {
	wire := checkpointJSON{Version: 1, Partitions: c.Partitions, Input: c.Input, Opens: c.Opens, Edition: c.Edition}
	if c.Edition != 0 {
		wire.Version = checkpointVersion
	}
	if c.Outputs != AllOutputs {
		wire.FirstOutputs = c.Outputs
	}
	data, _ := json.Marshal(wire) // it holds only numbers
	header := nats.Header{jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(c.Sequence, 10)}, framedHeader: {"1"}}
	return &nats.Msg{Subject: c.Partition.subject(), Data: data, Header: header}
}

// ParseCheckpoint reads a stored checkpoint.
func ParseCheckpoint(subject string, sequence uint64, data []byte) (Checkpoint, error) {
	var wire checkpointJSON
	partition, err := strconv.ParseUint(strings.TrimPrefix(subject, checkpointPrefix), 10, 16)
	err = errors.Join(err, json.Unmarshal(data, &wire))
	switch {
	case wire.Version > checkpointVersion:
		return Checkpoint{}, refusef("%s is of format %d, and this release reads format %d; upgrade margind", subject, wire.Version, checkpointVersion)
	case wire.Edition > events.LatestEdition:
		return Checkpoint{}, refusef("%s is for edition %d of the rules, and this release knows them up to %d; upgrade margind", subject, wire.Edition, events.LatestEdition)
	case err != nil || !wire.isSound():
		return Checkpoint{}, refusef("message %d of %s, on %s, is not a checkpoint; find out who published it, then delete it",
			sequence, events.OutputStream, subject)
	}
	return Checkpoint{
		Partition: Partition(partition), Partitions: wire.Partitions, Sequence: sequence, Opens: wire.Opens, Edition: wire.Edition,
		Position: Position{Input: wire.Input, Outputs: cmp.Or(wire.FirstOutputs, AllOutputs)},
	}, nil
}

const outputLost = "so it is not known which calls were already made. Restore " + events.OutputStream +
	" from a backup; or purge all of it, which keeps its consumers, and run once with --rebuild-output, which publishes every output again under its old id"

// Checkpoint returns a partition's latest checkpoint, as the stream's leader has it.
func (s *Store) Checkpoint(ctx context.Context, p Partition) (Checkpoint, error) {
	m, err := s.checkpointMessage(ctx, p)
	if err != nil {
		return Checkpoint{}, err
	}
	return ParseCheckpoint(m.Subject, m.Sequence, m.Data)
}

func (s *Store) checkpointMessage(ctx context.Context, p Partition) (Message, error) {
	m, err := getMessage(ctx, s.js, events.OutputStream, messageQuery{LastOn: p.subject()})
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound), errors.Is(err, jetstream.ErrStreamNotFound):
		return Message{}, refusef("%s was purged or deleted: it has no checkpoint on %s, %s", events.OutputStream, p.subject(), outputLost)
	case err != nil:
		return Message{}, fmt.Errorf("reading %s: %w", p.subject(), err)
	}
	return m, nil
}

// Checkpoints returns every partition's latest checkpoint.
func (s *Store) Checkpoints(ctx context.Context) ([]Checkpoint, error) {
	var all []Checkpoint
	for p := Partition(0); p == 0 || int(p) < all[0].Partitions; p++ {
		c, err := s.Checkpoint(ctx, p)
		if err != nil {
			return nil, err
		}
		all = append(all, c)
		if c.Partitions != all[0].Partitions {
			return nil, RefusePartitions(c.Partitions, all[0].Partitions)
		}
	}
	return all, nil
}

// RefusePartitions is the error for a worker that counts partitions otherwise than the checkpoints do.
func RefusePartitions(recorded, expected int) error {
	return refusef("%s is kept in %d partitions, not %d; restart without --partitions, or change the count with 'margind repartition'",
		events.OutputStream, recorded, expected)
}

// Repartition changes the number of partitions. They must all be at the same input, with all its outputs stored.
func (s *Store) Repartition(ctx context.Context, count int) (before int, err error) {
	next, err := s.Checkpoints(ctx)
	before = len(next)
	if err != nil || before == count {
		return before, err
	}
	at := next[0].Position
	for _, c := range next {
		if c.Position != at || c.Outputs != AllOutputs || c.Opens > 0 {
			return before, fmt.Errorf("partition 0 is at input %d and partition %d at %d; pause the publishers, wait until 'margind status' shows no lag, and try again",
				at.Done(), c.Partition, c.Done())
		}
	}
	for p := Partition(before); int(p) < count; p++ {
		// A partition that an earlier, larger count had still has its last checkpoint.
		c, err := s.Checkpoint(ctx, p)
		if err != nil && !IsRefusal(err) {
			return before, err
		}
		next = append(next, Checkpoint{Partition: p, Position: at, Edition: next[0].Edition, Sequence: c.Sequence})
	}
	// Partitions that fall away get the new count too, which fences off a worker that still has the old one.
	for i := range next {
		next[i].Partitions = count
	}
	if err := s.commitCheckpoints(ctx, next); err != nil {
		return before, fmt.Errorf("committing the new checkpoints: %w; see 'margind status' for the count now in force", err)
	}
	return before, nil
}
