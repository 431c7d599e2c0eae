package engine

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// stamp orders parameter changes: by effective date, then by arrival.
type stamp struct {
	effective events.Date
	arrival   uint64
}

func (s stamp) compare(t stamp) int {
	return cmp.Or(cmp.Compare(s.effective, t.effective), cmp.Compare(s.arrival, t.arrival))
}

// origin is the change that set a parameter.
type origin struct {
	stamp
	event events.ID
}

// dated is a parameter with the latest change in force that set it. Keeping only
// the latest gives the same result as applying every change in order, with no history.
type dated[T any] struct {
	origin
	value T
}

func (d dated[T]) isSet() bool { return d.arrival != 0 }

// offered returns the parameter once a change has named value for it.
func (d dated[T]) offered(value T, by origin) dated[T] {
	if by.compare(d.stamp) < 0 {
		return d
	}
	return dated[T]{by, value}
}

// change is a parameters.changed event whose rows have been matched to products.
type change struct {
	stamp
	event    *events.ParametersChanged
	products []*product // one for each row
}

type market struct {
	name events.Market
	kind events.MarketKind // "" until the first parameter change arrives

	products []*product
	identity identity
	pending  []change // not yet due, in order
	inForce  bool     // whether any change has come due
	replaced stamp    // the latest replacement in force: whatever is older is retired

	series    map[string]dated[events.SeriesRow] // by folded name
	fx        map[events.Currency]dated[decimal.Decimal]
	rules     dated[[]events.FaceValueRule]
	spreads   dated[[]events.ProductSpread]
	scenarios dated[events.ScenarioSettings]
	ratePct   exact.Num

	// Derived from the above by refresh.
	names   names
	credits []creditRule
}

// market returns the named market, which exists from its first mention in a market event.
func (e *Engine) market(name events.Market) *market {
	m, ok := e.markets[name]
	if !ok {
		m = &market{
			name: name, identity: newIdentity(),
			series: map[string]dated[events.SeriesRow]{}, fx: map[events.Currency]dated[decimal.Decimal]{},
		}
		e.markets[name] = m
	}
	return m
}

func (m *market) isRetired(s stamp) bool { return s.compare(m.replaced) < 0 }

// changeParameters files a change. precedence is added to its place in the order of arrival.
func (e *Engine) changeParameters(in *events.ParametersChanged, precedence uint64) *refusal {
	m := e.market(in.Market)
	if m.kind != "" && m.kind != in.Kind {
		return refuse(events.Invalid, "kind is %q, but %q is a %s market; mend the kind or the market", in.Kind, in.Market, m.kind)
	}
	m.kind = in.Kind
	e.arrivals++
	c := change{stamp: stamp{in.EffectiveDate, precedence + e.arrivals}, event: in}
	for i := range in.Products {
		c.products = append(c.products, e.productOfRow(m, &in.Products[i]))
	}
	at, _ := slices.BinarySearchFunc(m.pending, c.stamp, change.compare)
	m.pending = slices.Insert(m.pending, at, c)
	e.refresh(m)
	e.affectWaiting()
	return nil
}

// refresh puts in force the changes that are due, and touches the products whose terms that alters.
func (e *Engine) refresh(m *market) {
	for len(m.pending) > 0 && m.pending[0].effective <= e.businessDate {
		m.enforce(m.pending[0])
		m.pending = slices.Delete(m.pending, 0, 1)
	}
	m.names = m.indexNames()
	credits := m.creditRules()
	creditsChanged := !slices.Equal(credits, m.credits)
	m.credits = credits
	for _, p := range m.products {
		before := p.terms
		p.resolveTerms(e.businessDate)
		if p.terms != before || creditsChanged && p.terms.earnsCredit {
			e.touch(p)
		}
	}
}

func (m *market) enforce(c change) {
	in, by := c.event, origin{c.stamp, c.event.ID}
	replaces := in.Mode == events.Replace
	m.inForce = true
	if replaces && c.compare(m.replaced) > 0 {
		m.replaced = c.stamp
	}
	for i, p := range c.products {
		p.row = p.row.offered(in.Products[i], by)
	}
	for _, row := range in.Series {
		name := events.Fold(row.Name)
		m.series[name] = m.series[name].offered(row, by)
	}
	for currency, rate := range in.FX {
		m.fx[currency] = m.fx[currency].offered(rate, by)
	}
	if replaces || in.FaceValueRules != nil {
		m.rules = m.rules.offered(in.FaceValueRules, by)
	}
	if replaces || in.ProductSpreads != nil {
		m.spreads = m.spreads.offered(in.ProductSpreads, by)
	}
	if in.Scenarios != nil {
		m.scenarios = m.scenarios.offered(*in.Scenarios, by)
	} else if replaces {
		m.scenarios = m.scenarios.offered(events.ScenarioSettings{}, by)
	}
}

func (e *Engine) listInstruments(in *events.InstrumentsListed) *refusal {
	m := e.market(in.Market)
	if m.kind == events.Derivatives {
		return refuse(events.Invalid, "market is %q, a derivatives market; list instruments on a cash market", in.Market)
	}
	for _, instrument := range in.Instruments {
		e.productOfISIN(m, instrument.ISIN).instrument = &instrument
	}
	e.refresh(m)
	e.affectWaiting()
	return nil
}
