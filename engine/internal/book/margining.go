package book

import (
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// Credited is the risk of a holding that can earn credits.
type Credited = risk.Credited[market.ProductIndex]

// remargin recomputes one holding, along with those that can share a credit with it.
func (b *Book) remargin(a *Account, pa *positionAccount, h held, p *market.Product) {
	switch t := &p.Terms; {
	case p.Cluster != nil:
		b.remarginCluster(a, pa, p.Cluster)
	case t.EarnsCredit:
		for product, r := range b.creditedRisks(a, pa, p.Market) { // in any order, as the sums are exact
			leg, _ := pa.find(product)
			b.setShare(a, pa, leg.holding, b.market.Product(product), r.Share(), r.Warnings)
		}
	case t.IsDerivative:
		var r risk.Derivative
		b.scan(a, h, p, &r)
		b.setShare(a, pa, h.holding, p, r.Share(), r.Warnings)
	case len(h.positions) == 1 && p.Spot.Price.IsSet:
		only := &h.positions[0]
		share := risk.LoneCash(t, a.cells.Get(only.quantity), a.cells.Get(only.cost), p.Spot.Price.Value)
		b.setShare(a, pa, h.holding, p, share, b.market.Warnings(p)|only.marks.warnings())
	default:
		r := b.cashRisk(a, h, p)
		b.setShare(a, pa, h.holding, p, r.Share(), r.Warnings)
	}
}

func (b *Book) cashRisk(a *Account, h held, p *market.Product) (r risk.Cash) {
	var all marks
	for _, position := range h.positions {
		r.Add(a.cells.Get(position.quantity), a.cells.Get(position.cost))
		all |= position.marks
	}
	r.Finish(&p.Terms, p.Spot.Price.Value, p.Spot.Price.IsSet)
	r.Warnings |= b.market.Warnings(p) | all.warnings()
	return r
}

// scan fills in a zero r, all but its credit.
func (b *Book) scan(a *Account, h held, p *market.Product, r *risk.Derivative) {
	var all marks
	for _, position := range h.positions {
		cost := a.cells.Get(position.cost)
		if position.quantity.IsZero() {
			r.AddFlat(&p.Terms, cost)
		} else {
			r.Add(&p.Terms, b.value(position.contract, p), a.cells.Get(position.quantity), cost)
		}
		all |= position.marks
	}
	r.Finish(&p.Terms)
	r.Warnings |= b.market.Warnings(p) | all.warnings()
}

// creditedRisks scans those of a position account's holdings in a market that can earn credits, and forms their spreads.
func (b *Book) creditedRisks(a *Account, pa *positionAccount, name events.Market) map[market.ProductIndex]*Credited {
	credits := b.market.Venue(name).Credits
	risks := map[market.ProductIndex]*Credited{}
	for _, rule := range credits {
		for _, leg := range rule.Legs {
			if h, isHeld := pa.find(leg.Product); isHeld && risks[leg.Product] == nil {
				r := new(Credited)
				b.scan(a, h, b.market.Product(leg.Product), &r.Derivative)
				risks[leg.Product] = r
			}
		}
	}
	risk.FormCredits(credits, risks)
	return risks
}

// setShare replaces a holding's share of its account's margins, and its warnings.
func (b *Book) setShare(a *Account, pa *positionAccount, h *holding, p *market.Product, share risk.Margins, warnings risk.Warnings) {
	if !h.initial.Holds(share.Initial) {
		growth := a.replace(&h.initial, share.Initial)
		if p.Terms.IsDerivative {
			growth = growFloored(&pa.derivatives.Initial, growth)
		}
		a.margins.Initial = a.margins.Initial.Add(growth)
	}
	if !h.variation.Holds(share.Variation) {
		growth := a.replace(&h.variation, share.Variation)
		if p.Terms.IsDerivative {
			growth = growFloored(&pa.derivatives.Variation, growth)
		}
		a.margins.Variation = a.margins.Variation.Add(growth)
	}
	if warnings != h.warnings {
		b.noteWarnings(a, p, h.warnings, warnings)
		h.warnings = warnings
	}
}

// replace returns by how much the cell has grown.
func (a *Account) replace(cell *exact.Cell, value exact.Num) exact.Num {
	growth := value.Sub(a.cells.Get(*cell))
	a.cells.Set(cell, value)
	return growth
}

// growFloored adds to a sum that counts only above 0, and returns by how much what counts has grown.
func growFloored(sum *exact.Num, growth exact.Num) exact.Num {
	before := *sum
	*sum = before.Add(growth)
	if before.Sign() >= 0 && sum.Sign() >= 0 {
		return growth
	}
	return sum.AtLeastZero().Sub(before.AtLeastZero())
}

// refresh recomputes the holdings whose products have changed since the account was last margined.
func (b *Book) refresh(a *Account) {
	if b.rehearsal != nil {
		return
	}
	const holdingsPerSearch = 8
	touched := b.market.Change().Touched
	isFewOfMany := len(touched)*len(a.positionAccounts)*holdingsPerSearch < int(a.holdingCount)
	if a.isLarge() && a.marginedAt != 0 && isFewOfMany {
		b.refreshTouched(a, touched)
	} else {
		b.refreshAll(a)
	}
	a.marginedAt = b.market.Generation
}

// refreshTouched serves an account that is never put off, and so has missed no earlier event.
func (b *Book) refreshTouched(a *Account, touched []market.Touch) {
	a.exposure = unbounded
	for i := range a.positionAccounts {
		pa := &a.positionAccounts[i]
		for _, t := range touched {
			if h, isHeld := pa.find(t.Product); isHeld {
				b.remargin(a, pa, h, b.market.Product(t.Product))
			}
		}
	}
}

func (b *Book) refreshAll(a *Account) {
	for i := range a.positionAccounts {
		pa := &a.positionAccounts[i]
		var credited events.Market     // whose credited holdings have just been done together
		var clusters []*market.Cluster // of several products, and done
		for h := range pa.holdings {
			p := b.market.Product(h.product)
			if p.ChangedAt <= a.marginedAt || p.Terms.EarnsCredit && p.Market == credited {
				continue
			}
			if p.Cluster != nil && len(p.Cluster.Products) > 1 {
				if slices.Contains(clusters, p.Cluster) {
					continue
				}
				clusters = append(clusters, p.Cluster)
			}
			b.remargin(a, pa, h, p)
			if p.Terms.EarnsCredit {
				credited = p.Market
			}
		}
	}
	if a.marginedAt < b.slack.reweighedAt || a.marginedAt == 0 || a.exposure == unbounded {
		b.measureExposure(a)
	}
}

// forgetMargins makes the next refresh start from nothing.
func (a *Account) forgetMargins() {
	a.margins = risk.Margins{}
	a.marginedAt = 0
	a.notes = nil
	for i := range a.positionAccounts {
		a.positionAccounts[i].derivatives = risk.Margins{}
	}
	for _, h := range a.holdings {
		a.cells.Set(&h.initial, exact.Num{})
		a.cells.Set(&h.variation, exact.Num{})
	}
}

// MarginAnew computes an account's margins from its positions alone.
func (b *Book) MarginAnew(a *Account) {
	a.forgetMargins()
	b.refresh(a)
}
