package book

import (
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Follow ends a market event: it brings up to date the accounts that the event affects, and no others.
func (b *Book) Follow() {
	c := b.market.Change()
	b.issueMarketDoubts(c.Doubts)
	for i := range c.Adjusted {
		b.adjust(&c.Adjusted[i])
	}
	if b.input.roll != nil {
		b.beginDay()
	}
	if b.rehearsal == nil {
		b.affectHolders(c.Touched) // before an account is entered, which would renew valuations whose moves are still needed
	}
	for _, product := range c.Resized {
		b.doubtSize(product)
	}
	for _, product := range c.Doubtful {
		b.doubtListedHolders(product)
	}
	for _, asset := range c.Valued {
		b.revalueHolders(asset)
	}
	if c.AffectsAll {
		b.affectAll()
	}
	if c.MayFreeTrades {
		b.retryAllParked()
	}
	b.visitAffected()
	b.input.roll = nil
}

// Accepted notes the time of a market event that has been applied.
// An adoption leaves no trace here, so that a log which starts with one is like an engine that starts in its edition.
func (b *Book) Accepted() {
	if b.input.cause.Type != events.TypeRulesAdopted {
		b.lastTime = rules.MomentOf(b.input.cause.Time)
	}
}

// affect opens an account to a market event, which may then change it.
func (b *Book) affect(a *Account) {
	b.input.affected.add(a.index)
	b.enter(a)
}

func (b *Book) affectAll() {
	for _, a := range b.accounts {
		b.input.affected.add(a.index)
	}
}

func (b *Book) doubtSize(product market.ProductIndex) {
	name := b.market.Describe(market.Contract{Product: product})
	for a := range b.holdingsOf(product) {
		b.affect(a)
		a.doubtOnce(events.DoubtSizeChanged, name, func() string {
			return name + " has a new contract_size under an open position, and no adjustment for that date; " +
				"publish contracts.adjusted, or void the change if it is wrong"
		})
	}
}

// visitAffected margins and reviews the accounts on all cores, and merges their outputs in order.
func (b *Book) visitAffected() {
	in := &b.input
	var accounts []*Account
	for i := range in.affected.all {
		accounts = append(accounts, b.accounts[i])
		b.preserve(b.accounts[i])
		b.slack.deferred.remove(i)
	}
	clear(in.affected)

	reports := make([]report, batchCount(len(accounts), accountsAtOnce))
	inParallel(accounts, accountsAtOnce, func(batch int, some []*Account) {
		var r report
		for i, a := range some {
			if i%warmAccounts == 0 {
				warm(some[i:min(i+warmAccounts, len(some))], false)
			}
			b.refresh(a)
			if in.alerts != nil {
				r.outputs = append(r.outputs, in.alerts[a.index]...)
			}
			b.review(a, &r)
		}
		reports[batch] = r
	})
	for _, r := range reports {
		in.outputs = append(in.outputs, r.outputs...)
		b.totals.add(r.totals)
	}
	in.alerts = nil
}

// holdAlerts keeps the outputs from a place on for their account's turn in the visit.
func (b *Book) holdAlerts(a *Account, from int) {
	in := &b.input
	if from == len(in.outputs) {
		return
	}
	if in.alerts == nil {
		in.alerts = map[index][]events.Output{}
	}
	in.alerts[a.index] = append(in.alerts[a.index], in.outputs[from:]...)
	in.outputs = in.outputs[:from]
}

// MarginAll computes every account's figures from nothing, and says nothing. It ends the reading of a snapshot.
func (b *Book) MarginAll() {
	b.recount()
	b.valueAll()
	clear(b.slack.deferred)
	inParallel(b.accounts, accountsAtOnce, func(_ int, some []*Account) {
		for _, a := range some {
			b.MarginAnew(a)
			b.revalueCollateral(a)
			b.measureSlack(a)
		}
	})
}

func (b *Book) valueAll() {
	var open []contractID
	for id, c := range b.contracts.list {
		if c.open > 0 && b.market.Product(c.Product).Terms.IsDerivative {
			open = append(open, contractID(id))
		}
	}
	inParallel(open, contractsAtOnce, func(_ int, some []contractID) {
		for _, id := range some {
			b.value(id, b.market.Product(b.contracts.list[id].Product))
		}
	})
}
