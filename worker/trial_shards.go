package worker

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/margind/margind/events"
)

// shardTrial is a trial of one shard's accounts.
type shardTrial struct {
	// Lines are as in [TrialRequest].
	Lines []byte `json:"lines"`
	// IsShort has no void tried, and IsMarketsOnly no account.
	IsShort       bool `json:"short,omitempty"`
	IsMarketsOnly bool `json:"markets_only,omitempty"`
}

// tryOnAll has each shard try the events on a copy of its accounts, and adds up what they find.
func (w *Worker) tryOnAll(ctx context.Context, request TrialRequest) (Trial, error) {
	overviews, err := askCurrent.askAll(ctx, w, struct{}{})
	if err != nil {
		return Trial{}, err
	}
	before := sumOverviews(overviews)
	if len(request.Lines) == 0 {
		return Trial{Before: before}, nil
	}
	asked := shardTrial{Lines: request.Lines, IsShort: request.MaxAccounts > 0}
	if asked.IsShort && before.Accounts > request.MaxAccounts {
		asked.IsMarketsOnly = true
		trial, err := ownBook{w}.trial(ctx, asked)
		trial.Before.Status = before.Status
		return trial, err
	}
	parts, err := askTrial.askAll(ctx, w, asked)
	if err != nil {
		return Trial{}, err
	}
	return sumTrials(parts), nil
}

// currentOverview has all that was stored before the call applied.
func (b ownBook) currentOverview(ctx context.Context, _ struct{}) (Overview, error) {
	b.w.awaitLog(ctx)
	return b.overview()
}

// trial lets one copy of the book exist at a time.
func (b ownBook) trial(ctx context.Context, asked shardTrial) (Trial, error) {
	select {
	case b.w.trialTurn <- struct{}{}:
		defer func() { <-b.w.trialTurn }()
	case <-ctx.Done():
		return Trial{}, errors.New("other trials took all the time")
	}
	var inputs []events.Input
	for line := range bytes.Lines(asked.Lines) {
		in, err := events.Decode(bytes.TrimSpace(line))
		if err != nil {
			return Trial{}, &QueryError{400, fmt.Sprintf("event %d: %v", len(inputs)+1, err)}
		}
		inputs = append(inputs, in)
	}
	return b.w.trial(ctx, inputs, asked)
}

func sumTrials(parts []Trial) Trial {
	sum := parts[0]
	for _, part := range parts[1:] {
		sum.Before = sumOverviews([]Overview{sum.Before, part.Before})
		sum.Tried = min(sum.Tried, part.Tried)
		sum.Accounts.addAll(part.Accounts)
		sum.Impact.add(part.Impact)
	}
	return sum
}

func (f *Findings) addAll(other Findings) {
	f.Rejected += other.Rejected
	f.Doubted += other.Doubted
	f.First = append(f.First, other.First...)
	slices.SortStableFunc(f.First, func(a, b Finding) int { return cmp.Compare(a.Event, b.Event) })
	f.First = f.First[:min(len(f.First), maxFindings)]
}

func (i *Impact) add(other *Impact) {
	i.Opened += other.Opened
	i.Changed += other.Changed
	i.Cleared += other.Cleared
	i.Parked += other.Parked
	i.Called = i.Called.Add(other.Called)
	i.Largest = largest(append(i.Largest, other.Largest...))
}
