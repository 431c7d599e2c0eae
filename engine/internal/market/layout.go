package market

import (
	"cmp"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// This file is the market's part of a snapshot, for reading and for writing. The fields of the first
// version keep their places. A new one goes at the end of a [codec.Codec.Added] group.

// CodeHead reads or writes the fields that the first version of the layout starts with.
func (s *State) CodeHead(c *codec.Codec) {
	codec.Int(c, &s.Date)
	codec.Slice(c, &s.Calendar, codec.Int)
	c.Num(&s.Policy.Threshold)
	c.Num(&s.Policy.MinimumChange)
	codec.Int(c, &s.Policy.IntradayMinutes)
	codec.Int(c, &s.Policy.Morning)
	codec.Int(c, &s.arrivals)
}

// CodeTime reads or writes the time of the last market event.
func (s *State) CodeTime(c *codec.Codec) { rules.CodeMoment(c, &s.lastTime) }

// CodeBody reads or writes the rest. A reader then derives what is not stored.
func (s *State) CodeBody(c *codec.Codec) {
	c.Added(s.codeHouse)
	codec.Map(c, s.remembered, func(c *codec.Codec, seen *memory) {
		codec.Word(c, &seen.content)
		codec.Int(c, &seen.arrived)
		c.Added(func(c *codec.Codec) { codec.Int(c, &seen.retention) })
	})
	codec.Each(c, slices.Sorted(maps.Keys(s.assets)), func(name events.Asset) { s.codeAsset(c, name) })
	codec.Each(c, s.products, func(p *Product) { s.codeProduct(c, p) })
	codec.Each(c, s.namesWorthStoring(), func(name events.Market) {
		codec.Text(c, &name)
		if c.Reading() {
			s.editVenue(name)
		}
		s.codeVenue(c, s.venues[name])
	})
	c.Added(func(c *codec.Codec) {
		codec.Slice(c, &s.pendingAdjustments, s.codeAdjustment)
		codec.Slice(c, &s.adjustments, s.codeAdjustment)
		s.codePartialFiles(c)
	})
	if c.Reading() && c.Err() == nil {
		s.derive()
	}
}

// namesWorthStoring leaves out a market that is no more than a name.
func (s *State) namesWorthStoring() []events.Market {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.venues)), func(name events.Market) bool {
		v := s.venues[name]
		return v.Kind == "" && len(v.products) == 0 && v.ratePct.IsZero() && !v.rateDating.HasTime
	})
}

func (s *State) derive() {
	s.deriveDay()
	for _, a := range s.adjustments {
		s.lastAdjustedOn = max(s.lastAdjustedOn, a.Date())
	}
	for _, v := range s.venues {
		for isin, index := range v.identity.byISIN {
			v.names.giveISIN(isin, index)
		}
		if v.file != nil {
			s.formClusters(v)
		}
	}
	for _, p := range s.products {
		for _, code := range p.codes {
			s.venues[p.Market].names.addClaimant(code, p.Index)
		}
	}
	s.Begin()
	s.refreshAll()
	s.touchAll()
}

func (s *State) codeHouse(c *codec.Codec) {
	edition, currency, zone := s.Rules.Edition, s.Rules.Currency, s.Rules.TimeZone
	codec.Int(c, &edition)
	codec.Text(c, &currency)
	codec.Text(c, &zone)
	if c.Reading() && c.Require(events.Edition1 <= edition && edition <= events.LatestEdition) {
		s.Rules = rules.Of(edition, rules.NewHouse(currency, zone))
	}
	c.Num(&s.Policy.PriceBand)
	rules.CodeMoment(c, &s.day.start)
	codec.Int(c, &s.day.ended)
	rules.CodeDoubted(c, &s.doubted)
	codec.Int(c, &s.ArchivedBefore)
	codec.Slice(c, &s.Voids, func(c *codec.Codec, v *Void) {
		for _, event := range [...]*Logged{&v.Logged, &v.Target} {
			codec.Text(c, &event.ID)
			codec.Word(c, &event.Content)
			codec.Int(c, &event.Sequence)
			codec.Int(c, &event.Day)
		}
	})
}

// codeAsset passes over the assets that the first version listed only because an account held them.
func (s *State) codeAsset(c *codec.Codec, name events.Asset) {
	asset, isValued := s.assets[name]
	codec.Text(c, &name)
	c.Bool(&isValued)
	c.Num(&asset.Price)
	c.Num(&asset.HaircutPct)
	c.Added(func(c *codec.Codec) { codeDating(c, &asset.Dating) })
	if c.Reading() && isValued && (name != s.Rules.Cash() || !c.IsFirstVersion) {
		s.assets[name] = asset
	}
}

func codeDating(c *codec.Codec, d *Dating) {
	codec.Int(c, &d.Date)
	c.Bool(&d.HasTime)
	if d.HasTime {
		rules.CodeMoment(c, &d.At)
		c.Bool(&d.isFiled)
	}
}

func codeStamp(c *codec.Codec, s *stamp) {
	codec.Int(c, &s.effective)
	codec.Int(c, &s.arrival)
}

func codeDated[T any](c *codec.Codec, d *dated[T]) {
	codeStamp(c, &d.stamp)
	codec.Text(c, &d.event)
	codec.JSON(c, &d.value)
}

