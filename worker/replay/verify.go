package replay

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// Verdict is the result of [Verify].
type Verdict struct {
	// Outputs were found to be right. They are all the outputs of the inputs up to Sequence, and perhaps some later ones.
	Outputs  uint64 `json:"outputs"`
	Sequence uint64 `json:"sequence"`
	// Purged are the oldest outputs, which a purge has removed. They could not be compared, and are not among Outputs.
	Purged uint64 `json:"purged,omitempty"`
	// Difference is the first one found, or nil.
	Difference *Difference `json:"difference,omitempty"`
}

// DifferenceKind says how MARGIN_OUT departs from the log.
type DifferenceKind string

// The kinds of difference.
const (
	Missing   DifferenceKind = "missing"
	Extra     DifferenceKind = "extra"
	Different DifferenceKind = "different"
)

// Difference is an output that is not as the log implies.
type Difference struct {
	Kind    DifferenceKind `json:"kind"`
	Subject string         `json:"subject"`
	// Expected is the event that the input at InputSequence implies. An extra one has neither.
	Expected      string `json:"expected,omitempty"`
	InputSequence uint64 `json:"input_sequence,omitempty"`
	// Stored is the message of MARGIN_OUT at OutputSequence. A missing one has neither.
	Stored         string `json:"stored,omitempty"`
	OutputSequence uint64 `json:"output_sequence,omitempty"`
}

// Scope narrows a verification.
type Scope struct {
	// Account, unless empty, is the only one whose outputs are compared.
	Account events.AccountID
	// PartOfLog says that the log may end before the checkpoints do. Outputs of later inputs are then passed over.
	PartOfLog bool
}

