package market

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Adjustment is a contracts.adjusted event whose rows have been matched to products. It is never changed.
type Adjustment struct {
	event *events.ContractsAdjusted
	// from and to have a product for each row. The latter is known only once the adjustment is in force.
	from, to []ProductIndex
}

// Date is the first day whose trades and prices are in the new terms.
func (a *Adjustment) Date() events.Date { return a.event.EffectiveDate }

// Products lists those whose contracts it may change.
func (a *Adjustment) Products() []ProductIndex {
	return slices.Compact(slices.Sorted(slices.Values(a.from)))
}

// Map returns what the adjustment makes of a contract. Every row is held against the contract as it
// was before the event, so one that moves a strike from 100 to 50 does not feed one that moves 50 to 25.
func (a *Adjustment) Map(c Contract) (m Mapping, isMatched bool) {
	m = Mapping{To: c, quantity: same, price: same}
	var newStrike *decimal.Decimal
	for i := range a.from {
		row := &a.event.Adjustments[i]
		if a.from[i] != c.Product || !fits(row, c.Key) {
			continue
		}
		isMatched = true
		m.quantity = m.quantity.times(ratioOf(row.QuantityFactor))
		m.price = m.price.times(ratioOf(row.PriceFactor))
		if a.to[i] != c.Product {
			m.To.Product = a.to[i]
		}
		if row.NewExpiry != 0 && c.Date != 0 {
			m.To.Date = row.NewExpiry
		}
		newStrike = cmp.Or(row.NewStrike, newStrike)
	}
	switch {
	case !isMatched || !c.IsOption():
	case newStrike != nil:
		m.To.Strike = exact.From(*newStrike).Fixed()
	default:
		m.To.Strike = m.Price(c.Strike.Num()).Fixed()
	}
	return m, isMatched
}

func fits(row *events.Adjustment, key Key) bool {
	return (row.Expiry == 0 || row.Expiry == key.Date) &&
		(row.PutCall == "" || row.PutCall == putCalls[key.Right]) &&
		(row.Strike == nil || key.IsOption() && exact.From(*row.Strike).Fixed() == key.Strike)
}

// AdjustedSince returns what the adjustments in force make of a contract that was traded or priced on a date.
func (s *State) AdjustedSince(c Contract, date events.Date) (Mapping, bool) {
	if date >= s.lastAdjustedOn {
		return Mapping{}, false
	}
	return mapThrough(s.adjustments, c, date)
}

func mapThrough(adjustments []*Adjustment, c Contract, date events.Date) (all Mapping, isAdjusted bool) {
	all = Mapping{To: c, quantity: same, price: same}
	for _, a := range adjustments {
		if a.Date() <= date {
			continue
		}
		if step, isMatched := a.Map(all.To); isMatched {
			all = Mapping{To: step.To, quantity: all.quantity.times(step.quantity), price: all.price.times(step.price)}
			isAdjusted = true
		}
	}
	return all, isAdjusted
}

// FindAsOf is [Venue.Find] for a trade or a price of some date. A code that
// an adjustment has since handed to another product means the one that had it then.
func (s *State) FindAsOf(v *Venue, code events.ProductCode, date events.Date) (ProductIndex, bool) {
	index, isKnown := v.Find(code)
	if !isKnown || date >= s.lastAdjustedOn {
		return index, isKnown
	}
	for _, a := range slices.Backward(s.adjustments) {
		for i, to := range a.to {
			if a.Date() > date && to == index && slices.Contains(s.products[a.from[i]].codes, events.Fold(code)) {
				index = a.from[i]
			}
		}
	}
	return index, true
}

// Adjust files an adjustment, and puts it in force at once if its date has come.
func (s *State) Adjust(in *events.ContractsAdjusted) *rules.Refusal {
	v := s.venues[in.Market]
	if v == nil || v.Kind == "" {
		return rules.Refuse(events.Invalid, "%s", s.NoSuchMarket(in.Market))
	}
	if rules.IsPastGrace(in.EffectiveDate, s.Date) {
		return rules.Refuse(events.Invalid, "effective_date is %s, more than %d days before the business date %s; state the positions with position.set instead",
			in.EffectiveDate, rules.GraceDays, s.Date)
	}
	a := &Adjustment{event: in}
	for i := range in.Adjustments {
		row := &in.Adjustments[i]
		index, isKnown := v.Find(row.Product)
		if !isKnown {
			return rules.Refuse(events.Invalid, "adjustments[%d]: %s", i, s.NoSuchProduct(v, row.Product))
		}
		namesSeries := row.Expiry != 0 || row.NewExpiry != 0 || row.Strike != nil || row.NewStrike != nil || row.PutCall != ""
		if namesSeries && v.Kind == events.Cash {
			return rules.Refuse(events.Invalid, "adjustments[%d] has an expiry, a strike or a put_call, but %q is a cash market; leave it out, or mend the market", i, v.Name)
		}
		a.from = append(a.from, s.formerHolder(v, index, row))
	}
	s.pendingAdjustments = append(s.pendingAdjustments, a)
	slices.SortStableFunc(s.pendingAdjustments, func(a, b *Adjustment) int { return cmp.Compare(a.Date(), b.Date()) })
	s.adjustDue()
	if v.Kind == events.Derivatives && a.Date() < s.Date {
		s.doubtLate(in)
	}
	return nil
}

