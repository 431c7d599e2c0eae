package console

import (
	"context"
	"html/template"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/cmd/margind/internal/movement"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
)

// followedAccounts bounds the memory: each has a copy of the markets.
const followedAccounts = 8

// movements keeps the day's changes of the accounts that were viewed last. It reads the streams and never
// the worker's engine, for one account at a time, and each view adds only the inputs since the one before.
type movements struct {
	ctx context.Context
	js  jetstream.JetStream
	// working is held while an account is brought up to date.
	working sync.Mutex

	mu     sync.Mutex
	recent []*followed // the latest view last
}

// followed is one account on one business day.
type followed struct {
	account events.AccountID
	date    events.Date
	// follower is guarded by movements.working, and the rest by movements.mu.
	follower *movement.Follower
	shown    dayMovement
	// updated is closed when the update under way ends. It is nil if there is none.
	updated chan struct{}
}

// dayMovement is what a page shows. It has no HTML until the first update has ended.
type dayMovement struct {
	HTML     template.HTML
	Sequence uint64
	Fault    error
}

// current returns the changes up to the account's figures or, if those take more than a moment, the last that it has.
func (m *movements) current(account worker.Explained) dayMovement {
	const moment = 500 * time.Millisecond
	m.mu.Lock()
	f := m.touch(account.Account, account.BusinessDate)
	if f.updated == nil && f.shown.Sequence < account.Sequence {
		f.updated = make(chan struct{})
		go m.update(f, account.Sequence)
	}
	updated := f.updated
	m.mu.Unlock()

	if updated != nil {
		select {
		case <-updated:
		case <-time.After(moment):
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return f.shown
}

func (m *movements) touch(id events.AccountID, date events.Date) *followed {
	f := &followed{account: id, date: date}
	if at := slices.IndexFunc(m.recent, func(f *followed) bool { return f.account == id }); at >= 0 {
		if m.recent[at].date == date {
			f = m.recent[at]
		}
		m.recent = slices.Delete(m.recent, at, at+1)
	}
	if len(m.recent) == followedAccounts {
		m.recent = slices.Delete(m.recent, 0, 1)
	}
	m.recent = append(m.recent, f)
	return f
}

func (m *movements) update(f *followed, sequence uint64) {
	m.working.Lock()
	defer m.working.Unlock()
	m.mu.Lock()
	isWanted := slices.Contains(m.recent, f)
	m.mu.Unlock()

	var shown dayMovement
	var err error
	if isWanted {
		shown, err = m.advance(f, sequence)
	}
	if err != nil {
		f.follower = nil
		shown = dayMovement{Fault: err}
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	f.shown = shown
	close(f.updated)
	f.updated = nil
}

func (m *movements) advance(f *followed, sequence uint64) (dayMovement, error) {
	log, err := replay.Open(m.ctx, m.js, replay.Options{})
	if err == nil && f.follower == nil {
		f.follower, err = movement.Follow(m.ctx, log, f.account, movement.DayStart(f.date))
	}
	if err != nil {
		return dayMovement{}, err
	}
	report, err := f.follower.Advance(m.ctx, log, sequence)
	if err != nil {
		return dayMovement{}, err
	}
	html, err := report.Fragment()
	return dayMovement{HTML: html, Sequence: report.End.Sequence}, err
}
