package reference

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// sheet is the working of one account's figures.
type sheet struct {
	*Model
	initial, variation decimal.Decimal
	warned             bool
}

func (m *Model) figures(a *account) (events.Figures, bool) {
	s := sheet{Model: m, warned: slices.ContainsFunc(a.trades, func(t *trade) bool { return t.parked })}
	for _, positions := range groups(net(a.lots), func(l lot) events.PositionAccount { return l.positionAccount }) {
		s.positionAccount(positions)
	}
	beforeAddons := s.initial
	for _, addon := range a.addons {
		s.initial = s.initial.Add(or(addon.Amount, zero)).Add(beforeAddons.Mul(percent(addon.InitialPct)))
	}
	s.variation = s.variation.Add(decimal.Max(zero, a.adjustment.Neg()))
	collateral, isValued := m.collateral(a)
	s.warned = s.warned || !isValued
	f := events.Figures{
		InitialMargin: s.initial, VariationMargin: s.variation,
		Requirement: s.initial.Add(s.variation).Ceil(), Collateral: collateral.Floor(),
	}
	f.Shortfall = decimal.Max(zero, f.Requirement.Sub(f.Collateral))
	return f, s.warned
}

func groups[K comparable](lots []lot, key func(lot) K) map[K][]lot {
	grouped := map[K][]lot{}
	for _, l := range lots {
		grouped[key(l)] = append(grouped[key(l)], l)
	}
	return grouped
}

func (s *sheet) positionAccount(positions []lot) {
	derivatives, markets := map[*product]*exposure{}, map[*market]bool{}
	for p, held := range groups(positions, func(l lot) *product { return l.product }) {
		s.warned = s.warned || p.lacks != "" || p.terms.retired || p.instrument != nil && p.market.oldRates[p.instrument.Currency]
		if p.market.kind == events.Cash {
			s.cash(p, held)
		} else {
			derivatives[p], markets[p.market] = s.derivative(p, held), true
		}
	}
	for market := range markets {
		for _, spread := range market.spreads {
			grantCredit(spread, derivatives[market.find(spread.Legs[0].Product)], derivatives[market.find(spread.Legs[1].Product)])
		}
	}
	var risk, optionValue, result decimal.Decimal
	for _, e := range derivatives {
		risk = risk.Add(decimal.Max(e.charges.Sub(e.credit), e.minimum)).Add(e.unvalued)
		optionValue, result = optionValue.Add(e.optionValue), result.Add(e.result)
	}
	s.initial = s.initial.Add(decimal.Max(zero, risk.Sub(optionValue)))
	s.variation = s.variation.Add(decimal.Max(zero, result.Neg()))
}

func (s *sheet) cash(p *product, held []lot) {
	var long, short decimal.Decimal
	whole := lot{slot: slot{contract: contract{product: p}}}
	for _, position := range held {
		long, short = long.Add(decimal.Max(zero, position.quantity)), short.Sub(decimal.Min(zero, position.quantity))
		whole.quantity, whole.cost = whole.quantity.Add(position.quantity), whole.cost.Add(position.cost)
	}
	s.initial = s.initial.Add(long.Sub(short).Abs().Mul(p.terms.margin)).Add(decimal.Min(long, short).Mul(p.terms.spreadCharge))
	s.variation = s.variation.Add(decimal.Max(zero, s.result(whole).Neg()))
}

// result is a position's unsettled gain as money.
func (s *sheet) result(position lot) decimal.Decimal {
	points, known := gain(position)
	pointValue := position.product.pointValue()
	if !known || pointValue == nil {
		s.warned = true
		return zero
	}
	if !s.isFirstEdition() && !position.isOption() && !position.quantity.IsZero() && s.isOutOfDate(position.contract) {
		s.warned = true
		points = decimal.Min(zero, points)
	}
	return points.Mul(*pointValue)
}