// doubtLate is for a late adjustment that changes costs. Not every trade that its correction needs is remembered,
// and neither is every account that had one, so the doubt names no account.
func (s *State) doubtLate(in *events.ContractsAdjusted) {
	for _, row := range in.Adjustments {
		cost := ratioOf(row.QuantityFactor).times(ratioOf(row.PriceFactor))
		if cost.above.Cmp(cost.below) == 0 {
			continue
		}
		s.doubt(events.DoubtLateAdjustment, string(in.ID)+" "+string(row.Product), func() string {
			return fmt.Sprintf("adjustment %q of %s came after its date %s, and its factors do not multiply to 1, so its correction of "+
				"the settlements since then may be wrong; check the next statement of each account that has held the product since that date",
				in.ID, row.Product, in.EffectiveDate)
		})
	}
}

// formerHolder serves a row that comes after its code has passed to the new product: it means the one before.
func (s *State) formerHolder(v *Venue, index ProductIndex, row *events.Adjustment) ProductIndex {
	target, isKnown := v.Find(row.NewProduct)
	claimants := v.names.claimants[events.Fold(row.Product)]
	if at := slices.Index(claimants, index); isKnown && target == index && at > 0 {
		return claimants[at-1]
	}
	return index
}

// isAdjustedOn reports whether an adjustment for a date names a product, or one has just been applied to it.
func (s *State) isAdjustedOn(index ProductIndex, date events.Date) bool {
	names := func(a *Adjustment) bool { return slices.Contains(a.from, index) || slices.Contains(a.to, index) }
	isOfDate := func(a *Adjustment) bool { return a.Date() == date && names(a) }
	return slices.ContainsFunc(s.adjustments, isOfDate) || slices.ContainsFunc(s.pendingAdjustments, isOfDate) ||
		slices.ContainsFunc(s.change.Adjusted, func(a Adjusting) bool { return names(a.Adjustment) })
}

// Adjusting is an adjustment as it comes into force, with what the accounts need of the moment before.
type Adjusting struct {
	*Adjustment
	earlier      []*Adjustment
	quotesBefore map[Contract]*Quote
}

// AdjustedEarlier is [State.AdjustedSince] as it was before this adjustment.
func (a *Adjusting) AdjustedEarlier(c Contract, date events.Date) (Mapping, bool) {
	return mapThrough(a.earlier, c, date)
}

// QuoteBefore is [State.Quote] as it was before this adjustment.
func (s *State) QuoteBefore(a *Adjusting, c Contract) *Quote {
	if !s.products[c.Product].Terms.IsDerivative {
		c.Key = Key{}
	}
	return cmp.Or(a.quotesBefore[c], noQuote)
}

// LastPrice is a contract's last price in its new terms.
func (s *State) LastPrice(a *Adjusting, c Contract, m Mapping) Field[exact.Num] {
	if moved := s.Quote(m.To).Price; moved.IsSet && moved.Date >= a.Date() {
		return moved
	}
	last := s.QuoteBefore(a, c).Price
	if last.Date < a.Date() {
		last.Value = m.Price(last.Value)
	}
	return last
}

// Carry is what rolls have done to a derivative since the date of an adjustment that came late. They took it to be
// in the new terms, so what they Moved its cost by must not be adjusted. Paid is that money, in points at the present contract size.
type Carry struct{ Moved, Paid exact.Num }

// Plus returns c + d.
func (c Carry) Plus(d Carry) Carry { return Carry{c.Moved.Add(d.Moved), c.Paid.Add(d.Paid)} }

// CarryOf follows a lot through the rolls from the day of its booking on.
func (s *State) CarryOf(a *Adjusting, c Contract, m Mapping, lot Lot, booked events.Date) (carry Carry) {
	paysPremium := c.IsOption() && !s.TermsOf(c).IsFuturesStyle
	if day, isPaid := s.FirstSettledOn(c, booked); paysPremium && isPaid && day >= a.Date() {
		return Carry{Moved: lot.Cost.Neg(), Paid: lot.Cost.Neg()} // its premium, taken to have been paid at the present size
	}
	sizeNow := s.products[m.To.Product].contractSize
	for _, closed := range s.QuoteBefore(a, c).closes {
		if closed.day < booked || sizeNow.IsZero() {
			continue
		}
		move := lot.Quantity.Mul(closed.price).Sub(lot.Cost)
		lot.Cost = lot.Cost.Add(move)
		if closed.day >= a.Date() {
			carry = carry.Plus(Carry{move, ratio{closed.contractSize, sizeNow}.of(move)})
		}
	}
	return carry
}

