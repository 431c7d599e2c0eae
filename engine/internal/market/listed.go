package market

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// This file finds and values the contracts of a product that risk files list.

// Listed is what the formulas need of such a contract, beside its valuation.
type Listed struct {
	Terms     *risk.Terms
	Commodity *risk.CombinedRules
	// Period is the one in which tiers and spreads count the contract.
	Period events.Period
}

// IsListed reports whether the product takes its margins from risk files.
func (p *Product) IsListed() bool { return p.listing != nil }

// Resolve returns the key of a listed product's contract, whether a period or an expiry names it.
// The key is zero for a period that no file has had. The error is for an expiry that several periods share.
func (p *Product) Resolve(named events.Series) (Key, error) {
	key := KeyOf(named)
	var found []*series
	if named.Period == "" {
		found = p.listing.expiringOn(key)
	} else if s := p.listing.byPeriod[periodName{named.Period.Short(), key.IsOption()}]; s != nil {
		found = []*series{s}
	}
	switch {
	case len(found) > 1:
		return Key{}, fmt.Errorf("expiry %s is that of the periods %s and %s of %s; give the period in its place",
			named.Expiry, found[0].name().period, found[1].name().period, p.Code())
	case len(found) == 1:
		key.Date = found[0].key.Date
		key.Variant = found[0].key.Variant
	case named.Period != "":
		return Key{}, nil
	}
	return key, nil
}

// expiringOn returns the series that expire on a key's date. Of several it returns those that have its strike.
func (l *listing) expiringOn(key Key) (found []*series) {
	for _, s := range l.series {
		if s.key.IsOption() == key.IsOption() && s.expiry() == key.Date {
			found = append(found, s)
		}
	}
	if len(found) < 2 {
		return found
	}
	withStrike := slices.DeleteFunc(slices.Clone(found), func(s *series) bool {
		_, row := s.find(key)
		return row == ""
	})
	if len(withStrike) == 0 {
		return found
	}
	return withStrike
}

// CanMargin reports whether a file has had the contract, or prices.updated has supplied a new strike's figures.
func (p *Product) CanMargin(key Key) bool {
	s := p.listing.byKey[seriesKey(key)]
	if s == nil {
		return false
	}
	_, row := s.find(key)
	own := p.quote(key)
	return row != "" || s.isPruned() || own.Price.IsSet && own.Array.IsSet
}

// NoSuchContract says that no risk file has had a contract, and names those that one has.
func (s *State) NoSuchContract(p *Product, named events.Series) string {
	const mostNamed = 12
	kind := "future"
	if named.Strike != nil {
		kind = string(named.PutCall) + " " + named.Strike.String()
	}
	text := fmt.Sprintf("no risk file of %s has figures for %s %s %s", p.Market, p.Code(), cmp.Or(string(named.Period), named.Expiry.String()), kind)
	key, _ := p.Resolve(named) // an ambiguous name has no series
	if p.listing.byKey[seriesKey(key)] != nil {
		return text + "; check the strike, or send its price and risk_array in prices.updated"
	}
	var periods []string
	for _, listed := range p.listing.series {
		if listed.key.IsOption() == (named.Strike != nil) && listed.expiry() >= s.Date && len(periods) < mostNamed {
			periods = append(periods, fmt.Sprintf("%s (%s)", listed.name().period, listed.expiry()))
		}
	}
	if periods == nil {
		return text + "; publish one that has"
	}
	return text + "; publish one that has, or give one of " + strings.Join(periods, ", ")
}

// dated returns a key with the contract's present expiry, which a later file may have moved. It serves only to judge dates.
func (p *Product) dated(key Key) Key {
	if p.listing == nil {
		return key
	}
	s := p.listing.byKey[seriesKey(key)]
	if s != nil {
		key.Date = s.expiry()
	}
	return key
}

