package engine

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

const maxExplainedParked = 100

// Explain returns the parts of an account's figures, sorted by name, and whether the account exists.
func (e *Engine) Explain(id events.AccountID) (Explanation, bool) {
	x, exists := e.explain(id, func(x *PositionAccountMargin, h book.Holding) { x.Products = append(x.Products, e.explainHolding(h)) })
	if exists {
		x.Warnings = e.book.Warnings(e.book.Account(id))
	}
	return x, exists
}

// holdingTaker is given each holding, with the explanation of its position account so far.
type holdingTaker func(*PositionAccountMargin, book.Holding)

// explain leaves the warnings to its caller.
func (e *Engine) explain(id events.AccountID, take holdingTaker) (Explanation, bool) {
	view, exists := e.withoutWarnings(id)
	x := Explanation{
		Summary:          view,
		BusinessDate:     e.market.Date,
		PositionAccounts: []PositionAccountMargin{},
		Deposits:         []Deposit{},
		Parked:           []ParkedTrade{},
		Currency:         e.market.Rules.Currency,
		TimeZone:         e.market.Rules.TimeZone,
	}
	if !exists {
		return x, false
	}
	a := e.book.Read(id)
	x.Rounding = view.Requirement.Sub(view.InitialMargin).Sub(view.VariationMargin)
	x.CollateralRounding = view.Collateral.Sub(e.book.DepositsValue(a).Decimal())
	x.Parked = e.appendParked(x.Parked, a.Parked(), maxExplainedParked)
	for _, d := range a.Deposits() {
		x.Deposits = append(x.Deposits, e.explainDeposit(d))
	}
	for _, addon := range a.Addons() {
		x.Addons = append(x.Addons, Addon{
			Name:       addon.Name,
			Amount:     addon.Amount.Decimal(),
			InitialPct: addon.Share.Mul(exact.Int(100)).Decimal(),
			Charge:     addon.On(a.HoldingsMargins().Initial).Decimal(),
		})
	}
	if !a.Debt().IsZero() {
		x.Debt = new(a.Debt().Decimal())
	}
	for pa := range e.book.PositionAccounts(a) {
		x.PositionAccounts = append(x.PositionAccounts, e.explainPositionAccount(pa, take))
	}
	slices.SortFunc(x.PositionAccounts, func(a, b PositionAccountMargin) int { return cmp.Compare(a.Name, b.Name) })
	return x, true
}

func (e *Engine) explainDeposit(d book.Deposit) Deposit {
	asset, isValued := e.market.Asset(d.Asset)
	line := Deposit{Asset: d.Asset, Amount: d.Amount.Decimal(), HaircutPct: asset.HaircutPct.Decimal(), Value: e.book.Value(d).Decimal()}
	if isValued {
		line.Price = new(asset.Price.Decimal())
	}
	line.PriceAge = e.age(isValued, asset.Dating)
	return line
}

func (e *Engine) age(isSet bool, d market.Dating) *Age {
	if !isSet || d.Date == 0 {
		return nil
	}
	age := &Age{Date: d.Date, Days: int(max(0, e.market.Date-d.Date))}
	if d.HasTime && e.market.DateOf(d.At.Time()) == d.Date {
		age.Time = d.At.Time()
	}
	return age
}

func (e *Engine) explainPositionAccount(pa book.PositionAccount, take holdingTaker) PositionAccountMargin {
	unused := pa.Unused()
	x := PositionAccountMargin{Name: pa.Name(), UnusedOptionValue: unused.Initial.Decimal(), UnusedGains: unused.Variation.Decimal()}
	total := unused
	for h := range pa.Holdings {
		take(&x, h)
		total = total.Plus(h.Share())
	}
	x.InitialMargin = total.Initial.Decimal()
	x.VariationMargin = total.Variation.Decimal()
	slices.SortStableFunc(x.Products, func(a, b ProductMargin) int {
		return cmp.Or(cmp.Compare(a.Market, b.Market), cmp.Compare(a.Code, b.Code))
	})
	return x
}

