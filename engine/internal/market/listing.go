package market

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// listing is what risk files have said of one product's contracts. A contract that a later file
// lacks keeps its last figures. A listing, its series and their groups are never changed.
type listing struct {
	series   []*series // in order of first mention; there is at least one
	byPeriod map[periodName]*series
	byKey    map[Key]*series
}

type periodName struct {
	period   events.Period
	isOption bool
}

// series is the future of one period, or its options.
type series struct {
	// key is the future's, or that of a call with no strike. It stays when a file moves the expiry.
	key Key
	// groups has the latest file's first. No contract is in two of them.
	groups []*group
}

// group is contracts that share their terms, and came in one file. Its rows are in order of name.
type group struct {
	events.ContractGroup
	source
	// rate converts the rows' amounts to the house's currency.
	rate  exact.Num
	terms risk.Terms
}

// source is the file that a group came in.
type source struct {
	file      events.ID
	effective events.Date
	// priced is the dating of its prices, which can be the closing prices of the day before.
	priced Dating
}

func (s *State) sourceOf(file riskFile) source {
	made := s.Rules.At(file.CreatedDate, file.CreatedTime)
	if file.CreatedDate > file.effective {
		made = s.Rules.At(file.effective+1, 0).Add(-time.Second)
	}
	priced := Dating{Date: min(file.CreatedDate, file.effective), At: rules.MomentOf(made), HasTime: true, isFiled: true}
	return source{file: file.ID, effective: file.effective, priced: priced}
}

func newGroup(given events.ContractGroup, from source, commodity *risk.CombinedRules) *group {
	g := &group{ContractGroup: given, source: from, rate: exact.Given(given.FX, 1).Mul(commodity.Rate())}
	g.deriveTerms()
	return g
}

// deriveTerms leaves the margin alone, which depends on the product's other contracts.
func (g *group) deriveTerms() {
	g.terms.IsDerivative = true
	g.terms.IsFuturesStyle = g.FuturesStyle
	g.terms.PointValue = exact.From(g.ContractSize).Mul(g.rate)
}

// worstLoss is the most that one of the group's contracts, long or short, loses in any scenario.
func (g *group) worstLoss() (worst exact.Num) {
	for _, row := range g.Rows {
		for _, loss := range row.Figures().Losses {
			worst = exact.Max(worst, exact.From(loss).Abs())
		}
	}
	return worst.Mul(g.rate).DivRound(exact.One, risk.LossPlaces)
}

// rowIn returns "" if the group has no such contract.
func rowIn(g *events.ContractGroup, name string) events.RiskRow {
	at, isThere := slices.BinarySearchFunc(g.Rows, name, func(row events.RiskRow, name string) int { return strings.Compare(row.Name(), name) })
	if !isThere {
		return ""
	}
	return g.Rows[at]
}

func seriesKey(key Key) Key {
	series := Key{Date: key.Date, Variant: key.Variant}
	if key.IsOption() {
		series.Right = Call
	}
	return series
}

func (s *series) name() periodName    { return periodName{s.groups[0].Period, s.key.IsOption()} }
func (s *series) expiry() events.Date { return s.groups[0].Expiry }

// isPruned reports whether the series expired so long ago that its rows are gone.
func (s *series) isPruned() bool { return len(s.groups[0].Rows) == 0 }

// find returns a contract's group and row or, if it has none, the series' latest group and "".
func (s *series) find(key Key) (*group, events.RiskRow) {
	name := events.RiskRowName(key.Series())
	for _, g := range s.groups {
		row := rowIn(&g.ContractGroup, name)
		if row != "" {
			return g, row
		}
	}
	return s.groups[0], ""
}

func newListing(all []*series) *listing {
	l := &listing{byPeriod: map[periodName]*series{}, byKey: map[Key]*series{}}
	for _, s := range all {
		l.add(s)
	}
	return l
}

func (l *listing) add(s *series) {
	l.series = append(l.series, s)
	l.byPeriod[s.name()] = s
	l.byKey[s.key] = s
}

func (l *listing) groups(yield func(*group) bool) {
	for _, s := range l.series {
		for _, g := range s.groups {
			if !yield(g) {
				return
			}
		}
	}
}

func (l *listing) anyGroup() *group { return l.series[len(l.series)-1].groups[0] }

// find is [series.find] for any key, even one that an adjustment has made and no file has.
func (l *listing) find(key Key) (*group, events.RiskRow) {
	s := l.byKey[seriesKey(key)]
	if s != nil {
		return s.find(key)
	}
	for _, other := range slices.Backward(l.series) {
		if other.key.IsOption() == key.IsOption() {
			return other.groups[0], ""
		}
	}
	return l.anyGroup(), ""
}

