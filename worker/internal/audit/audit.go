// Package audit holds MARGIN_OUT against what a fresh engine makes of MARGIN_IN, for tests and for the fault runs.
//
// The two streams cannot be read at one instant: a publish that went unanswered may land at any time, and a
// replica may answer with an old count. So no verdict rests on a count, or on where a stream seems to end. It
// rests on the invariant: at each checkpoint, its partition's stored outputs are exactly those up to it.
package audit

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// Violation is proof that an output was lost, doubled or changed. Every other error is worth a retry.
type Violation struct{ text string }

func (v *Violation) Error() string { return v.text }

func violationf(format string, args ...any) error { return &Violation{fmt.Sprintf(format, args...)} }

// Ledger remembers every output that the log implies, and where it was stored. So each reading costs only what is new.
type Ledger struct {
	js      jetstream.JetStream
	engine  *engine.Engine
	in, out reader
	// lastSequence is LastSequence, except in the test of a stale answer.
	lastSequence func(context.Context, jetstream.JetStream, string) (uint64, error)

	implied []*output
	lanes   []lane
	stored  int
	// archived is the last input whose outputs may have left MARGIN_OUT. Those are no longer checked.
	archived uint64
	// done is how far each partition's last checkpoint had come.
	done map[store.Partition]uint64
}

// output is one that the log implies.
type output struct {
	id      events.ID
	account events.AccountID
	digest  [sha256.Size]byte
	// at is its place among its partition's outputs.
	at store.Position
	// storedAt is its sequence in MARGIN_OUT, or 0.
	storedAt uint64
}

// lane is one partition's outputs, of which the first so many are stored.
type lane struct {
	outputs []*output
	stored  int
}

// New returns a ledger that has read nothing.
func New(js jetstream.JetStream) *Ledger {
	l := &Ledger{js: js, engine: engine.New(), lastSequence: LastSequence, done: map[store.Partition]uint64{}}
	l.in = reader{stream: events.InputStream, take: l.takeInput}
	l.out = reader{stream: events.OutputStream, take: l.takeStored}
	return l
}

// Inputs returns how many have been read.
func (l *Ledger) Inputs() uint64 { return l.in.reached }

// Outputs returns how many have been found stored, and right.
func (l *Ledger) Outputs() int { return l.stored }

// Reached returns the last sequence read in MARGIN_OUT.
func (l *Ledger) Reached() uint64 { return l.out.reached }

