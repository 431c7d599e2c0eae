package replay

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// Verdict is the result of [Verify].
type Verdict struct {
	// Outputs were found to be right. They are all the outputs of the inputs up to Sequence, and perhaps some later ones.
	Outputs  uint64 `json:"outputs"`
	Sequence uint64 `json:"sequence"`
	// Purged are the oldest outputs, which a purge has removed. They could not be compared, and are not among Outputs.
	Purged uint64 `json:"purged,omitempty"`
	// After, unless 0, is the input after which the proof began.
	After uint64 `json:"after,omitempty"`
	// Archived are those among Outputs that are in the archive.
	Archived uint64 `json:"archived,omitempty"`
	// Snapshots were found to hold the state that the log implies.
	Snapshots int `json:"snapshots,omitempty"`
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
	// WrongSnapshot has the snapshot's name as its Subject, and what is wrong with it as Stored.
	WrongSnapshot DifferenceKind = "wrong_snapshot"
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
	// RemovedUpTo, unless 0, says that MARGIN_OUT has a gap where a missing one belongs, and is the gap's last sequence.
	// So it was stored, and removed later, while older outputs are still there.
	RemovedUpTo uint64 `json:"removed_up_to,omitempty"`
	// File, unless empty, is the file of the archive in which the output is, or should be.
	File string `json:"file,omitempty"`
}

// Scope narrows a verification.
type Scope struct {
	// Account, unless empty, is the only one whose outputs are compared.
	Account events.AccountID
	// PartOfLog says that the log may end before the checkpoints do. Outputs of later inputs are then passed over.
	PartOfLog bool
	// From, unless 0, is the business date with whose start the proof begins. The state before that is taken on trust.
	From events.Date
}

// Verify compares MARGIN_OUT with the outputs that a log implies: byte for byte, in order within each
// partition, and at every checkpoint. Workers may be running; what they store meanwhile is left for next time.
//
// Outputs from before the oldest stored one count as purged, as far as the stream has gaps for them there.
// If either stream cannot be read as far as the proof needs, the result is an error and no verdict.
func Verify(ctx context.Context, js jetstream.JetStream, log Log, scope Scope) (Verdict, error) {
	out, err := measureOutput(ctx, js)
	if err != nil {
		return Verdict{}, err
	}
	p := Of(log, Options{})
	defer p.Close()
	return p.verify(ctx, out, Limit{}, scope)
}

// Verify is [Verify] up to a limit. It also proves the outputs in the archive, and each snapshot that it comes by.
func (p *Past) Verify(ctx context.Context, js jetstream.JetStream, limit Limit, scope Scope) (Verdict, error) {
	scope.PartOfLog = scope.PartOfLog || limit != Limit{}
	// The log must be measured after the checkpoints, or those could be past its end.
	out, err := measureOutput(ctx, js)
	if err == nil && p.log.Last != past.End {
		p, err = Open(ctx, js, p.options)
	}
	if err != nil {
		return Verdict{}, err
	}
	return p.verify(ctx, out, limit, scope)
}

func (p *Past) verify(ctx context.Context, out output, limit Limit, scope Scope) (Verdict, error) {
	last, err := p.Find(ctx, limit)
	after := p.First()
	if err == nil && scope.From != 0 {
		after, err = p.log.Close(ctx, scope.From-1)
	}
	if err != nil {
		return Verdict{}, err
	}
	if scope.From != 0 && after >= last {
		return Verdict{}, fmt.Errorf("this part of the log ends before %s; give an earlier date", scope.From)
	}
	v, err := p.newVerifier(ctx, out.store, scope, after, last)
	if err != nil {
		return Verdict{}, err
	}
	defer v.stop()
	err = v.proveArchive(ctx)
	if err == nil && v.Difference == nil {
		err = v.proveStream(ctx, out)
	}
	if err != nil {
		return Verdict{}, fmt.Errorf("the proof is incomplete: %w", err)
	}
	return v.Verdict, nil
}

// output is MARGIN_OUT, as far as a proof goes.
type output struct {
	store       *store.Store
	checkpoints []store.Checkpoint
	covered     uint64
}

func measureOutput(ctx context.Context, js jetstream.JetStream) (output, error) {
	s, err := store.Open(ctx, js)
	if err != nil {
		return output{}, err
	}
	// A worker's output is stored in one batch with a checkpoint. So any output up to this
	// sequence is covered by one of the checkpoints that are read after it, or is no worker's.
	covered, err := store.LastOutput(ctx, js, ">")
	if err != nil {
		return output{}, err
	}
	checkpoints, err := s.Checkpoints(ctx)
	return output{s, checkpoints, covered}, err
}

// done returns the last input whose outputs are all stored.
func (o output) done() uint64 {
	done := o.checkpoints[0].Done()
	for _, c := range o.checkpoints {
		done = min(done, c.Done())
	}
	return done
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