// Series names a contract by its present expiry and, if a risk file lists it, by its period too.
func (s *State) Series(c Contract) events.Series {
	p := s.products[c.Product]
	series := p.dated(c.Key).Series()
	if p.listing != nil && p.listing.byKey[seriesKey(c.Key)] != nil {
		series.Period = p.listing.byKey[seriesKey(c.Key)].name().period
	}
	return series
}

// TermsOf returns a contract's terms, which are its product's unless a risk file lists it.
func (s *State) TermsOf(c Contract) *risk.Terms {
	p := s.products[c.Product]
	if p.listing == nil {
		return &p.Terms
	}
	g, _ := p.listing.find(c.Key)
	return &g.terms
}

// fullQuote is [Product.quote], with the risk file's figures in place of those that are not set.
func (p *Product) fullQuote(key Key) *Quote {
	own := p.quote(key)
	if p.listing == nil || key.Date == 0 || own.Price.IsSet && own.Array.IsSet {
		return own
	}
	g, row := p.listing.find(key)
	if row == "" {
		return own
	}
	figures := row.Figures()
	q := *own
	if !q.Price.IsSet {
		q.Price = g.price(figures.Price)
	}
	if !q.Array.IsSet {
		var losses [events.Scenarios]exact.Num
		for i := range losses {
			losses[i] = exact.From(figures.Losses[i]).Mul(g.rate)
		}
		q.Array = Field[*Array]{Value: &Array{Losses: exact.NewVector(losses), Delta: exact.From(figures.Delta)}, IsSet: true, Dating: g.priced}
		q.Array.Date = g.effective
	}
	return &q
}

// lastPrice is that of [State.Quote], without the cost of reading a risk array from its row.
func (s *State) lastPrice(c Contract) (price exact.Num, isSet bool) {
	p := s.products[c.Product]
	if p.listing != nil && c.Date != 0 && !p.quote(c.Key).Price.IsSet {
		_, row := p.listing.find(c.Key)
		if row != "" {
			return exact.From(row.Price()), true
		}
	}
	q := p.Spot
	if p.Terms.IsDerivative {
		q = p.quote(c.Key)
	}
	return q.Price.Value, q.Price.IsSet
}

func (g *group) price(price decimal.Decimal) Field[exact.Num] {
	return Field[exact.Num]{Value: exact.From(price), IsSet: true, Dating: g.priced}
}

// outlives reports whether a price event brought the field, and is later than a file.
func (f *Field[T]) outlives(file Dating) bool {
	return f.IsSet && !f.isFiled && f.HasTime && file.At.Before(f.At)
}

// yieldToFile drops the figures that a new file outdates. It writes the futures' prices out, since a roll notes its closes beside them.
func (p *Product) yieldToFile(file events.ID) {
	for _, s := range p.listing.series {
		if !s.key.IsOption() && p.quote(s.key) == noQuote {
			p.setQuote(s.key, new(Quote))
		}
	}
	for key, held := range p.quotes {
		g, row := p.listing.find(key)
		if row == "" || g.file != file || held.IsFixed {
			continue
		}
		q := *held
		if !q.Array.outlives(g.priced) {
			q.Array = Field[*Array]{}
		}
		if !q.Price.outlives(g.priced) {
			q.Price = g.price(row.Price())
			q.hasJumped = false
		}
		if key.IsOption() && q.Price.isFiled && !q.Array.IsSet {
			delete(p.quotes, key)
		} else {
			p.quotes[key] = &q
		}
	}
}

// writeOutQuotes gives an adjustment all the figures of earlier days' files, so that it can move them with the positions.
func (p *Product) writeOutQuotes(before events.Date) {
	for _, s := range p.listing.series {
		for _, g := range s.groups {
			if g.effective >= before || g.Expiry < g.effective {
				continue
			}
			for _, row := range g.Rows {
				key := KeyOf(row.Series())
				key.Date = s.key.Date
				key.Variant = s.key.Variant
				p.setQuote(key, p.fullQuote(key))
			}
		}
	}
}

