package book

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Rehearsal is a book going through history for a void. It margins nothing and publishes nothing,
// and holds withdrawals to their published answers. It notes what the void must compare.
type Rehearsal struct {
	// Sequence is that of the input being applied. The caller keeps it.
	Sequence uint64

	book       *Book
	answers    map[request]bool
	settled    map[events.AccountID]exact.Num
	ended      []events.Date
	rejections []rejection
}

type rejection struct {
	sequence uint64
	input    events.Input
	why      *rules.Refusal
}

// Rehearse makes b, which is from earlier in the log than live, a rehearsal.
// It reads only what no reader of live changes.
func (b *Book) Rehearse(live *Book) *Rehearsal {
	b.holds = live.holds
	b.rehearsal = &Rehearsal{book: b, answers: live.published.answers, settled: map[events.AccountID]exact.Num{}}
	return b.rehearsal
}

// Release lets go of the book of a rehearsal that is kept only to be compared with.
func (r *Rehearsal) Release() { r.book = nil }

func (r *Rehearsal) noteRejection(in events.Input, why *rules.Refusal) {
	if _, isBad := in.(*events.BadEvent); !isBad { // what cannot be read is rejected in any history
		r.rejections = append(r.rejections, rejection{r.Sequence, in, why})
	}
}

func (r *Rehearsal) noteRoll(accounts []*Account, day *roll) {
	r.ended = append(r.ended, day.ended)
	for i, a := range accounts {
		if amount := day.settlements[i].amount; !amount.IsZero() {
			r.settled[a.id] = r.settled[a.id].Add(amount)
		}
	}
}

// Correction is a book that has gone without a voided event, and is ready to take the live one's place.
type Correction struct {
	book *Book
	// rejected are the events that only the corrected history rejects.
	rejected []rejection
	// adjustments are the corrected settlements less the stated ones.
	adjustments map[events.AccountID]exact.Num
	// ended are the days that the corrected history no longer ends. This void or a later one may bring them back.
	ended []events.Date
}

// Correct compares a rehearsal without an event with one of the log as it stands. The event had the given sequence.
func (r *Rehearsal) Correct(standing *Rehearsal, from uint64) *Correction {
	c := &Correction{book: r.book, adjustments: r.settled}
	c.ended = slices.DeleteFunc(slices.Clone(standing.ended), func(day events.Date) bool { return slices.Contains(r.ended, day) })
	for account, stated := range standing.settled {
		c.adjustments[account] = c.adjustments[account].Sub(stated)
	}
	type named struct {
		account events.AccountID
		id      events.ID
	}
	nameOf := func(r rejection) named { return named{events.AccountOf(r.input), r.input.Head().ID} }
	alerted := map[named]bool{}
	for _, old := range standing.rejections {
		if old.sequence >= from {
			alerted[nameOf(old)] = true
		}
	}
	for _, now := range r.rejections {
		if now.sequence >= from && !alerted[nameOf(now)] {
			alerted[nameOf(now)] = true
			c.rejected = append(c.rejected, now)
		}
	}
	r.book.rehearsal = nil
	r.book.MarginAll()
	return c
}

// TakeOver returns the corrected book, which goes on from what live has published.
// Its outputs are the void's. live is not changed.
func (c *Correction) TakeOver(live *Book, cause rules.Cause) *Book {
	b := c.book
	b.input = input{cause: cause}
	b.lastTime = rules.MomentOf(cause.Time)
	b.published = live.published.clone()
	for _, day := range c.ended {
		b.published.endedBefore[day]++
	}
	b.lineUpWith(live)
	for _, a := range b.accounts {
		a.call = Call{}
		var stated told
		if before := live.find(a.id); before != nil {
			a.call = before.call
			stated = cmp.Or(before.extras, new(extras)).told
		}
		stated.adjustment = stated.adjustment.Add(c.adjustments[a.id])
		if a.extras != nil || stated != (told{}) {
			a.editExtras().told = stated
		}
	}
	b.recount()

	if cause.IsFarAhead {
		var doubts rules.Doubts
		doubts.Add(events.DoubtFutureTime, func() string { return cause.FutureTime(b.market.Date) })
		b.issueMarketDoubts(doubts)
	}
	c.alertAnew(live)
	b.affectAll()
	b.visitAffected()
	return b
}

// lineUpWith keeps live's accounts in their order, even those that the corrected history never opens.
func (b *Book) lineUpWith(live *Book) {
	corrected := b.directory
	b.directory = directory{}
	b.slack = slack{}
	for _, before := range live.accounts {
		a := corrected.find(before.id)
		if a == nil {
			a = b.newAccount(before.id)
		}
		b.admit(a)
	}
	for _, a := range corrected.accounts {
		if b.find(a.id) == nil {
			b.admit(a)
		}
	}
}

// alertAnew tells of what the corrected history rejects or has parked, and live does not.
func (c *Correction) alertAnew(live *Book) {
	b := c.book
	for _, r := range c.rejected {
		from := len(b.input.outputs)
		b.Reject(r.input, r.why)
		if a := b.find(events.AccountOf(r.input)); a != nil {
			b.holdAlerts(a, from)
		}
	}
	for a := range b.Waiting {
		wasParked := map[events.ID]bool{}
		if before := live.find(a.id); before != nil {
			for _, p := range before.parked {
				wasParked[p.Trade.ID] = true
			}
		}
		from := len(b.input.outputs)
		for _, p := range a.parked {
			if !wasParked[p.Trade.ID] {
				b.alertParked(a, p)
			}
		}
		b.holdAlerts(a, from)
	}
}
