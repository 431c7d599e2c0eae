package book

import (
	"maps"
	"strconv"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// published is what the book remembers of its own outputs, outside any account. A void keeps it.
type published struct {
	// alerts counts each account's on their own, so that an ID does not depend on other accounts' events.
	alerts       map[events.AccountID]uint64
	marketDoubts uint64
	// answers say which withdrawals were approved. None is forgotten: a void may start from before an archived day.
	answers map[request]bool
	// endedBefore counts, for a day whose end a void has undone, how often it had been ended.
	endedBefore map[events.Date]int
}

func newPublished() published {
	return published{alerts: map[events.AccountID]uint64{}, answers: map[request]bool{}, endedBefore: map[events.Date]int{}}
}

func (p *published) clone() published {
	return published{maps.Clone(p.alerts), p.marketDoubts, maps.Clone(p.answers), maps.Clone(p.endedBefore)}
}

// Reject says that an input changed nothing, and why.
func (b *Book) Reject(in events.Input, why *rules.Refusal) {
	if b.rehearsal != nil {
		b.rehearsal.noteRejection(in, why)
		return
	}
	b.alert(events.TypeEventRejected, events.AccountOf(in), why).Payload = events.Excerpt(in)
}

func (b *Book) alert(eventType events.Type, account events.AccountID, why *rules.Refusal) *events.Alert {
	b.published.alerts[account]++
	alert := &events.Alert{
		OutputHeader: b.input.cause.Header(eventType, outputID(account, "alert", b.published.alerts[account]), account),
		Reason:       why.Reason,
		Message:      why.Message,
	}
	b.input.outputs = append(b.input.outputs, alert)
	return alert
}

func outputID(account events.AccountID, kind string, number uint64) string {
	id := kind + "." + strconv.FormatUint(number, 10)
	if account == "" {
		return id
	}
	return string(account) + "." + id
}

// doubtOnce raises a doubt, unless the account has had it about the same thing today.
func (a *Account) doubtOnce(reason events.DoubtReason, thing string, describe func() string) {
	if a.editExtras().doubted.Mark(reason, thing) {
		a.raised.Add(reason, describe)
	}
}

func (b *Book) issueDoubts(a *Account, r *report) {
	for _, doubt := range a.raised {
		r.outputs = append(r.outputs, b.describeDoubt(doubt, a.id, &a.editExtras().doubts))
	}
	a.raised = nil
}

func (b *Book) issueMarketDoubts(doubts rules.Doubts) {
	for _, doubt := range doubts {
		b.input.outputs = append(b.input.outputs, b.describeDoubt(doubt, "", &b.published.marketDoubts))
	}
}

func (b *Book) describeDoubt(doubt rules.Doubt, account events.AccountID, count *uint64) *events.DataDoubted {
	*count++
	return &events.DataDoubted{
		OutputHeader: b.input.cause.Header(events.TypeDataDoubted, outputID(account, "doubt", *count), account),
		Reason:       doubt.Reason,
		Message:      doubt.Message(),
	}
}
