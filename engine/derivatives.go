package engine

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// derivativeRisk is the margin of one derivative product in one position account, step by step.
type derivativeRisk struct {
	losses                exact.Vector
	worst                 int // the first worst scenario, from 0
	longDelta, shortDelta exact.Num

	scan, spread, delivery, credit exact.Num
	minimum                        exact.Num
	unvalued                       exact.Num // for short options that cannot be valued
	optionValue                    exact.Num
	result                         exact.Num // futures results and premiums since the last day roll
	warnings                       warnings
}

// scan fills in a zero r, all but its credit. It relies on the positions being in order of expiry.
func (e *Engine) scan(h held, r *derivativeRisk) {
	var expiry events.Date
	var expiryDelta, inDelivery, shortOptions, unvaluedShorts exact.Num
	for _, position := range h.positions {
		result, warnings := e.resultOf(position)
		r.result, r.warnings = r.result.Add(result), r.warnings|warnings
		if position.quantity.IsZero() {
			continue
		}

		c := e.contracts[position.contract]
		key, quantity, v := &c.key, e.cells.Get(position.quantity), e.value(c)
		r.warnings |= v.warnings
		if !v.isValued {
			unvaluedShorts = unvaluedShorts.Add(quantity.Neg().AtLeastZero())
			continue
		}
		if key.date != expiry {
			r.addExpiry(expiryDelta)
			expiry, expiryDelta = key.date, exact.Num{}
		}
		expiryDelta = expiryDelta.Add(quantity.Mul(v.delta))
		r.losses.AddTimes(&v.losses, quantity)
		if key.isOption() {
			r.optionValue = r.optionValue.Add(quantity.Mul(v.worth))
			if quantity.Sign() < 0 {
				shortOptions = shortOptions.Sub(quantity)
			}
		} else if v.inDelivery {
			inDelivery = inDelivery.Add(quantity.Abs())
		}
	}
	r.addExpiry(expiryDelta)

	t := &h.product.terms
	r.worst = r.losses.Largest()
	r.scan = r.losses.At(r.worst).AtLeastZero()
	r.spread = r.spreads().Mul(t.spreadCharge)
	r.delivery = inDelivery.Mul(t.deliveryCharge)
	r.minimum = shortOptions.Mul(t.shortOptionMinimum)
	r.unvalued = unvaluedShorts.Mul(t.margin)
}

// resultOf is a future's gain at its last price, or an option's premiums.
func (e *Engine) resultOf(position position) (exact.Num, warnings) {
	c, cost := e.contracts[position.contract], e.cells.Get(position.cost)
	if c.key.isOption() || position.quantity.IsZero() {
		return cost.Neg().Mul(c.product.terms.pointValue), 0
	}
	return c.product.terms.result(e.cells.Get(position.quantity), cost, e.value(c).quote)
}

func (r *derivativeRisk) addExpiry(netDelta exact.Num) {
	if sign := netDelta.Sign(); sign > 0 {
		r.longDelta = r.longDelta.Add(netDelta)
	} else if sign < 0 {
		r.shortDelta = r.shortDelta.Sub(netDelta)
	}
}

// spreads is the number of inter-month spreads.
func (r *derivativeRisk) spreads() exact.Num { return exact.Min(r.longDelta, r.shortDelta) }

func (r *derivativeRisk) charged() exact.Num {
	return r.scan.Add(r.spread).Add(r.delivery).Sub(r.credit)
}

func (r *derivativeRisk) risk() exact.Num { return exact.Max(r.charged(), r.minimum).Add(r.unvalued) }

// share may be negative: the floor at 0 applies to a position account's derivatives together.
func (r *derivativeRisk) share() margins {
	return margins{initial: r.risk().Sub(r.optionValue), variation: r.result.Neg()}
}
