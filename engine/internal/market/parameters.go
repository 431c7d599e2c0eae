package market

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// afterAnyLogged is added to the arrival of what is only supposed.
const afterAnyLogged = 1 << 62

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
	products []ProductIndex // one for each row
}

// ChangeParameters files a change, and puts it in force if it is due.
func (s *State) ChangeParameters(in *events.ParametersChanged) *rules.Refusal { return s.file(in, 0) }

// Suppose is [State.ChangeParameters] for a change that outranks every logged one of the same effective date.
func (s *State) Suppose(in *events.ParametersChanged) *rules.Refusal {
	return s.file(in, afterAnyLogged)
}

// file adds precedence to the change's place in the order of arrival.
func (s *State) file(in *events.ParametersChanged, precedence uint64) *rules.Refusal {
	v := s.editVenue(in.Market)
	if v.Kind != "" && v.Kind != in.Kind {
		return rules.Refuse(events.Invalid, "kind is %q, but %q is a %s market; mend the kind or the market", in.Kind, in.Market, v.Kind)
	}
	if v.HasRiskFiles() {
		return rules.Refuse(events.Invalid, "market is %q, which takes its margins from risk files; publish a file, or add margin with addons.changed", in.Market)
	}
	isLocal := v.Kind != "" && namesOnlyProducts(in)
	v.Kind = in.Kind
	s.arrivals++
	c := change{stamp: stamp{in.EffectiveDate, precedence + s.arrivals}, event: in}
	for i := range in.Products {
		c.products = append(c.products, s.productOfRow(v, &in.Products[i]))
	}
	at, _ := slices.BinarySearchFunc(v.pending, c.stamp, change.compare)
	v.pending = slices.Insert(v.pending, at, c)
	if isLocal {
		s.refreshSome(v, c.products)
	} else {
		s.refresh(v)
	}
	s.checkSizes(c.products)
	s.change.MayFreeTrades = true
	return nil
}

func namesOnlyProducts(in *events.ParametersChanged) bool {
	return in.Mode == events.Amend && in.FX == nil && in.Series == nil &&
		in.FaceValueRules == nil && in.ProductSpreads == nil && in.Scenarios == nil
}

// ListInstruments makes each instrument a product, or describes the product that has its ISIN.
func (s *State) ListInstruments(in *events.InstrumentsListed) *rules.Refusal {
	v := s.editVenue(in.Market)
	if v.Kind == events.Derivatives {
		return rules.Refuse(events.Invalid, "market is %q, a derivatives market; list instruments on a cash market", in.Market)
	}
	listed := make([]ProductIndex, len(in.Instruments))
	for i, instrument := range in.Instruments {
		p := s.productOfISIN(v, instrument.ISIN)
		p.Instrument = &instrument
		listed[i] = p.Index
	}
	s.refreshSome(v, listed)
	s.change.MayFreeTrades = true
	return nil
}

func (s *State) refresh(v *Venue) { s.refreshSome(v, v.products) }

// refreshSome puts in force the changes that are due, and derives anew the names and terms of
// the products that they can alter. So a listing costs what it lists, however large the market.
func (s *State) refreshSome(v *Venue, products []ProductIndex) {
	for len(v.pending) > 0 && v.pending[0].effective <= s.Date {
		s.enforce(v, v.pending[0])
		v.pending = slices.Delete(v.pending, 0, 1)
	}
	for _, index := range products {
		s.awardNames(v, s.products[index])
	}
	credits := v.creditRules()
	creditsChanged := !slices.Equal(credits, v.Credits)
	if creditsChanged {
		v.Credits = credits
		products = v.products
	}
	for _, index := range products {
		s.resolveTerms(v, index)
		if creditsChanged && s.products[index].Terms.EarnsCredit {
			s.touch(index)
		}
	}
}

func (s *State) enforce(v *Venue, c change) {
	in := c.event
	by := origin{c.stamp, in.ID}
	replaces := in.Mode == events.Replace
	v.IsInForce = true
	if replaces && c.compare(v.replaced) > 0 {
		v.replaced = c.stamp
	}
	for i, index := range c.products {
		p := s.editProduct(index)
		codeBefore := p.Code()
		p.row = p.row.offered(in.Products[i], by)
		if len(p.Sources) > 0 && p.Code() != codeBefore {
			s.NotesVersion++
		}
	}
	for _, row := range in.Series {
		name := events.Fold(row.Name)
		v.series[name] = v.series[name].offered(row, by)
	}
	for currency, rate := range in.FX {
		v.fx[currency] = v.fx[currency].offered(rate, by)
	}
	if replaces || in.FaceValueRules != nil {
		v.faceValueRules = v.faceValueRules.offered(in.FaceValueRules, by)
	}
	if replaces || in.ProductSpreads != nil {
		v.spreads = v.spreads.offered(in.ProductSpreads, by)
		s.NotesVersion++
	}
	if in.Scenarios != nil {
		v.scenarios = v.scenarios.offered(*in.Scenarios, by)
	} else if replaces {
		v.scenarios = v.scenarios.offered(events.ScenarioSettings{}, by)
	}
	if in.SettlementDays != nil {
		v.settlement = v.settlement.offered(in.SettlementDays, by)
	}
}

// creditRules passes over a spread that does not name two different known products, since none can form.
func (v *Venue) creditRules() (credits []CreditRule) {
	for _, spread := range v.spreads.value {
		rule := CreditRule{Credit: exact.Fraction(&spread.CreditPct)}
		isKnown := true
		for i, leg := range spread.Legs {
			index, ok := v.Find(leg.Product)
			rule.Legs[i] = risk.CreditLeg[ProductIndex]{Product: index, Ratio: exact.From(leg.Ratio)}
			isKnown = isKnown && ok
		}
		if isKnown && rule.Legs[0].Product != rule.Legs[1].Product {
			credits = append(credits, rule)
		}
	}
	return credits
}

// checkSizes finds the products whose contract size has changed with no adjustment to go with it.
func (s *State) checkSizes(products []ProductIndex) {
	if !s.Rules.RaisesDoubts {
		return
	}
	for _, index := range products {
		p := s.products[index]
		size := exact.Given(p.row.value.ContractSize, 0)
		if p.IsListed() || size.IsZero() || size.Cmp(p.contractSize) == 0 {
			continue
		}
		isFirst := p.contractSize.IsZero()
		s.editProduct(index).contractSize = size
		if !isFirst && !s.isAdjustedOn(index, p.row.effective) {
			s.touch(index).isResized = true
			s.change.Resized = append(s.change.Resized, index)
		}
	}
}