// with returns the listing once a later file has brought some groups. l may be nil.
func (l *listing) with(groups []*group) *listing {
	brought := map[periodName][]*group{}
	nameOf := func(g *group) periodName { return periodName{g.Period, g.Rows[0].IsOption()} }
	for _, g := range groups {
		brought[nameOf(g)] = append(brought[nameOf(g)], g)
	}
	next := newListing(nil)
	for _, s := range cmp.Or(l, next).series {
		next.add(s.with(brought[s.name()]))
	}
	for _, g := range groups {
		name := nameOf(g)
		if next.byPeriod[name] == nil {
			next.add(&series{key: next.freeKey(g.Expiry, name.isOption), groups: brought[name]})
		}
	}
	return next
}

// freeKey tells apart periods that expire on one day. Past what a variant can count, it takes a later date.
func (l *listing) freeKey(expiry events.Date, isOption bool) Key {
	key := Key{Date: expiry}
	if isOption {
		key.Right = Call
	}
	for l.byKey[key] != nil {
		if key.Variant == math.MaxUint8 {
			key.Date++
		}
		key.Variant++
	}
	return key
}

func (s *series) with(brought []*group) *series {
	if brought == nil {
		return s
	}
	next := &series{key: s.key, groups: slices.Clone(brought)}
	for _, old := range s.groups {
		rest := *old
		rest.Rows = nil
		for _, row := range old.Rows {
			if !slices.ContainsFunc(brought, func(g *group) bool { return rowIn(&g.ContractGroup, row.Name()) != "" }) {
				rest.Rows = append(rest.Rows, row)
			}
		}
		if rest.Rows != nil {
			rest.Expiry = brought[0].Expiry
			next.groups = append(next.groups, &rest)
		}
	}
	return next
}

// pruned lets go of the rows of options that can no longer be traded. One that awaits its exercise needs only its terms.
func (l *listing) pruned(today events.Date) *listing {
	next := newListing(nil)
	for _, s := range l.series {
		latest := *s.groups[0]
		hasOwnSize := func(g *group) bool { return !g.ContractSize.Equal(latest.ContractSize) }
		if s.key.IsOption() && rules.IsPastGrace(s.expiry(), today) && latest.UnderlyingPrice != nil && !slices.ContainsFunc(s.groups, hasOwnSize) {
			latest.Rows = nil
			s = &series{key: s.key, groups: []*group{&latest}}
		}
		next.add(s)
	}
	return next
}

// relist gives a product the contracts of a new file. Its own row serves only to name it, and to measure its price band.
func (s *State) relist(p *Product, groups []*group, by origin) {
	widest := setMargins(groups)
	before := p.listing
	p.listing = before.with(groups)
	p.row = dated[events.ProductRow]{by, events.ProductRow{
		Code:         widest.Product,
		Margin:       new(widest.terms.Margin.Decimal()),
		ContractSize: new(widest.terms.PointValue.Decimal()),
		SpreadCharge: new(decimal.Zero),
	}}
	if before != nil && !s.isAdjustedOn(p.Index, by.effective) && isResized(before, p.listing) {
		p.isResized = true
		s.change.Resized = append(s.change.Resized, p.Index)
	}
	p.yieldToFile(by.event)
}

// setMargins gives each group the margin that an expired option is charged: its own worst loss or, for options
// beside futures, that of the future with the widest range, at the options' size. It returns the widest group.
func setMargins(groups []*group) (widest *group) {
	hasFutures := slices.ContainsFunc(groups, func(g *group) bool { return !g.Rows[0].IsOption() })
	var borrowers []*group
	for _, g := range groups {
		if hasFutures && g.Rows[0].IsOption() {
			borrowers = append(borrowers, g)
			continue
		}
		g.terms.Margin = g.worstLoss()
		if widest == nil || g.terms.Margin.Mul(widest.terms.PointValue).Cmp(widest.terms.Margin.Mul(g.terms.PointValue)) > 0 {
			widest = g
		}
	}
	for _, g := range borrowers {
		g.terms.Margin = widest.terms.Margin.Mul(g.terms.PointValue).DivRound(widest.terms.PointValue, risk.LossPlaces)
	}
	return widest
}

func isResized(before, after *listing) bool {
	return slices.ContainsFunc(before.series, func(s *series) bool {
		sizeNow := after.byKey[s.key].groups[0].ContractSize
		return !slices.ContainsFunc(s.groups, func(g *group) bool { return g.ContractSize.Equal(sizeNow) })
	})
}
