package book

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// adjustable is one position that an adjustment matches, parted by when it was traded.
type adjustable struct {
	place    int
	contract market.Contract
	mapping  market.Mapping
	// earlier is what was traded before the adjustment's date, and so is adjusted.
	earlier market.Lot
	// recent is the quantity of that which comes from remembered trades, and carry what rolls have done to those since the date.
	recent exact.Num
	carry  market.Carry
	// isStated is set if the position has been stated since the date, and so is already in the new terms.
	isStated bool
	// isHeld is false if the position is closed and settled.
	isHeld bool
}

// adjust applies an adjustment to what was traded before its date. It looks at every account,
// since one that bought before the date and sold after it holds nothing, and yet is affected.
func (b *Book) adjust(adjusting *market.Adjusting) {
	products := adjusting.Products()
	for _, a := range b.accounts {
		parts := b.findAdjustable(a, adjusting, products)
		if len(parts) > 0 {
			b.affect(a)
			b.refresh(a)
		}
		for _, part := range parts {
			b.adjustPart(a, adjusting, part)
		}
	}
}

func (b *Book) findAdjustable(a *Account, adjusting *market.Adjusting, products []market.ProductIndex) (parts []*adjustable) {
	type spot struct {
		place    int
		contract market.Contract
	}
	var found map[spot]*adjustable
	// partAt returns nil for a contract that is not adjusted.
	partAt := func(place int, c market.Contract) *adjustable {
		if part := found[spot{place, c}]; part != nil {
			return part
		}
		mapping, isMatched := adjusting.Map(c)
		if !isMatched || !b.market.Product(c.Product).Terms.IsDerivative && b.market.IsOver(c) {
			return nil
		}
		if found == nil {
			found = map[spot]*adjustable{}
		}
		part := &adjustable{place: place, contract: c, mapping: mapping}
		found[spot{place, c}] = part
		parts = append(parts, part)
		return part
	}

	for place := range a.positionAccounts {
		for _, product := range products {
			h, _ := a.positionAccounts[place].find(product)
			for i := range h.positions {
				if part := partAt(place, b.contracts.list[h.positions[i].contract].Contract); part != nil {
					part.earlier = a.lot(&h.positions[i])
					part.isHeld = true
				}
			}
		}
	}
	isLate := adjusting.Date() < b.market.Date
	for i := range a.memory.records {
		r := &a.memory.records[i]
		isOfInterest := r.tradeDate() >= adjusting.Date() || isLate
		if !r.hasContract() || r.contract == 0 || r.marks&leftBooks != 0 || !isOfInterest {
			continue
		}
		c, lot := b.contracts.list[r.contract].Contract, r.lot()
		if mapping, isAdjusted := adjusting.AdjustedEarlier(c, r.tradeDate()); isAdjusted {
			c = mapping.To
			lot, _ = mapping.Lot(lot, market.Field[exact.Num]{})
		}
		if part := partAt(int(r.place), c); part != nil {
			b.setApart(part, adjusting, r, lot)
		}
	}
	return parts
}

// setApart takes a remembered trade out of what is adjusted, if it is in the new terms already.
func (b *Book) setApart(part *adjustable, adjusting *market.Adjusting, r *record, lot market.Lot) {
	booked := b.market.Date - r.daysOld()
	if r.tradeDate() < adjusting.Date() {
		part.recent = part.recent.Add(lot.Quantity)
		part.carry = part.carry.Plus(b.market.CarryOf(adjusting, part.contract, part.mapping, lot, booked))
		return
	}
	if r.state == statedState {
		part.isStated = true
		return
	}
	// A roll may have left the trade in the position at another cost than its own.
	if r.daysOld() > 0 && b.market.TermsOf(part.contract).IsDerivative {
		_, wasSettled := b.market.FirstSettledOn(part.contract, booked)
		if !part.isHeld {
			booked = 0 // a closed position is settled even with no price, so its cost says nothing: go by the last close
		}
		quote := b.market.QuoteBefore(adjusting, part.contract)
		price, wasCarried := quote.CarriedAt(booked)
		switch {
		case part.contract.IsOption() && wasSettled:
			lot.Cost = exact.Num{}
		case quote.IsFixed && wasSettled: // rolls keep no close once the price is fixed
			lot = market.LotAt(lot.Quantity, quote.Price.Value)
		case wasCarried:
			lot = market.LotAt(lot.Quantity, price)
		}
	}
	part.earlier = part.earlier.Plus(lot.Neg())
}

func (b *Book) adjustPart(a *Account, adjusting *market.Adjusting, part *adjustable) {
	if part.isStated || part.earlier.Quantity.IsZero() && part.earlier.Cost.IsZero() && part.carry.Moved.IsZero() {
		return
	}
	to := part.mapping.To
	carry := part.carry.Plus(b.market.CarryOfOld(adjusting, part.contract, part.mapping, part.earlier.Quantity.Sub(part.recent)))
	onTheDate := market.Lot{Quantity: part.earlier.Quantity, Cost: part.earlier.Cost.Sub(carry.Moved)}
	lot, wasCut := part.mapping.Lot(onTheDate, b.market.LastPrice(adjusting, part.contract, part.mapping))
	lot.Cost = lot.Cost.Add(carry.Paid)

	entry := posting{place: part.place, contract: b.contracts.idOf(to), Lot: lot}
	if p := b.position(&a.positionAccounts[part.place], part.contract); p != nil {
		entry.set = p.marks
	}
	if to.Date != part.contract.Date {
		entry.set &^= awaitsExercise
	}
	if wasCut {
		entry.set |= b.doubtCut(a, to)
	}
	b.post(a, posting{place: part.place, contract: b.contracts.idOf(part.contract), Lot: part.earlier.Neg()})
	b.post(a, entry)
}

// doubtCut returns the mark for the position.
func (b *Book) doubtCut(a *Account, c market.Contract) marks {
	name := b.market.Describe(c)
	a.doubtOnce(events.DoubtPartClosed, name, func() string {
		return "an adjustment left a part of a unit of " + name + ", which was closed at the last price; check the position against the platform's"
	})
	return partClosed
}
