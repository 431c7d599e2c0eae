package book

import (
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Parked is a trade or a stated position that cannot be margined yet.
type Parked struct {
	deal
	// Reason is why it waits now, which may not be why it was parked.
	Reason events.Reason
}

// Parked returns the account's, in order of arrival.
func (a *Account) Parked() []Parked { return a.parked }

// Waiting yields the accounts that have something parked.
func (b *Book) Waiting(yield func(*Account) bool) {
	for i := range b.waiting.all {
		if !yield(b.accounts[i]) {
			return
		}
	}
}

// WhyParked says what a deal waits for.
func (b *Book) WhyParked(p Parked) string {
	return b.market.WhyWaits(p.Reason, p.Trade.Market, p.Trade.Product, p.Trade.Series)
}

func (b *Book) park(a *Account, p Parked) {
	b.input.record.state = parkedState
	a.parked = append(a.parked, p)
	b.totals.Parked++
	b.waiting.add(a.index)
	if b.rehearsal == nil {
		b.alertParked(a, p)
	}
}

func (b *Book) alertParked(a *Account, p Parked) {
	b.alert(events.TypeTradeParked, a.id, &rules.Refusal{Reason: p.Reason, Message: b.WhyParked(p)})
}

func (b *Book) retryAllParked() {
	for a := range b.Waiting {
		b.affect(a)
		b.refresh(a)
		from := len(b.input.outputs)
		b.retryParked(a)
		b.holdAlerts(a, from)
	}
}

// retryParked books, in order of arrival, what can now be margined.
func (b *Book) retryParked(a *Account) {
	still := a.parked[:0]
	for _, parked := range a.parked {
		seen := a.memory.find(keyOfID(parked.Trade.ID))
		waits, refused := b.tryToBook(a, parked.deal, seen)
		if waits != "" {
			still = append(still, Parked{parked.deal, waits})
		} else if refused != nil {
			seen.state = forgottenState
			b.Reject(parked.input(), refused)
		}
	}
	clear(a.parked[len(still):])
	b.keepParked(a, still)
}

func (b *Book) keepParked(a *Account, still []Parked) {
	b.totals.Parked += len(still) - len(a.parked)
	a.parked = still
	if len(still) == 0 {
		a.parked = nil
		b.waiting.remove(a.index)
	}
}
