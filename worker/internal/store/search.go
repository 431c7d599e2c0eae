package store

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// marketInputs matches the subjects of the inputs that belong to no account.
const marketInputs = "margin.v1.in.*"

// IsMarketInput reports whether a subject of MARGIN_IN is one of those that name no account.
func IsMarketInput(subject string) bool {
	return strings.Count(subject, ".") == strings.Count(marketInputs, ".")
}

// LastMarketInput returns the sequence of the last input that belongs to no account, or 0.
func (s *Store) LastMarketInput(ctx context.Context) (uint64, error) {
	m, err := LastMessage(ctx, s.js, events.InputStream, marketInputs)
	if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, fmt.Errorf("reading %s: %w", events.InputStream, err)
	}
	return m.Sequence, nil
}

// ReadMarket is [Store.ReadInput] for the inputs that belong to no account.
func (s *Store) ReadMarket(ctx context.Context, after Mark, r Reading) error {
	check := func() error { return s.checkReadable(ctx, after) }
	err := follow(ctx, s.js, events.InputStream, jetstream.ConsumerConfig{FilterSubject: marketInputs}, after.Sequence, check, r)
	if err != nil {
		return err
	}
	return check() // a trim under way leaves no gap that could be seen
}

// BeforeOutputsOf returns a sequence of MARGIN_OUT, as late as it can find, that comes before
// every output of the inputs after the given one, and before a checkpoint that precedes them.
func (s *Store) BeforeOutputsOf(ctx context.Context, input uint64, latest []Checkpoint) (uint64, error) {
	bound := latest[0].Sequence
	covered := Position{Input: Mark{Sequence: input}, Outputs: AllOutputs}
	for _, c := range latest {
		// A partition's checkpoints only move on, so the last that is not past the input can be found by halving.
		low, high := uint64(0), min(bound, c.Sequence)
		for probe := high; low < high; probe = (low + high + 1) / 2 {
			m, err := getMessage(ctx, s.js, events.OutputStream, messageQuery{Sequence: probe, NextOn: c.Partition.subject()})
			if err != nil {
				return 0, fmt.Errorf("searching %s: %w", events.OutputStream, err)
			}
			found, err := ParseCheckpoint(m.Subject, m.Sequence, m.Data)
			if err != nil {
				return 0, err
			}
			if found.Compare(covered) <= 0 {
				low = probe
			} else {
				high = probe - 1
			}
		}
		bound = low
	}
	return max(bound, 1) - 1, nil
}

// Overlap reports whether some subject matches both of two filters. An empty filter matches all.
func Overlap(a, b string) bool {
	if a == "" || b == "" {
		return true
	}
	for a != "" && b != "" {
		x, restOfA, _ := strings.Cut(a, ".")
		y, restOfB, _ := strings.Cut(b, ".")
		if x == ">" || y == ">" {
			return true
		}
		if x != y && x != "*" && y != "*" {
			return false
		}
		a = restOfA
		b = restOfB
	}
	return a == b
}

// Holds reports whether a stream has the marked message, and not merely one with its sequence.
func Holds(ctx context.Context, js jetstream.JetStream, stream string, mark Mark) (bool, error) {
	if mark.Sequence == 0 {
		return false, nil
	}
	m, err := getMessage(ctx, js, stream, messageQuery{Sequence: mark.Sequence})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return false, nil
	}
	return err == nil && m.Mark == mark, err
}
