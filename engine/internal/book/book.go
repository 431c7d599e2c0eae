// Package book is the accounts: their positions, collateral, remembered IDs and calls.
//
// Accounts share nothing but a market that they only read. An account changes through one door:
// [Book.enter] before, and [Book.review] after. In between, positions change only by [Book.post],
// and collateral only by [Book.setBalance]. Those keep the totals, holders, warnings and running snapshots right.
package book

import (
	"time"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Book is the accounts of one engine.
type Book struct {
	market *market.State
	// holds says which accounts are this engine's. It is nil if all are.
	holds func(events.AccountID) bool

	directory
	waiting  accountSet // those with parked trades
	lastTime rules.Moment
	totals   Totals

	contracts contracts
	holders   holders
	slack     slack
	published published
	captures  []*Capture
	// rehearsal is set while the book goes through history for a void.
	rehearsal *Rehearsal

	input input
}

// input is what lasts only while one event is applied.
type input struct {
	cause   rules.Cause
	outputs []events.Output
	// record is what will be remembered of an account event.
	record record
	// affected are the accounts that a market event must visit.
	affected accountSet
	// alerts wait for their accounts' turn in that visit.
	alerts map[index][]events.Output
	// roll is set if the event ends a day.
	roll *roll
}

// Totals sum up the accounts.
type Totals struct {
	OpenCalls int
	Called    exact.Num
	Parked    int
}

func (t *Totals) add(more Totals) {
	t.OpenCalls += more.OpenCalls
	t.Called = t.Called.Add(more.Called)
	t.Parked += more.Parked
}

// New returns an empty book. holds may be nil.
func New(m *market.State, holds func(events.AccountID) bool) *Book {
	return &Book{market: m, holds: holds, contracts: newContracts(), published: newPublished()}
}

// Holds reports whether an account is this book's to keep. What has no account is every book's.
func (b *Book) Holds(id events.AccountID) bool { return b.holds == nil || id == "" || b.holds(id) }

// Begin starts an input.
func (b *Book) Begin(cause rules.Cause) { b.input.cause = cause }

// Cause is the input being applied.
func (b *Book) Cause() *rules.Cause { return &b.input.cause }

// End returns the input's outputs.
func (b *Book) End() []events.Output {
	outputs := b.input.outputs
	b.input.outputs = nil
	return outputs
}

// Totals costs the same whatever the size of the book.
func (b *Book) Totals() Totals { return b.totals }

// LastTime is that of the last accepted event.
func (b *Book) LastTime() time.Time { return b.lastTime.Time() }

// Accounts are in order of appearance. Only their IDs and calls may be read without [Book.Read].
func (b *Book) Accounts() []*Account { return b.accounts }

// Read returns an account with its figures up to date, or nil.
func (b *Book) Read(id events.AccountID) *Account {
	a := b.find(id)
	if a != nil && b.slack.deferred.has(a.index) {
		b.enter(a)
		b.measureSlack(a)
	}
	return a
}

// enter must come before any change to an account.
func (b *Book) enter(a *Account) {
	b.preserve(a)
	if b.slack.deferred.has(a.index) {
		b.slack.deferred.remove(a.index)
		b.refresh(a)
	}
}

// newAccount returns one that is not in the book until [Book.admit].
func (b *Book) newAccount(id events.AccountID) *Account {
	return &Account{id: id, index: index(len(b.accounts)), marginedAt: b.market.Generation}
}

func (b *Book) admit(a *Account) {
	a.index = index(len(b.accounts))
	b.add(a)
	b.slack.safeUntil = append(b.slack.safeUntil, neverSafe)
}

// change applies an account event once: a repeat does nothing. apply must change nothing if it refuses.
func change[E events.Input](b *Book, in E, apply func(*Book, *Account, E) *rules.Refusal) *rules.Refusal {
	seen := &b.input.record
	*seen = b.recordOf(in)
	if rules.IsPastGrace(seen.day, b.market.Date) {
		return rules.Refuse(events.Stale, "time %s is more than %d days before the business date %s, so this could be a resend of "+
			"a forgotten event; if it is really new, send it with the current time", seen.day, rules.GraceDays, b.market.Date)
	}
	id := events.AccountOf(in)
	a := b.find(id)
	isKnown := a != nil
	if !isKnown {
		a = b.newAccount(id)
	}
	if earlier := a.memory.find(seen.key); earlier != nil {
		return rules.RefuseUnlessRepeat(in.Head().ID, earlier.content == seen.content)
	}

	b.enter(a)
	if refused := apply(b, a, in); refused != nil {
		return refused
	}
	if !isKnown {
		b.admit(a)
	}
	a.memory.add(*seen)
	cause := &b.input.cause
	b.lastTime = rules.MomentOf(cause.Time)
	if cause.IsFarAhead {
		a.doubtOnce(events.DoubtFutureTime, "", func() string { return cause.FutureTime(b.market.Date) })
	}
	r := report{outputs: b.input.outputs}
	b.review(a, &r)
	b.input.outputs = r.outputs
	b.totals.add(r.totals)
	return nil
}

// report gathers what the accounts that one core visits have to say.
type report struct {
	outputs []events.Output
	totals  Totals
}

// review must come after any change to an account. It writes to no other.
func (b *Book) review(a *Account, r *report) {
	if b.rehearsal != nil {
		a.raised = nil
		return
	}
	if a.raised != nil {
		b.issueDoubts(a, r)
	}
	b.reviewCall(a, r)
	if b.input.roll != nil {
		b.issueStatement(a, r)
	}
	b.measureSlack(a)
}