// listedUnderlying returns the later of what the option's file and the price events say of its underlying, or nil.
func (p *Product) listedUnderlying(option Key) *Quote {
	g, _ := p.listing.find(option)
	live := p.Spot
	if g.DeltaPeriod != "" {
		live = noQuote
		future := p.listing.byPeriod[periodName{period: g.DeltaPeriod}]
		if future != nil {
			live = p.quote(future.key)
		}
	}
	switch {
	case g.UnderlyingPrice != nil && (!live.Price.IsSet || live.Price.isFiled || !g.priced.isOutdatedBy(live.Price.Dating)):
		return &Quote{Price: g.price(*g.UnderlyingPrice)}
	case live.Price.IsSet:
		return live
	}
	return nil
}

func (d Dating) isOutdatedBy(other Dating) bool {
	return other.Date > d.Date || other.Date == d.Date && other.HasTime && !other.At.Before(d.At)
}

func (s *State) valueListed(c Contract, p *Product) *Valued {
	g, _ := p.listing.find(c.Key)
	q := p.fullQuote(c.Key)
	v := &Valued{
		Valuation: risk.Valuation{Expiry: p.dated(c.Key).Date, IsOption: c.IsOption(), HasPrice: q.Price.IsSet, Price: q.Price.Value},
		Listed:    &Listed{Terms: &g.terms, Commodity: s.venues[p.Market].file.rules[g.Commodity], Period: cmp.Or(g.DeltaPeriod, g.Period)},
	}
	hasExpired := s.HasExpired(c)
	switch {
	case !c.IsOption():
		s.valueFuture(c, q, v)
	case hasExpired:
		s.valueExpiredOption(c, v)
	default:
		v.Worth = q.Price.Value.Mul(g.terms.PointValue)
		v.Warnings = s.priceWarnings(q)
		if !q.Array.IsSet {
			v.Warnings |= risk.WarnUnvaluedAtWorth
		}
	}
	if c.IsOption() && g.FuturesStyle {
		v.Worth = exact.Num{}
		v.IsPriceOld = !hasExpired && q.Price.IsSet && q.Price.Date < max(s.day.previous, s.day.ended)
	}
	if hasExpired && g.FuturesStyle {
		v.Price, _ = s.WorthAtExpiry(c)
		v.HasPrice = true
	}
	if !hasExpired {
		s.useArray(q, v)
		v.Delta = v.Delta.Mul(exact.Given(g.DeltaScale, 1))
	}
	isMissing, unsupported := s.FileDoubts(c)
	if isMissing {
		v.Warnings |= risk.WarnNotInFile
	}
	if unsupported != "" {
		v.Warnings |= risk.WarnUnsupported
	}
	return v
}

// FileDoubts reports whether the file in force lacks a live contract, and what its commodity asks for that is not supported.
func (s *State) FileDoubts(c Contract) (isMissing bool, unsupported string) {
	p := s.products[c.Product]
	if p.dated(c.Key).Date < s.Date {
		return false, ""
	}
	file := s.venues[p.Market].file
	g, row := p.listing.find(c.Key)
	own := &p.quote(c.Key).Array
	isSupplied := own.IsSet && !own.isFiled && own.Date >= file.effective
	return (row == "" || g.file != file.ID) && !isSupplied, file.rules[g.Commodity].Unsupported
}

// resolvePriced finds the listed contract that a price entry names. It reports false, with a doubt, if there is no such one.
func (s *State) resolvePriced(c *Contract, entry *events.Price) bool {
	p := s.products[c.Product]
	key, err := p.Resolve(entry.Series)
	if err == nil && (key.Date != 0 || entry.Period == "") {
		c.Key = key
		s.change.MayFreeTrades = s.change.MayFreeTrades || key.Date != 0 && !p.CanMargin(key)
		return true
	}
	s.doubt(events.DoubtUnknownProduct, fmt.Sprint(p.Index, entry.Period, entry.Expiry), func() string {
		if err != nil {
			return "a price was skipped: " + err.Error()
		}
		return "a price was skipped: " + s.NoSuchContract(p, entry.Series)
	})
	return false
}
