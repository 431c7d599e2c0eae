package risk

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// CombinedRules are a combined commodity's rules in the form that the formulas use.
// Their own amounts are in the house's currency. They are never changed once their file is in force.
type CombinedRules struct {
	events.CombinedCommodity
	// intra is in order of priority.
	intra     []CombinedSpread
	minimums  []exact.Num
	spotRates []spotRate
}

type spotRate struct{ spread, outright exact.Num }

// NewCombinedRules returns a commodity's rules, with no spreads yet.
func NewCombinedRules(commodity events.CombinedCommodity) *CombinedRules {
	r := &CombinedRules{CombinedCommodity: commodity}
	fx := r.Rate()
	for _, row := range commodity.ShortOptionMinimums {
		r.minimums = append(r.minimums, exact.From(row.Charge).Mul(fx))
	}
	for _, row := range commodity.SpotCharges {
		r.spotRates = append(r.spotRates, spotRate{exact.From(row.Spread).Mul(fx), exact.From(row.Outright).Mul(fx)})
	}
	return r
}

// Rate converts the commodity's currency to the house's.
func (r *CombinedRules) Rate() exact.Num { return exact.Given(r.FX, 1) }

func (r *CombinedRules) minimumIn(period events.Period) exact.Num {
	for i := range r.ShortOptionMinimums {
		if r.ShortOptionMinimums[i].Covers(period) {
			return r.minimums[i]
		}
	}
	return exact.Num{}
}

func (r *CombinedRules) spotRateIn(period events.Period) spotRate {
	for i, row := range r.SpotCharges {
		if (events.PeriodRange{From: row.Period, To: row.Period}).Covers(period) {
			return r.spotRates[i]
		}
	}
	return spotRate{}
}

// CombinedSpread is a spread within a combined commodity, or between several.
type CombinedSpread struct {
	events.DeltaSpread
	// rate is the charge for each spread in the house's currency or, in a credit, the fraction of price risk.
	rate     exact.Num
	isCredit bool
	ratios   []exact.Num
}

// AddIntra appends a spread within the commodity.
func (r *CombinedRules) AddIntra(spread events.IntraSpread) {
	s := newCombinedSpread(spread.DeltaSpread)
	s.rate = exact.From(spread.Charge).Mul(r.Rate())
	r.intra = append(r.intra, s)
}

// CombinedInter returns a spread between commodities. Its charge is in the currency of the first leg's.
func CombinedInter(spread events.InterSpread, first *CombinedRules) CombinedSpread {
	s := newCombinedSpread(spread.DeltaSpread)
	s.isCredit = spread.Charge == nil
	if s.isCredit {
		s.rate = exact.Fraction(spread.CreditPct)
	} else {
		s.rate = exact.From(*spread.Charge).Mul(first.Rate())
	}
	return s
}

func newCombinedSpread(spread events.DeltaSpread) CombinedSpread {
	s := CombinedSpread{DeltaSpread: spread}
	for _, leg := range spread.Legs {
		s.ratios = append(s.ratios, exact.From(leg.Ratio))
	}
	return s
}
