package engine

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

const maxExplainedParked = 100

// Explain returns the parts of an account's figures, sorted by name, and whether the account exists.
func (e *Engine) Explain(id events.AccountID) (Explanation, bool) {
	view, ok := e.Account(id)
	x := Explanation{
		Summary: view, BusinessDate: e.businessDate,
		PositionAccounts: []PositionAccountMargin{}, Deposits: []Deposit{}, Parked: []ParkedTrade{},
	}
	if !ok {
		return x, false
	}
	a := e.accountByID[id]
	x.Rounding = view.Requirement.Sub(view.InitialMargin).Sub(view.VariationMargin)
	x.CollateralRounding = a.collateral.Sub(a.depositsValue()).Decimal()
	x.Parked = e.appendParked(x.Parked, a.parked[:min(len(a.parked), maxExplainedParked)])
	for _, d := range a.deposits {
		line := Deposit{Asset: d.asset.name, Amount: d.amount.Decimal(), HaircutPct: d.asset.haircutPct.Decimal(), Value: d.value().Decimal()}
		if d.asset.isValued {
			line.Price = new(d.asset.price.Decimal())
		}
		x.Deposits = append(x.Deposits, line)
	}
	for i := range a.positionAccounts {
		if b := &a.positionAccounts[i]; len(b.holdings) > 0 {
			x.PositionAccounts = append(x.PositionAccounts, e.explainPositionAccount(b))
		}
	}
	slices.SortFunc(x.PositionAccounts, func(a, b PositionAccountMargin) int { return cmp.Compare(a.Name, b.Name) })
	return x, true
}

func (e *Engine) explainPositionAccount(b *positionAccount) PositionAccountMargin {
	unused := b.derivatives.atLeastZero().minus(b.derivatives)
	x := PositionAccountMargin{Name: b.name, UnusedOptionValue: unused.initial.Decimal(), UnusedGains: unused.variation.Decimal()}
	x.InitialMargin, x.VariationMargin = x.UnusedOptionValue, x.UnusedGains
	for i := range b.holdings {
		product := e.explainHolding(b, e.held(b, i))
		x.Products = append(x.Products, product)
		x.InitialMargin, x.VariationMargin = x.InitialMargin.Add(product.InitialMargin), x.VariationMargin.Add(product.VariationMargin)
	}
	slices.SortStableFunc(x.Products, func(a, b ProductMargin) int {
		return cmp.Or(cmp.Compare(a.Market, b.Market), cmp.Compare(a.Code, b.Code))
	})
	return x
}

func (e *Engine) explainHolding(b *positionAccount, h held) ProductMargin {
	p := h.product
	x := ProductMargin{Product: p.view(), Kind: p.market.kind, Charges: []Charge{}, Warnings: p.appendNotices(nil, h.warnings)}
	for _, position := range h.positions {
		x.Positions = append(x.Positions, e.explainPosition(position))
	}

	var share margins
	var risk exact.Num
	if p.terms.isDerivative {
		r := &creditedRisk{}
		if p.terms.earnsCredit {
			r = e.creditedRisks(b, p.market)[p]
		} else {
			e.scan(h, &r.derivativeRisk)
		}
		x.addDerivative(r)
		share, risk = r.share(), r.risk()
	} else {
		r := e.cashRisk(h)
		x.Spreads, x.Result = r.pairs.Decimal(), r.result.Decimal()
		x.charge(ChargeOutright, r.outright)
		x.charge(ChargeSpread, r.spread)
		share = r.share()
		risk = share.initial
	}
	x.InitialMargin, x.VariationMargin = share.initial.Decimal(), share.variation.Decimal()
	// Option value holds no buffer, but it can leave less margin than the buffer would be.
	buffer := risk.Mul(p.bufferPct).DivRound(exact.Int(100).Add(p.bufferPct), lossPlaces)
	x.Buffer = exact.Min(buffer, share.initial.AtLeastZero()).Decimal()
	return x
}

func (x *ProductMargin) addDerivative(r *creditedRisk) {
	for i := range events.Scenarios {
		x.Scenarios = append(x.Scenarios, r.losses.At(i).Decimal())
	}
	x.WorstScenario, x.Spreads, x.Result = r.worst+1, r.spreads().Decimal(), r.result.Decimal()
	x.charge(ChargeScan, r.scan)
	x.charge(ChargeSpread, r.spread)
	x.charge(ChargeDelivery, r.delivery)
	for _, credit := range r.earned {
		if !credit.amount.IsZero() {
			x.Charges = append(x.Charges, Charge{
				Kind: ChargeCredit, Amount: credit.amount.Neg().Decimal(), Against: credit.against.code(), Spreads: new(credit.spreads.Decimal()),
			})
		}
	}
	x.charge(ChargeShortOptionMinimum, r.minimum.Sub(r.charged()).AtLeastZero())
	x.charge(ChargeUnvaluedOptions, r.unvalued)
	x.charge(ChargeNetOptionValue, r.optionValue.Neg())
}

func (x *ProductMargin) charge(kind ChargeKind, amount exact.Num) {
	if !amount.IsZero() {
		x.Charges = append(x.Charges, Charge{Kind: kind, Amount: amount.Decimal()})
	}
}

func (e *Engine) explainPosition(p position) Position {
	c := e.contracts[p.contract]
	x := Position{Quantity: e.cells.Get(p.quantity).Decimal(), Cost: e.cells.Get(p.cost).Decimal()}
	q := c.product.spot
	if !c.product.terms.isDerivative {
		x.SettlementDate = c.key.date
	} else {
		q, x.Expiry, x.PutCall = c.product.quotes[c.key], c.key.date, putCalls[c.key.right]
	}
	if q.hasPrice() {
		x.Price = new(q.price.Decimal())
	}
	if c.key.isOption() {
		x.Strike = new(c.key.strike.Num().Decimal())
	}
	if c.product.terms.isDerivative && !p.quantity.IsZero() {
		if v := e.value(c); v.isValued {
			if x.Delta, x.InDelivery = new(v.delta.Decimal()), v.inDelivery; c.key.isOption() {
				x.OptionValue = new(v.worth.Decimal())
			}
		}
	}
	return x
}
