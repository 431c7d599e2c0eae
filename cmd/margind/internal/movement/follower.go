package movement

import (
	"context"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

// Follower takes an engine of its own, which keeps one account, through the stored log.
type Follower struct {
	tracker  *Tracker
	sequence uint64
}

// DayStart is the point just before a business day's day.started, so that what its roll does counts as that day's.
func DayStart(date events.Date) replay.Limit {
	return replay.AtClose(date - 1)
}

// Follow starts at a point of the log.
func Follow(ctx context.Context, log *replay.Past, id events.AccountID, since replay.Limit) (*Follower, error) {
	e, sequence, err := log.OfAccount(id).At(ctx, since)
	if err != nil {
		return nil, err
	}
	return &Follower{NewTracker(e, id, sequence), sequence}, nil
}

// Advance reads on from where it stopped, up to a sequence. log may be a later opening of the same log.
// After an error the follower is of no further use.
func (f *Follower) Advance(ctx context.Context, log *replay.Past, last uint64) (Report, error) {
	log = log.OfAccount(f.tracker.account)
	for next, err := range log.Inputs(ctx, f.sequence, last) {
		if err != nil {
			return Report{}, err
		}
		f.tracker.Expect(next.Input)
		if _, err := log.Apply(ctx, f.tracker.engine, next); err != nil {
			return Report{}, err
		}
	}
	f.sequence = max(f.sequence, last)
	return f.tracker.Report(f.sequence), nil
}

// Explain returns the account as it is where the follower stands, and whether it exists.
func (f *Follower) Explain() (engine.Explanation, bool) {
	return f.tracker.engine.Explain(f.tracker.account)
}
