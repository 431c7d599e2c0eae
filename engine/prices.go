package engine

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// quote is a contract's latest price entry. The zero quote says nothing.
type quote struct {
	entry *events.Price
	price exact.Num
}

func quoteOf(entry *events.Price) quote { return quote{entry, given(entry.Price, 0)} }

func (q quote) hasPrice() bool      { return q.entry != nil && q.entry.Price != nil }
func (q quote) hasVolatility() bool { return q.entry != nil && q.entry.VolatilityPct != nil }
func (q quote) hasRiskArray() bool  { return q.entry != nil && q.entry.RiskArray != nil }

func (e *Engine) updatePrices(in *events.PricesUpdated) *refusal {
	m := e.market(in.Market)
	if m.kind == events.Cash {
		if refused := checkCashPrices(m, in.Prices); refused != nil {
			return refused
		}
	}
	if rate := given(in.RatePct, 0); in.RatePct != nil && rate.Cmp(m.ratePct) != 0 {
		m.ratePct = rate
		for _, p := range m.products {
			if p.hasOptions() {
				e.touch(p)
			}
		}
	}
	for _, entry := range in.Prices {
		if p := m.names.find(entry.Product); p != nil {
			p.setQuote(&entry)
			e.touch(p)
		}
	}
	return nil
}

// hasOptions reports whether any option on the product is on the books.
func (p *product) hasOptions() bool {
	for key := range p.contracts {
		if key.isOption() {
			return true
		}
	}
	return false
}

func (p *product) setQuote(entry *events.Price) {
	if entry.Expiry == 0 {
		p.spot = quoteOf(entry)
	} else {
		p.quotes[keyOf(entry.Series)] = quoteOf(entry)
	}
}

func checkCashPrices(m *market, prices []events.Price) *refusal {
	for i, entry := range prices {
		switch {
		case m.names.find(entry.Product) == nil:
		case entry.Expiry != 0:
			return refuse(events.Invalid, "prices[%d].expiry is %s, but %q is a cash market; leave it out, or mend the market", i, entry.Expiry, m.name)
		case entry.Price != nil && entry.Price.IsNegative():
			return refuse(events.Invalid, "prices[%d].price is %s; give a cash product a price of 0 or more", i, entry.Price)
		}
	}
	return nil
}