// Verify compares MARGIN_OUT with the outputs that a log implies: byte for byte, in order within each
// partition, and at every checkpoint. Workers may be running; what they store meanwhile is left for next time.
//
// Outputs from before the oldest stored one count as purged, as far as the stream has gaps for them there.
// If either stream cannot be read as far as the proof needs, the result is an error and no verdict.
func Verify(ctx context.Context, js jetstream.JetStream, log Log, scope Scope) (Verdict, error) {
	s, err := store.Open(ctx, js)
	if err != nil {
		return Verdict{}, err
	}
	// A worker's output is stored in one batch with a checkpoint. So any output up to this
	// sequence is covered by one of the checkpoints that are read after it, or is no worker's.
	covered, err := store.LastOutput(ctx, js, ">")
	if err != nil {
		return Verdict{}, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	if err != nil {
		return Verdict{}, err
	}
	end := covered
	done := checkpoints[0].Done()
	for _, c := range checkpoints {
		end = max(end, c.Sequence)
		done = min(done, c.Done())
	}

	next, stop := iter.Pull2(log)
	defer stop()
	v := verifier{Scope: scope, engine: engine.New(), next: next}
	// The reader must not see this error. It would take one that arose in reading the log for its own, and go on.
	var failure error
	err = store.Read(ctx, js, store.Selection{Stream: events.OutputStream}, store.Reading{
		Retry: store.GiveUpAfter(patience),
		Handle: func(m store.Message) error {
			failure = v.take(m)
			if failure != nil || v.Difference != nil || m.Sequence >= end {
				return store.ErrStop
			}
			return nil
		},
	})
	err = cmp.Or(failure, err)
	if err != nil {
		return Verdict{}, fmt.Errorf("the proof is incomplete: %w", err)
	}
	if v.Difference == nil {
		v.findUncovered(covered)
	}
	v.Sequence = min(done, v.applied)
	return v.Verdict, nil
}

type verifier struct {
	Scope
	Verdict
	engine  *engine.Engine
	next    func() (Entry, error, bool)
	applied uint64
	purge   purge
	// Both wait for their partition's next checkpoint. That is in the same batch as the
	// stored ones, so they are few; the implied ones are kept by partition.
	stored  []store.Message
	implied [][]impliedOutput
}

type impliedOutput struct {
	events.Output
	at store.Position
}

func (v *verifier) take(m store.Message) error {
	v.purge.see(m)
	if !store.IsCheckpoint(m.Subject) {
		if v.Account == "" || v.Account == store.AccountOf(m.Subject) {
			v.stored = append(v.stored, m)
		}
		return nil
	}
	c, err := store.ParseCheckpoint(m.Subject, m.Sequence, m.Data)
	if err != nil {
		return err
	}
	if len(v.implied) != c.Partitions {
		v.repartition(c.Partitions)
	}
	if int(c.Partition) >= c.Partitions {
		return nil
	}
	if err := v.replayTo(c.Input.Sequence); err != nil {
		return err
	}

	return v.compareUpTo(c)
}

// compareUpTo holds a partition's waiting outputs against those that its checkpoint covers.
func (v *verifier) compareUpTo(c store.Checkpoint) (err error) {
	lane := v.implied[c.Partition]
	due := 0
	for due < len(lane) && lane[due].at.Compare(c.Position) <= 0 {
		due++
	}
	var stored []store.Message
	v.stored = slices.DeleteFunc(v.stored, func(m store.Message) bool {
		isOwn := store.PartitionOf(store.AccountOf(m.Subject), c.Partitions) == c.Partition
		if isOwn {
			stored = append(stored, m)
		}
		return isOwn
	})
	purged := v.purge.explain(c.Partition, lane[:due], stored)
	implied := lane[purged:due]
	if v.applied < c.Input.Sequence { // the rest are of inputs past this part of the log
		stored = stored[:min(len(implied), len(stored))]
	}
	v.Difference, err = firstDifference(implied, stored)
	if v.Difference == nil {
		v.Outputs += uint64(len(implied))
		v.Purged += uint64(purged)
	}
	v.implied[c.Partition] = slices.Delete(lane, 0, due)
	return err
}

// repartition deals anew the outputs that wait, of which there are none unless a change of count went wrong.
func (v *verifier) repartition(count int) {
	waiting := slices.Concat(v.implied...)
	v.implied = make([][]impliedOutput, count)
	for _, output := range waiting {
		p := store.PartitionOf(output.Head().Account, count)
		v.implied[p] = append(v.implied[p], output)
	}
}

func (v *verifier) replayTo(sequence uint64) error {
	for v.applied < sequence {
		entry, err, ok := v.next()
		switch {
		case err != nil:
			return fmt.Errorf("input %d cannot be read: %w", v.applied+1, err)
		case !ok && v.PartOfLog:
			return nil
		case !ok:
			return fmt.Errorf("a checkpoint is at input %d, but the log ends at %d; %s was truncated or re-created", sequence, v.applied, events.InputStream)
		}
		v.applied = entry.Sequence
		var counts map[store.Partition]int
		for _, output := range entry.applyTo(v.engine) {
			if counts == nil {
				counts = map[store.Partition]int{}
			}
			account := output.Head().Account
			p := store.PartitionOf(account, len(v.implied))
			counts[p]++
			if v.Account == "" || v.Account == account {
				v.implied[p] = append(v.implied[p], impliedOutput{output, store.Position{Input: store.Mark{Sequence: entry.Sequence}, Outputs: counts[p]}})
			}
		}
	}
	return nil
}

// findUncovered reports an output that no checkpoint followed.
func (v *verifier) findUncovered(upTo uint64) {
	if len(v.stored) > 0 && v.stored[0].Sequence <= upTo {
		v.Difference = extra(v.stored[0])
	}
}

func firstDifference(implied []impliedOutput, stored []store.Message) (*Difference, error) {
	for i, output := range implied {
		data, err := events.EncodeOutput(output.Output)
		if err != nil {
			return nil, err
		}
		if i < len(stored) && stored[i].Subject == output.Subject() && bytes.Equal(stored[i].Data, data) {
			continue
		}
		d := &Difference{Kind: Missing, Subject: output.Subject(), Expected: string(data), InputSequence: output.at.Input.Sequence}
		isAt := func(m store.Message) bool { return m.Subject == output.Subject() && bytes.Equal(m.Data, data) }
		switch {
		case i == len(stored):
		case slices.ContainsFunc(stored[i+1:], isAt):
			d = extra(stored[i])
		case idOf(stored[i].Data) == output.Head().ID:
			d.Kind = Different
			d.Stored = string(stored[i].Data)
			d.OutputSequence = stored[i].Sequence
		}
		return d, nil
	}
	if len(stored) > len(implied) {
		return extra(stored[len(implied)]), nil
	}
	return nil, nil
}

func extra(m store.Message) *Difference {
	return &Difference{Kind: Extra, Subject: m.Subject, Stored: string(m.Data), OutputSequence: m.Sequence}
}

// idOf returns "" for a message that is no event.
func idOf(data []byte) events.ID {
	var head struct{ ID events.ID }
	_ = json.Unmarshal(data, &head)
	return head.ID
}