// unscanned is what a short option outside the scan is charged beside its margin.
func (s *sheet) unscanned(c contract) decimal.Decimal {
	if s.isFirstEdition() {
		return zero
	}
	worth, _ := c.worthAtExpiry()
	if c.date >= s.today {
		worth = decimal.Max(worth, or(c.quote().price.value, zero))
	}
	return worth.Mul(or(c.product.pointValue(), zero))
}

func (s *sheet) isInDelivery(c contract) bool {
	return s.tradingDay(c.date, -3) <= s.today && (!s.isFirstEdition() || s.today <= s.tradingDay(c.date, 2))
}

// exposure is one derivative product in one position account.
type exposure struct {
	losses                             [events.Scenarios]decimal.Decimal
	delta, deltaLeft                   decimal.Decimal
	charges, credit, minimum, unvalued decimal.Decimal
	optionValue, result                decimal.Decimal
}

func (s *sheet) derivative(p *product, held []lot) *exposure {
	e, t := &exposure{}, p.terms
	deltas := map[events.Date]decimal.Decimal{}
	for _, position := range held {
		e.result = e.result.Add(s.result(position))
		if position.quantity.IsZero() {
			continue
		}
		short := decimal.Max(zero, position.quantity.Neg())
		array := s.riskArray(position.contract)
		if array == nil || position.isOption() && position.date < s.today {
			e.unvalued = e.unvalued.Add(short.Mul(t.margin.Add(s.unscanned(position.contract))))
			s.warned = true
			continue
		}
		s.warned = s.warned || s.isDoubtful(position.contract)
		for i, loss := range array.losses {
			e.losses[i] = e.losses[i].Add(loss.Mul(position.quantity))
		}
		deltas[position.date] = deltas[position.date].Add(array.delta.Mul(position.quantity))
		if position.isOption() {
			e.minimum = e.minimum.Add(short.Mul(t.margin).Mul(percent(t.row.ShortOptionMinimumPct)))
			e.optionValue = e.optionValue.Add(or(array.value, zero).Mul(position.quantity))
			s.warned = s.warned || array.value == nil
		} else if t.row.DeliveryPct != nil && s.isInDelivery(position.contract) {
			e.charges = e.charges.Add(position.quantity.Abs().Mul(t.margin).Mul(percent(t.row.DeliveryPct)))
		}
	}
	var long, short decimal.Decimal
	for _, delta := range deltas {
		long, short = long.Add(decimal.Max(zero, delta)), short.Sub(decimal.Min(zero, delta))
	}
	e.delta, e.deltaLeft = long.Sub(short), long.Sub(short)
	e.charges = e.charges.Add(decimal.Max(zero, e.losses[:]...)).Add(decimal.Min(long, short).Mul(t.spreadCharge))
	return e
}

func grantCredit(spread events.ProductSpread, first, second *exposure) {
	if first == nil || second == nil || first.deltaLeft.Sign()*second.deltaLeft.Sign() >= 0 {
		return
	}
	n := decimal.Min(cut(first.deltaLeft.Abs(), spread.Legs[0].Ratio, 4), cut(second.deltaLeft.Abs(), spread.Legs[1].Ratio, 4))
	for i, leg := range []*exposure{first, second} {
		used := n.Mul(spread.Legs[i].Ratio)
		leg.credit = leg.credit.Add(cut(used.Mul(percent(&spread.CreditPct)).Mul(leg.priceRisk()), leg.delta.Abs(), 2))
		leg.deltaLeft = leg.deltaLeft.Sub(used.Mul(decimal.NewFromInt(int64(leg.delta.Sign()))))
	}
}

func (e *exposure) priceRisk() decimal.Decimal {
	worst := slices.IndexFunc(e.losses[:], decimal.Max(e.losses[0], e.losses[1:]...).Equal)
	twin := worst
	if worst < 14 {
		twin = worst ^ 1
	}
	return decimal.Max(zero, e.losses[worst].Add(e.losses[twin]).Sub(e.losses[0]).Sub(e.losses[1]).Mul(half))
}

// cut divides, and drops all digits after the given place.
func cut(a, b decimal.Decimal, places int32) decimal.Decimal {
	quotient, _ := a.QuoRem(b, places)
	return quotient
}
