package book

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Delay moves a cash position, or part of it, to a later settlement date.
func (b *Book) Delay(in *events.SettlementDelayed) *rules.Refusal {
	return change(b, in, (*Book).delay)
}

func (b *Book) delay(a *Account, in *events.SettlementDelayed) *rules.Refusal {
	product, refused := b.cashProduct(in.Market, in.Product)
	if refused != nil {
		return refused
	}
	from := market.Contract{Product: product, Key: market.Key{Date: in.SettlementDate}}
	to := market.Contract{Product: product, Key: market.Key{Date: in.Until}}
	if b.market.IsOver(to) {
		return rules.Refuse(events.TooLate, "until is %s, which is off the books on business date %s; give a later date", in.Until, b.market.Date)
	}

	p := b.position(a.positionAccount(in.PositionAccount), from)
	if p == nil || p.quantity.IsZero() {
		return b.bookAnew(a, in, from, to)
	}
	moved, refused := partOf(a.lot(p), in)
	if refused != nil {
		return refused
	}
	place := a.open(in.PositionAccount)
	kept := p.marks
	b.post(a, posting{place: place, contract: p.contract, Lot: moved.Neg()})
	b.post(a, posting{place: place, contract: b.contracts.idOf(to), Lot: moved, set: kept})
	return nil
}

func (b *Book) cashProduct(name events.Market, code events.ProductCode) (market.ProductIndex, *rules.Refusal) {
	v := b.market.Venue(name)
	switch {
	case b.market.Date == 0:
		return 0, rules.Refuse(events.Invalid, "%s", b.market.WhyWaits(events.NoBusinessDay, name, code, events.Series{}))
	case v == nil || !v.IsInForce:
		return 0, rules.Refuse(events.Invalid, "%s", b.market.NoSuchMarket(name))
	case v.Kind != events.Cash:
		return 0, rules.Refuse(events.Invalid, "market is %q, a derivatives market; only a cash position has a settlement to delay", name)
	}
	product, isKnown := v.Find(code)
	if !isKnown || len(b.market.Product(product).Sources) == 0 {
		return 0, rules.Refuse(events.Invalid, "%s", b.market.NoSuchProduct(v, code))
	}
	return product, nil
}

// partOf returns the part of a position that an event delays, with its share of the cost.
// A sale's part may be given with either sign.
func partOf(whole market.Lot, in *events.SettlementDelayed) (market.Lot, *rules.Refusal) {
	quantity := exact.Int(int64(in.Quantity))
	if whole.Quantity.Sign() < 0 {
		quantity = quantity.Abs().Neg()
	}
	switch {
	case quantity.IsZero() || quantity.Cmp(whole.Quantity) == 0:
		return whole, nil
	case quantity.Sign() != whole.Quantity.Sign() || quantity.Abs().Cmp(whole.Quantity.Abs()) > 0:
		return market.Lot{}, rules.Refuse(events.Invalid, "quantity is %d, but the position in %q for %s is %s; give a part of that, or leave quantity out",
			in.Quantity, in.Product, in.SettlementDate, whole.Quantity)
	}
	return market.Lot{Quantity: quantity, Cost: whole.Cost.Mul(quantity).DivRound(whole.Quantity, events.MaxFractionDigits)}, nil
}

// bookAnew serves a position that has already dropped off.
func (b *Book) bookAnew(a *Account, in *events.SettlementDelayed, from, to market.Contract) *rules.Refusal {
	if !b.market.IsOver(from) {
		return rules.Refuse(events.Invalid, "settlement_date is %s, but account %s has no position in %q for that date; check the date and the position account",
			in.SettlementDate, a.id, in.Product)
	}
	if in.Quantity == 0 || in.Price == nil {
		return rules.Refuse(events.Invalid, "the position in %q for %s has already dropped off; give its signed quantity and its price, to book it anew",
			in.Product, in.SettlementDate)
	}
	entry := posting{
		place:    a.open(in.PositionAccount),
		contract: b.contracts.idOf(to),
		Lot:      market.LotAt(exact.Int(int64(in.Quantity)), exact.From(*in.Price)),
	}
	seen := &b.input.record
	seen.state = statedState
	seen.place = uint32(entry.place)
	seen.contract = entry.contract
	seen.setTradeDate(b.market.TradeDate(in.Time))
	b.post(a, entry)
	return nil
}