func (s *State) codeProduct(c *codec.Codec, p *Product) {
	var name events.Market
	if p != nil {
		name = p.Market
	}
	codec.Text(c, &name)
	if c.Reading() {
		p = s.newProduct(s.editVenue(name))
	}
	codeDated(c, &p.row)
	codec.JSON(c, &p.Instrument)
	codec.Text(c, &p.isin)
	codec.Slice(c, &p.codes, codec.Text)
	codeTerms(c, &p.Terms)
	codec.Slice(c, &p.Sources, codec.Text)
	c.Num(&p.BufferPct)
	codeEntries(c, p)
	c.Added(func(c *codec.Codec) {
		c.Num(&p.contractSize)
		c.Bool(&p.isResized)
		codeListing(c, p)
		codec.Each(c, p.quoteKeys(), func(key Key) {
			CodeKey(c, &key)
			q := *p.quote(key)
			codeQuote(c, &q)
			if c.Reading() {
				p.setQuote(key, new(q))
			}
		})
		codeUnsettled(c, p)
	})
}

// codeTerms is for a product that has nothing else left: its last known terms.
func codeTerms(c *codec.Codec, t *risk.Terms) {
	for _, flag := range [...]*bool{&t.IsDerivative, &t.Delivers, &t.HasPriceRange, &t.IsAmerican} {
		c.Bool(flag)
	}
	for _, n := range [...]*exact.Num{
		&t.Margin, &t.SpreadCharge, &t.PointValue, &t.DeliveryCharge, &t.ShortOptionMinimum,
		&t.PriceRange, &t.VolRangePct, &t.ExtremeMove, &t.ExtremeWeight,
	} {
		c.Num(n)
	}
	codec.Int(c, &t.LookaheadDays)
	codec.Int(c, &t.Warnings)
}

// codeEntries is the first version's form of a product's quotes. Later versions leave the list empty.
func codeEntries(c *codec.Codec, p *Product) {
	var entries []events.Price
	if c.IsFirstVersion {
		for _, key := range p.quoteKeys() {
			entries = append(entries, p.quote(key).entry(p.Code(), key))
		}
	}
	codec.Each(c, entries, func(entry events.Price) {
		codec.JSON(c, &entry)
		if q := quoteOf(&entry); c.Reading() && !q.isEmpty() {
			p.setQuote(KeyOf(entry.Series), q)
		}
	})
}

func (q *Quote) entry(code events.ProductCode, key Key) events.Price {
	entry := events.Price{Product: code, Series: key.Series()}
	if q.Price.IsSet {
		entry.Price = new(q.Price.Value.Decimal())
	}
	if q.VolatilityPct.IsSet {
		entry.VolatilityPct = new(q.VolatilityPct.Value.Decimal())
	}
	if q.Array.IsSet {
		entry.Delta = new(q.Array.Value.Delta.Decimal())
		for i := range events.Scenarios {
			entry.RiskArray = append(entry.RiskArray, q.Array.Value.Losses.At(i).Decimal())
		}
	}
	return entry
}

func codeQuote(c *codec.Codec, q *Quote) {
	c.Added(func(c *codec.Codec) {
		codeField(c, &q.Price, (*codec.Codec).Num)
		codeField(c, &q.VolatilityPct, (*codec.Codec).Num)
		codeField(c, &q.Array, codeArray)
		c.Bool(&q.IsFixed)
		c.Bool(&q.hasJumped)
		c.Bool(&q.hadZeroVolatility)
		codec.Slice(c, &q.closes, func(c *codec.Codec, last *closing) {
			codec.Int(c, &last.day)
			c.Num(&last.price)
			c.Num(&last.contractSize)
		})
	})
}

func codeField[T any](c *codec.Codec, f *Field[T], value func(*codec.Codec, *T)) {
	codeDating(c, &f.Dating)
	c.Bool(&f.IsSet)
	if f.IsSet {
		value(c, &f.Value)
	}
}

func codeArray(c *codec.Codec, stored **Array) {
	array := *cmp.Or(*stored, new(Array))
	var losses [events.Scenarios]exact.Num
	for i := range losses {
		losses[i] = array.Losses.At(i)
		c.Num(&losses[i])
	}
	c.Num(&array.Delta)
	if c.Reading() {
		*stored = &Array{Losses: exact.NewVector(losses), Delta: array.Delta}
	}
}

// CodeProductIndex reads or writes a reference to a product.
func (s *State) CodeProductIndex(c *codec.Codec, index *ProductIndex) {
	codec.Int(c, index)
	c.Require(int(*index) < len(s.products))
}

func (s *State) codeVenue(c *codec.Codec, v *Venue) {
	codec.Text(c, &v.Kind)
	c.Bool(&v.IsInForce)
	codeStamp(c, &v.replaced)
	codec.Map(c, v.identity.byISIN, s.CodeProductIndex)
	codec.Map(c, v.identity.byCode, s.CodeProductIndex)
	codec.Map(c, v.identity.byBareCode, s.CodeProductIndex)
	codec.Map(c, v.series, codeDated[events.SeriesRow])
	codec.Map(c, v.fx, codeDated[decimal.Decimal])
	codeDated(c, &v.faceValueRules)
	codeDated(c, &v.spreads)
	codeDated(c, &v.scenarios)
	c.Num(&v.ratePct)
	codec.Slice(c, &v.pending, func(c *codec.Codec, pending *change) {
		codeStamp(c, &pending.stamp)
		codec.JSON(c, &pending.event)
		codec.Slice(c, &pending.products, s.CodeProductIndex)
	})
	c.Added(func(c *codec.Codec) {
		codeDated(c, &v.settlement)
		codeVenueFiles(c, v)
		codeDating(c, &v.rateDating)
	})
}

func (s *State) codeAdjustment(c *codec.Codec, stored **Adjustment) {
	if c.Reading() {
		*stored = new(Adjustment)
	}
	a := *stored
	codec.JSON(c, &a.event)
	codec.Slice(c, &a.from, s.CodeProductIndex)
	codec.Slice(c, &a.to, s.CodeProductIndex)
	c.Require(a.event != nil && len(a.from) == len(a.event.Adjustments))
}
