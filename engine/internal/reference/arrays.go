package reference

import (
	"cmp"
	"math"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/pricing"
	"github.com/margind/margind/events"
)

// riskArray describes one long contract. Only an option has a value, and not every one.
type riskArray struct {
	losses [events.Scenarios]decimal.Decimal
	delta  decimal.Decimal
	value  *decimal.Decimal
}

var (
	three = decimal.NewFromInt(3)
	// thirds are the price moves of scenarios 1 to 14, in thirds of the range.
	thirds       = [14]int64{0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3}
	deltaWeights = [7]float64{.037, .111, .217, .270, .217, .111, .037}
)

// riskArray returns nil for an option that cannot be valued.
func (m *Model) riskArray(c contract) *riskArray {
	array, known := m.arrays[c]
	if known {
		return array
	}
	if c.isOption() {
		array = m.optionArray(c)
	} else {
		array = futureArray(c.product)
	}
	q := c.quote()
	if supplied := q.array.value; supplied != nil {
		array = &riskArray{supplied.losses, supplied.delta, or(array, riskArray{}).value}
	}
	if pointValue := c.product.pointValue(); array != nil && q.price.value != nil && pointValue != nil {
		array.value = new(q.price.value.Mul(*pointValue))
	}
	m.arrays[c] = array
	return array
}

func (t *terms) extremes() (multiple, cover decimal.Decimal) {
	return or(t.scenarios.ExtremeMultiple, two), or(t.scenarios.ExtremeCoverPct, decimal.NewFromInt(35)).Shift(-2)
}

func futureArray(p *product) *riskArray {
	array := &riskArray{delta: one}
	for i, n := range thirds {
		array.losses[i] = p.terms.margin.Mul(decimal.NewFromInt(-n)).DivRound(three, 2)
	}
	multiple, cover := p.terms.extremes()
	array.losses[15] = p.terms.margin.Mul(multiple).Mul(cover).Round(2)
	array.losses[14] = array.losses[15].Neg()
	return array
}

func (m *Model) optionArray(c contract) *riskArray {
	market, row, pointValue := c.product.market, c.product.terms.row, c.product.pointValue()
	underlying := c.underlying()
	volatilityPct := cmp.Or(c.quote().volatility.value, underlying.volatility.value)
	if row.PriceRange == nil || pointValue == nil || !or(underlying.price.value, zero).IsPositive() || volatilityPct == nil {
		return nil
	}
	// model values the option after a move of so many thirds of the range.
	model := func(move, volatility decimal.Decimal, days int) (float64, float64) {
		o := pricing.Option{
			Call:       c.putCall == events.CallOption,
			American:   row.Exercise == events.American,
			Underlying: underlying.price.value.Add(row.PriceRange.Mul(move).DivRound(three, 30)).InexactFloat64(),
			Strike:     decimal.RequireFromString(c.strike).InexactFloat64(),
			Volatility: volatility.InexactFloat64(),
			Rate:       percent(market.ratePct.value).InexactFloat64(),
			Years:      float64(max(0, days)) / 365,
		}
		switch {
		case !o.American:
			return black76(o)
		case m.isFirstEdition():
			return o.Value()
		}
		terms := pricing.Terms{American: true, Volatility: o.Volatility, Rate: o.Rate, Years: o.Years}
		return pricing.NewModel(terms).Value(o.Call, o.Underlying, o.Strike)
	}
	days := int(c.date - m.today)
	daysLater := days - or(c.product.terms.scenarios.LookaheadDays, 1)
	volatility := percent(volatilityPct)
	now, _ := model(zero, volatility, days)
	loss := func(move, volatility, cover decimal.Decimal) decimal.Decimal {
		later, _ := model(move, volatility, daysLater)
		return decimal.NewFromFloat(now).Sub(decimal.NewFromFloat(later)).Mul(*pointValue).Mul(cover).Round(2)
	}

	array := &riskArray{value: new(decimal.NewFromFloat(now).Mul(*pointValue).Round(2))}
	shift := percent(row.VolRangePct)
	for i, n := range thirds {
		array.losses[i] = loss(decimal.NewFromInt(n), decimal.Max(volatility.Add(shift), decimal.New(1, -2)), one)
		shift = shift.Neg()
	}
	multiple, cover := c.product.terms.extremes()
	array.losses[14] = loss(multiple.Mul(three), volatility, cover)
	array.losses[15] = loss(multiple.Mul(three).Neg(), volatility, cover)
	for i, weight := range deltaWeights {
		_, delta := model(decimal.NewFromInt(int64(i-3)), volatility, daysLater)
		array.delta = array.delta.Add(decimal.NewFromFloat(weight).Mul(decimal.NewFromFloat(delta)))
	}
	array.delta = array.delta.Round(4)
	return array
}

func black76(o pricing.Option) (value, delta float64) {
	sign, discount := 1.0, math.Exp(-o.Rate*o.Years)
	if !o.Call {
		sign = -1
	}
	deviation := o.Volatility * math.Sqrt(o.Years)
	if deviation == 0 || o.Underlying <= 0 {
		switch intrinsic := sign * (o.Underlying - o.Strike); {
		case intrinsic > 0:
			return discount * intrinsic, discount * sign
		case intrinsic == 0:
			return 0, discount * sign / 2
		}
		return 0, 0
	}
	normal := func(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }
	d1 := math.Log(o.Underlying/o.Strike)/deviation + deviation/2
	d2 := d1 - deviation
	return discount * sign * (o.Underlying*normal(sign*d1) - o.Strike*normal(sign*d2)), discount * sign * normal(sign*d1)
}
