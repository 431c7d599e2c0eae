package market

import (
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

const defaultSettlementDays = 2

// CreditRule is a spread between two known products.
type CreditRule = risk.CreditRule[ProductIndex]

// Venue is one market: a set of products that share their parameter changes.
type Venue struct {
	Name events.Market
	// Kind is "" until the first parameter change arrives.
	Kind events.MarketKind
	// IsInForce is set once a change has come due.
	IsInForce bool
	// Credits are the product spreads in force, in priority order.
	Credits []CreditRule

	products []ProductIndex
	identity identity
	names    names
	pending  []change // not yet due, in order
	replaced stamp    // the latest replacement in force: whatever is older is retired

	series         map[string]dated[events.SeriesRow] // by folded name
	fx             map[events.Currency]dated[decimal.Decimal]
	faceValueRules dated[[]events.FaceValueRule]
	spreads        dated[[]events.ProductSpread]
	scenarios      dated[events.ScenarioSettings]
	settlement     dated[*int]
	ratePct        exact.Num
	rateDating     Dating

	file         *fileInForce
	pendingFiles []riskFile // by date, and never changed in place

	era *era
}

// Venue returns a market, or nil if no market event has named it.
func (s *State) Venue(name events.Market) *Venue { return s.venues[name] }

// Venues returns the markets that have had a parameter change, sorted by name.
func (s *State) Venues() (venues []*Venue) {
	for _, name := range slices.Sorted(maps.Keys(s.venues)) {
		if v := s.venues[name]; v.Kind != "" {
			venues = append(venues, v)
		}
	}
	return venues
}

// editVenue returns a market that may be written, and makes it if need be.
func (s *State) editVenue(name events.Market) *Venue {
	v := s.venues[name]
	switch {
	case v == nil:
		v = &Venue{
			Name:     name,
			identity: identity{map[events.ISIN]ProductIndex{}, map[string]ProductIndex{}, map[string]ProductIndex{}},
			names:    newNames(),
			series:   map[string]dated[events.SeriesRow]{},
			fx:       map[events.Currency]dated[decimal.Decimal]{},
		}
	case v.era != s.era:
		v = new(*v)
		v.products = slices.Clone(v.products)
		v.identity = identity{maps.Clone(v.identity.byISIN), maps.Clone(v.identity.byCode), maps.Clone(v.identity.byBareCode)}
		v.names = names{maps.Clone(v.names.folded), maps.Clone(v.names.printed), maps.Clone(v.names.claimants)}
		v.pending = slices.Clone(v.pending)
		v.series = maps.Clone(v.series)
		v.fx = maps.Clone(v.fx)
	}
	v.era = s.era
	s.venues[name] = v
	return v
}

func (v *Venue) isRetired(at stamp) bool { return at.compare(v.replaced) < 0 }

// settlementDays goes back to the default with a replacement that does not give it.
func (v *Venue) settlementDays() int {
	if days := v.settlement.value; days != nil && !v.isRetired(v.settlement.stamp) {
		return *days
	}
	return defaultSettlementDays
}

// Products are those that the market's events have mentioned, in order.
func (v *Venue) Products() []ProductIndex { return v.products }

// Parameters are a market's lists as they are in force.
type Parameters struct {
	Series         []events.SeriesRow
	FaceValueRules []events.FaceValueRule
	ProductSpreads []events.ProductSpread
	FX             map[events.Currency]decimal.Decimal
	SettlementDays int
	// Pending are the changes that wait for their effective date, in order.
	Pending []*events.ParametersChanged
}

// Parameters returns what is in force, and what is to come.
func (v *Venue) Parameters() Parameters {
	lists := Parameters{
		FaceValueRules: v.faceValueRules.value,
		ProductSpreads: v.spreads.value,
		FX:             map[events.Currency]decimal.Decimal{},
		SettlementDays: v.settlementDays(),
	}
	for _, name := range slices.Sorted(maps.Keys(v.series)) {
		lists.Series = append(lists.Series, v.series[name].value)
	}
	for currency, rate := range v.fx {
		lists.FX[currency] = rate.value
	}
	for _, c := range v.pending {
		lists.Pending = append(lists.Pending, c.event)
	}
	return lists
}