func (e *Engine) explainHolding(h book.Holding) ProductMargin {
	p := h.Product
	share := h.Share()
	x := ProductMargin{
		Product:         e.viewProduct(p),
		Kind:            e.market.Venue(p.Market).Kind,
		Charges:         []Charge{},
		InitialMargin:   share.Initial.Decimal(),
		VariationMargin: share.Variation.Decimal(),
		Warnings:        p.AppendNotices(nil, h.Warnings()),
	}
	for position := range h.Positions {
		x.Positions = append(x.Positions, e.explainPosition(p, position))
	}

	buffered := share.Initial
	switch {
	case p.IsListed():
		x.explainCombined(h.Combined())
	case p.Terms.IsDerivative:
		r := h.Derivative()
		e.explainDerivative(&x, r)
		buffered = r.Risk()
	default:
		r := h.Cash()
		x.Spreads = r.Pairs.Decimal()
		x.Result = r.Result.Decimal()
		x.charge(ChargeOutright, r.Outright)
		x.charge(ChargeSpread, r.Spread)
	}
	// Option value holds no buffer, but it can leave less margin than the buffer would be.
	x.Buffer = exact.Min(risk.Buffer(buffered, p.BufferPct), share.Initial.AtLeastZero()).Decimal()
	return x
}

func (e *Engine) explainDerivative(x *ProductMargin, r *book.Credited) {
	for i := range events.Scenarios {
		x.Scenarios = append(x.Scenarios, r.Losses.At(i).Decimal())
	}
	x.WorstScenario = r.Worst + 1
	x.Spreads = r.Spreads().Decimal()
	x.Result = r.Result.Decimal()
	x.charge(ChargeScan, r.Scan)
	x.charge(ChargeSpread, r.Spread)
	x.charge(ChargeDelivery, r.Delivery)
	for _, credit := range r.Earned {
		if !credit.Amount.IsZero() {
			x.Charges = append(x.Charges, Charge{
				Kind:    ChargeCredit,
				Amount:  credit.Amount.Neg().Decimal(),
				Against: e.market.Product(credit.Against).Code(),
				Spreads: new(credit.Spreads.Decimal()),
			})
		}
	}
	x.charge(ChargeShortOptionMinimum, r.Minimum.Sub(r.Charged()).AtLeastZero())
	x.charge(ChargeUnvaluedOptions, r.Unscanned)
	x.charge(ChargeNetOptionValue, r.OptionValue.Neg())
}

func (x *ProductMargin) charge(kind ChargeKind, amount exact.Num) {
	if !amount.IsZero() {
		x.Charges = append(x.Charges, Charge{Kind: kind, Amount: amount.Decimal()})
	}
}

func (e *Engine) explainPosition(product *market.Product, p book.Position) Position {
	q := e.market.Quote(p.Contract)
	x := Position{Quantity: p.Quantity.Decimal(), Cost: p.Cost.Decimal(), PriceAge: e.age(q.Price.IsSet, q.Price.Dating)}
	if q.Price.IsSet {
		x.Price = new(q.Price.Value.Decimal())
	}
	if !product.Terms.IsDerivative {
		x.SettlementDate = p.Date
		return x
	}

	x.Series = e.market.Series(p.Contract)
	x.Expired = e.market.IsOver(p.Contract) && e.market.Rules.SettlesSafely
	x.VolatilityAge = e.age(q.VolatilityPct.IsSet, q.VolatilityPct.Dating)
	x.RiskArrayAge = e.age(q.Array.IsSet, q.Array.Dating)
	if p.IsOption() {
		underlying := e.market.Underlying(p.Contract).Price
		x.UnderlyingAge = e.age(underlying.IsSet, underlying.Dating)
	}
	v := p.Valuation
	if v == nil {
		return x
	}
	x.InDelivery = v.InDelivery
	if v.IsScanned {
		x.Delta = new(v.Delta.Decimal())
	}
	if v.IsOption && (v.IsScanned || x.Expired || !v.Worth.IsZero()) {
		x.OptionValue = new(v.Worth.Decimal())
	}
	return x
}