// CarryOfOld is [State.CarryOf] for a quantity whose trades are forgotten. It starts at the earliest close that is kept.
func (s *State) CarryOfOld(a *Adjusting, c Contract, m Mapping, quantity exact.Num) Carry {
	closes := s.QuoteBefore(a, c).closes
	if len(closes) == 0 {
		return Carry{}
	}
	return s.CarryOf(a, c, m, LotAt(quantity, closes[0].price), 0)
}

func (s *State) adjustDue() {
	for len(s.pendingAdjustments) > 0 && s.pendingAdjustments[0].Date() <= s.Date {
		a := s.withTargets(s.pendingAdjustments[0])
		s.pendingAdjustments = slices.Delete(s.pendingAdjustments, 0, 1)
		s.change.Adjusted = append(s.change.Adjusted, Adjusting{Adjustment: a, earlier: s.adjustments, quotesBefore: s.moveQuotes(a)})
		s.adjustments = append(s.adjustments, a)
		s.lastAdjustedOn = max(s.lastAdjustedOn, a.Date())
		s.change.MayFreeTrades = true
	}
}

// withTargets finds the new products. Positions stay in the old one where the new one has no margin.
func (s *State) withTargets(pending *Adjustment) *Adjustment {
	a := &Adjustment{event: pending.event, from: pending.from, to: slices.Clone(pending.from)}
	v := s.venues[a.event.Market]
	for i := range a.to {
		code := a.event.Adjustments[i].NewProduct
		if code == "" {
			continue
		}
		if index, isKnown := v.Find(code); isKnown && len(s.products[index].Sources) > 0 {
			a.to[i] = index
			continue
		}
		s.doubt(events.DoubtUnknownProduct, string(a.event.ID)+" "+string(code), func() string {
			return fmt.Sprintf("adjustment %q has new_product %q, which has no margin in %s, so the positions stay in %s; "+
				"publish its parameters, and then an adjustment that only moves them", a.event.ID, code, v.Name, s.products[a.from[i]].Code())
		})
	}
	return a
}

// moveQuotes adjusts what was priced before the date, and returns the quotes as they were.
func (s *State) moveQuotes(a *Adjustment) map[Contract]*Quote {
	type move struct {
		mapping Mapping
		quote   Quote
	}
	before := map[Contract]*Quote{}
	var moves []move
	for _, index := range slices.Concat(a.from, a.to) {
		s.touch(index).isResized = false
	}
	for _, index := range a.Products() {
		p := s.products[index]
		if p.IsListed() {
			p.writeOutQuotes(a.Date())
		}
		for _, key := range p.quoteKeys() {
			c := Contract{index, key}
			before[c] = p.quote(key)
			if mapping, isMatched := a.Map(c); isMatched {
				older, newer := before[c].splitAt(a.Date())
				p.setQuote(key, &newer)
				moves = append(moves, move{mapping, older})
			}
		}
	}
	for _, m := range moves {
		to := m.mapping.To
		m.mapping.scale(&m.quote)
		for i := range m.quote.closes {
			m.quote.closes[i].price = m.mapping.Price(m.quote.closes[i].price)
		}
		q := s.products[to.Product].quote(to.Key).joined(&m.quote)
		q.IsFixed = q.IsFixed && q.isFinalFor(to.Key) && s.IsOver(to)
		s.products[to.Product].setQuote(to.Key, q)
	}
	for c := range before {
		if p := s.products[c.Product]; p.quote(c.Key).isEmpty() {
			p.setQuote(c.Key, noQuote)
		}
	}
	return before
}

// splitAt parts a quote into what is dated before a day, and the rest.
func (q *Quote) splitAt(day events.Date) (older, newer Quote) {
	partFor := func(d Dating) *Quote {
		if d.Date < day {
			return &older
		}
		return &newer
	}
	priced := partFor(q.Price.Dating)
	priced.Price = q.Price
	priced.IsFixed = q.IsFixed
	priced.hasJumped = q.hasJumped && priced == &older // a newer price jumped because this adjustment was missing
	partFor(q.VolatilityPct.Dating).VolatilityPct = q.VolatilityPct
	partFor(q.Array.Dating).Array = q.Array
	for _, c := range q.closes {
		part := partFor(Dating{Date: c.day})
		part.closes = append(part.closes, c)
	}
	return older, newer
}

// joined returns q with those fields of an adjusted quote that q lacks, or has from an earlier day.
func (q *Quote) joined(moved *Quote) *Quote {
	both := *q
	if moved.Price.outdates(&q.Price) {
		both.Price = moved.Price
		both.IsFixed = moved.IsFixed
		both.hasJumped = moved.hasJumped
	}
	if moved.VolatilityPct.outdates(&q.VolatilityPct) {
		both.VolatilityPct = moved.VolatilityPct
	}
	if moved.Array.outdates(&q.Array) {
		both.Array = moved.Array
	}
	both.closes = slices.Concat(moved.closes, q.closes)
	slices.SortStableFunc(both.closes, func(a, b closing) int { return cmp.Compare(a.day, b.day) })
	return &both
}

func (f *Field[T]) outdates(held *Field[T]) bool {
	return f.IsSet && (!held.IsSet || held.Date < f.Date)
}