// Passed fails unless every partition's checkpoint has passed an input. It returns the last one's sequence in MARGIN_OUT.
func Passed(ctx context.Context, js jetstream.JetStream, input uint64) (end uint64, err error) {
	s, err := store.Open(ctx, js)
	if err != nil {
		return 0, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	if err != nil {
		return 0, err
	}
	for _, c := range checkpoints {
		if c.Done() < input {
			return 0, fmt.Errorf("partition %d is at input %d of %d", c.Partition, c.Done(), input)
		}
		end = max(end, c.Sequence)
	}
	return end, nil
}

// Check returns nil once all the outputs up to an input are stored, and they and all later stored ones are right.
func (l *Ledger) Check(ctx context.Context, input uint64) error {
	end, err := Passed(ctx, l.js, input)
	if err != nil {
		return err
	}
	return l.read(ctx, end)
}

// Read checks what is stored so far, without waiting for the workers.
func (l *Ledger) Read(ctx context.Context) error { return l.read(ctx, 0) }

// read takes MARGIN_OUT through its end, which is known to be no earlier than atLeast.
func (l *Ledger) read(ctx context.Context, atLeast uint64) error {
	if err := l.followArchive(ctx); err != nil {
		return err
	}
	archived := l.archived
	failure := l.readBoth(ctx, atLeast)
	if failure == nil {
		return nil
	}
	if err := l.followArchive(ctx); err != nil {
		return err
	}
	if l.archived != archived {
		return errors.New("the streams were trimmed during the reading")
	}
	return failure
}

func (l *Ledger) readBoth(ctx context.Context, atLeast uint64) error {
	lastStored, err := l.lastSequence(ctx, l.js, events.OutputStream)
	if err != nil {
		return err
	}
	// An input is stored before its outputs, so the log is measured second.
	lastInput, err := l.lastSequence(ctx, l.js, events.InputStream)
	if err != nil {
		return err
	}
	// A leader that has been replaced unawares can give an old end. The checkpoints then know better.
	furthest, err := l.furthestCheckpoint(ctx)
	if err != nil {
		return err
	}
	if err := l.in.readThrough(ctx, l.js, max(lastInput, furthest)); err != nil {
		return err
	}
	return l.out.readThrough(ctx, l.js, max(lastStored, atLeast))
}

func (l *Ledger) furthestCheckpoint(ctx context.Context) (input uint64, err error) {
	s, err := store.Open(ctx, l.js)
	if err != nil {
		return 0, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	for _, c := range checkpoints {
		input = max(input, c.Input.Sequence)
	}
	return input, err
}

// Rewind forgets what was read of MARGIN_OUT after a sequence, as a restore from a backup calls for.
func (l *Ledger) Rewind(sequence uint64) {
	l.out.reached = min(l.out.reached, sequence)
	clear(l.done)
	for _, o := range l.implied {
		if o.storedAt > sequence {
			o.storedAt = 0
			l.stored--
		}
	}
	l.repartition(len(l.lanes))
}

func digestOf(subject string, data []byte) [sha256.Size]byte {
	return sha256.Sum256(append([]byte(subject+" "), data...))
}

func (l *Ledger) takeInput(ctx context.Context, m message) error {
	if m.sequence != l.in.reached+1 {
		return violationf("%s lacks message %d", events.InputStream, l.in.reached+1)
	}
	outputs, err := l.apply(ctx, m)
	if err != nil || m.sequence <= l.archived {
		return err
	}
	for _, event := range outputs {
		data, err := events.EncodeOutput(event)
		if err != nil {
			return violationf("an output of input %d cannot be encoded: %v", m.sequence, err)
		}
		o := &output{id: event.Head().ID, account: event.Head().Account, digest: digestOf(event.Subject(), data)}
		o.at.Input.Sequence = m.sequence
		l.implied = append(l.implied, o)
		l.deal(o)
	}
	return nil
}

func (l *Ledger) repartition(count int) {
	l.lanes = make([]lane, count)
	for _, o := range l.implied {
		l.deal(o)
	}
}

// deal puts an output in its lane, unless no checkpoint has yet told how many there are.
func (l *Ledger) deal(o *output) {
	if len(l.lanes) == 0 {
		return
	}
	own := &l.lanes[store.PartitionOf(o.account, len(l.lanes))]
	o.at.Outputs = 1
	if count := len(own.outputs); count > 0 && own.outputs[count-1].at.Input == o.at.Input {
		o.at.Outputs += own.outputs[count-1].at.Outputs
	}
	own.outputs = append(own.outputs, o)
	if o.storedAt != 0 {
		own.stored++
	}
}

func (l *Ledger) takeStored(_ context.Context, m message) error {
	if store.IsCheckpoint(m.subject) {
		return l.takeCheckpoint(m)
	}
	if len(l.lanes) == 0 && l.archived > 0 {
		return nil
	}
	if len(l.lanes) == 0 {
		return violationf("message %d, on %s, comes before any checkpoint", m.sequence, m.subject)
	}
	partition := store.PartitionOf(store.AccountOf(m.subject), len(l.lanes))
	own := &l.lanes[partition]
	digest := digestOf(m.subject, m.data)
	if own.stored < len(own.outputs) && own.outputs[own.stored].digest == digest {
		own.outputs[own.stored].storedAt = m.sequence
		own.stored++
		l.stored++
		return nil
	}
	for _, o := range own.outputs {
		switch {
		case o.digest != digest:
		case o.storedAt != 0:
			return violationf("%s is doubled: it is message %d and message %d", o.id, o.storedAt, m.sequence)
		default:
			return own.lost(fmt.Sprintf("message %d is the later %s", m.sequence, o.id))
		}
	}
	if own.stored == 0 && l.done[partition] < l.archived {
		return nil // it is archived, and has yet to be removed
	}
	return violationf("message %d, on %s, is not implied by the first %d inputs:\n%s", m.sequence, m.subject, l.in.reached, m.data)
}

func (l *Ledger) takeCheckpoint(m message) error {
	c, err := store.ParseCheckpoint(m.subject, m.sequence, m.data)
	if err != nil {
		return &Violation{err.Error()}
	}
	if c.Input.Sequence > l.in.reached {
		return fmt.Errorf("a checkpoint is at input %d, and the log seems to end at %d", c.Input.Sequence, l.in.reached)
	}
	if c.Partitions != len(l.lanes) {
		l.repartition(c.Partitions)
	}
	if int(c.Partition) >= c.Partitions {
		return nil // the partition has fallen away
	}
	l.done[c.Partition] = c.Done()
	own := &l.lanes[c.Partition]
	if own.stored < len(own.outputs) && own.outputs[own.stored].at.Compare(c.Position) <= 0 {
		return own.lost(fmt.Sprintf("the checkpoint in message %d has passed it", m.sequence))
	}
	if own.stored > 0 && own.outputs[own.stored-1].at.Compare(c.Position) > 0 {
		return violationf("%s is stored, but the checkpoint after it, in message %d, does not cover it", own.outputs[own.stored-1].id, m.sequence)
	}
	return nil
}

// lost reports the lane's next output.
func (l *lane) lost(proof string) error {
	next := l.outputs[l.stored]
	return violationf("%s, of input %d, is lost: %s", next.id, next.at.Input.Sequence, proof)
}
