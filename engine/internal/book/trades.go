package book

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// deal is a trade or a stated position. The latter is also given as the trade that would open it.
type deal struct {
	Trade  *events.TradeExecuted
	Stated *events.PositionSet
}

func (d deal) noun() string {
	if d.Stated != nil {
		return "position"
	}
	return "trade"
}

func (d deal) input() events.Input {
	if d.Stated != nil {
		return d.Stated
	}
	return d.Trade
}

func (d deal) signedQuantity() events.Quantity {
	if d.Trade.Side == events.Sell {
		return -d.Trade.Quantity
	}
	return d.Trade.Quantity
}

// Execute books a trade, or parks it.
func (b *Book) Execute(in *events.TradeExecuted) *rules.Refusal {
	return change(b, in, (*Book).execute)
}

func (b *Book) execute(a *Account, in *events.TradeExecuted) *rules.Refusal {
	return b.bookOrPark(a, deal{Trade: in})
}

// SetPosition books the difference between a position and what the event states, or parks the event.
func (b *Book) SetPosition(in *events.PositionSet) *rules.Refusal {
	return change(b, in, (*Book).setPosition)
}

func (b *Book) setPosition(a *Account, in *events.PositionSet) *rules.Refusal {
	opening := &events.TradeExecuted{
		Header:          events.Header{ID: in.ID, Time: in.Time},
		Account:         in.Account,
		PositionAccount: in.PositionAccount,
		Market:          in.Market,
		Product:         in.Product,
		Side:            events.Buy,
		Quantity:        max(in.Quantity, -in.Quantity),
		Price:           in.Price,
		SettlementDate:  in.SettlementDate,
		Series:          in.Series,
	}
	if in.Quantity < 0 {
		opening.Side = events.Sell
	}
	return b.bookOrPark(a, deal{Trade: opening, Stated: in})
}

func (b *Book) bookOrPark(a *Account, d deal) *rules.Refusal {
	waits, refused := b.tryToBook(a, d, &b.input.record)
	if waits != "" {
		b.park(a, Parked{d, waits})
	}
	return refused
}

// tryToBook changes nothing if the deal must wait or is refused. Otherwise it fills in what must be remembered of it.
func (b *Book) tryToBook(a *Account, d deal, seen *record) (waits events.Reason, refused *rules.Refusal) {
	t := d.Trade
	date := seen.day
	if b.market.Rules.JudgesTime {
		date = b.market.TradeDate(t.Time)
	}
	traded, waits, refused := b.contractOf(a, d, date)
	if waits != "" || refused != nil {
		return waits, refused
	}
	price := exact.From(t.Price)
	lot := market.LotAt(exact.Int(int64(d.signedQuantity())), price)
	now := b.inPresentTerms(traded, lot, price, date)
	if b.isTooLate(a, t.PositionAccount, now.Contract) {
		return "", b.refuseLate(d, now.Contract)
	}

	entry := posting{place: a.open(t.PositionAccount), contract: b.contracts.idOf(now.Contract), Lot: now.lot}
	seen.place = uint32(entry.place)
	seen.contract = entry.contract
	seen.setTradeDate(date)
	if d.Stated != nil {
		seen.state = statedState
		entry.Lot = b.difference(a, entry.place, now)
	} else {
		seen.state = bookedState
		seen.quantity = d.signedQuantity()
		seen.price = price.Fixed()
	}
	if now.Contract != traded {
		seen.contract = b.contracts.idOf(traded)
	}
	if !entry.Quantity.IsZero() && b.doubtPrice(a, d, now) {
		entry.set |= tradedOffPrice
		seen.marks |= wasOffPrice
	}
	if now.wasCut {
		entry.set |= b.doubtCut(a, now.Contract)
	}
	b.post(a, entry)
	return "", nil
}

// contractOf returns the contract that a deal names, as it was on the deal's date.
func (b *Book) contractOf(a *Account, d deal, date events.Date) (c market.Contract, waits events.Reason, refused *rules.Refusal) {
	t := d.Trade
	v := b.market.Venue(t.Market)
	if refused := checkKind(v, d); refused != nil {
		return c, "", refused
	}
	if b.market.Date == 0 {
		return c, events.NoBusinessDay, nil
	}
	if v == nil || !v.IsInForce {
		return c, events.UnknownMarket, nil
	}
	product, isKnown := b.market.FindAsOf(v, t.Product, date)
	if !isKnown {
		return c, events.UnknownProduct, nil
	}
	if lacks := b.market.Product(product).Lacks; lacks != "" {
		if _, isHeld := a.positionAccount(t.PositionAccount).find(product); !isHeld { // a holder must be able to close
			return c, lacks, nil
		}
	}
	if b.market.Product(product).IsListed() {
		return b.listedContract(a, d, b.market.Product(product))
	}
	if t.Period != "" {
		return c, "", rules.Refuse(events.Invalid, "%s %q has period %q, but no risk file of %q has periods; give the expiry", d.noun(), t.ID, t.Period, t.Market)
	}

	c = market.Contract{Product: product, Key: market.KeyOf(t.Series)}
	c.Date = cmp.Or(c.Date, t.SettlementDate)
	if c.Date == 0 {
		c.Date = b.market.SettlementDate(v, t.Time)
	}
	return c, "", nil
}

func checkKind(v *market.Venue, d deal) *rules.Refusal {
	t := d.Trade
	switch {
	case v == nil:
	case v.Kind == events.Cash && t.Expiry != 0:
		return rules.Refuse(events.Invalid, "%s %q has expiry %s, but %q is a cash market; leave it out, or mend the market", d.noun(), t.ID, t.Expiry, t.Market)
	case v.Kind == events.Derivatives && t.Expiry == 0 && t.Period == "":
		return rules.Refuse(events.Invalid, "%s %q has no expiry, but %q is a derivatives market; add it, or mend the market", d.noun(), t.ID, t.Market)
	}
	return nil
}

// presentTerms is a deal once the adjustments since its date have been applied to it.
type presentTerms struct {
	market.Contract
	lot    market.Lot
	price  exact.Num
	wasCut bool
}

func (b *Book) inPresentTerms(c market.Contract, lot market.Lot, price exact.Num, date events.Date) presentTerms {
	mapping, isAdjusted := b.market.AdjustedSince(c, date)
	if !isAdjusted {
		return presentTerms{Contract: c, lot: lot, price: price}
	}
	now := presentTerms{Contract: mapping.To, price: mapping.Price(price)}
	now.lot, now.wasCut = mapping.Lot(lot, b.market.Quote(mapping.To).Price)
	return now
}

// difference is what takes a position to a stated quantity. An option's costs no premium.
func (b *Book) difference(a *Account, place int, stated presentTerms) market.Lot {
	quantity := stated.lot.Quantity
	if p := b.position(&a.positionAccounts[place], stated.Contract); p != nil {
		quantity = quantity.Sub(a.cells.Get(p.quantity))
	}
	if stated.IsOption() && !b.market.TermsOf(stated.Contract).IsFuturesStyle {
		return market.Lot{Quantity: quantity}
	}
	return market.LotAt(quantity, stated.price)
}

// isTooLate reports whether a contract can no longer be booked in a position account.
func (b *Book) isTooLate(a *Account, name events.PositionAccount, c market.Contract) bool {
	if !b.market.IsOver(c) {
		return false
	}
	if !b.market.Rules.SettlesSafely {
		return true
	}
	isDerivative := b.market.Product(c.Product).Terms.IsDerivative
	if isDerivative && !rules.IsPastGrace(b.market.LastDay(c), b.market.Date) {
		return false
	}
	pa := a.positionAccount(name)
	if p := b.position(pa, c); p != nil && !p.isEmpty() {
		return false
	}
	// An option's exercise brings a trade in the future of its expiry, however late it comes.
	h, _ := pa.find(c.Product)
	return c.IsOption() || !slices.ContainsFunc(h.positions, func(p position) bool { return b.contracts.list[p.contract].Date == c.Date })
}

func (b *Book) refuseLate(d deal, c market.Contract) *rules.Refusal {
	field := "settlement_date"
	if b.market.Product(c.Product).Terms.IsDerivative {
		field = "expiry"
	}
	return rules.Refuse(events.TooLate, "%s %q has %s %s, which is off the books on business date %s; check the date",
		d.noun(), d.Trade.ID, field, b.market.Series(c).Expiry, b.market.Date)
}

// doubtPrice reports whether a deal's price lies beyond the band. That of a stated option
// is not used, and the trades in an expired contract are exercises, which have prices of their own.
func (b *Book) doubtPrice(a *Account, d deal, now presentTerms) bool {
	m := b.market
	if !m.Rules.RaisesDoubts || !m.IsOffPrice(now.Contract, now.price) || d.Stated != nil && now.IsOption() {
		return false
	}
	if m.Product(now.Product).Terms.IsDerivative && m.IsOver(now.Contract) {
		return false
	}
	name := m.Describe(now.Contract)
	a.doubtOnce(events.DoubtPriceJump, name, func() string {
		return fmt.Sprintf("%s %q is at %s, more than %s price ranges from the last price %s of %s; it is booked, so correct it if it is wrong",
			d.noun(), d.Trade.ID, now.price, m.Policy.PriceBand, m.Quote(now.Contract).Price.Value, name)
	})
	return true
}

// Cancel books the opposite of a trade at its price, or withdraws it if it is parked.
func (b *Book) Cancel(in *events.TradeCancelled) *rules.Refusal { return change(b, in, (*Book).cancel) }

func (b *Book) cancel(a *Account, in *events.TradeCancelled) *rules.Refusal {
	seen := a.memory.find(keyOfID(in.TradeID))
	switch {
	case seen == nil || seen.state == notATradeState || seen.state == statedState:
		return rules.Refuse(events.UnknownTrade, "trade_id %q is not a trade of account %s from the last %d days; check the id and the account",
			in.TradeID, a.id, rules.GraceDays)
	case seen.state == cancelledState:
		return rules.Refuse(events.UnknownTrade, "trade_id %q is already cancelled; nothing more is needed", in.TradeID)
	case seen.state == parkedState:
		b.keepParked(a, slices.DeleteFunc(a.parked, func(p Parked) bool { return p.Trade.ID == in.TradeID }))
	case !b.reverse(a, seen):
		return rules.Refuse(events.TooLate, "trade_id %q had settled or expired by business date %s; correct it outside margining",
			in.TradeID, b.market.Date)
	}
	seen.state = cancelledState
	return nil
}

// reverse books the opposite of a trade, and reports false if it is too late for that.
func (b *Book) reverse(a *Account, seen *record) bool {
	if seen.contract == 0 {
		return false
	}
	now := b.inPresentTerms(b.contracts.list[seen.contract].Contract, seen.lot(), seen.price.Num(), seen.tradeDate())
	place := int(seen.place)
	if b.market.Rules.SettlesSafely && b.isTooLate(a, a.positionAccounts[place].name, now.Contract) {
		return false
	}
	entry := posting{place: place, contract: b.contracts.idOf(now.Contract), Lot: now.lot.Neg()}
	if seen.marks&wasOffPrice != 0 && !b.hasOtherOffPrice(a, seen) {
		entry.unset = tradedOffPrice
	}
	if now.wasCut {
		entry.set = b.doubtCut(a, now.Contract)
	}
	b.post(a, entry)
	if b.market.Product(now.Product).Lacks != "" { // the account may hold it again, which frees its trades in it
		b.retryParked(a)
	}
	return true
}

// hasOtherOffPrice reports whether another trade in the same position was beyond the band, and its price still counts.
func (b *Book) hasOtherOffPrice(a *Account, seen *record) bool {
	isCash := !b.market.Product(b.contracts.list[seen.contract].Product).Terms.IsDerivative
	return slices.ContainsFunc(a.memory.records, func(r record) bool {
		isBeside := r.hasContract() && r.place == seen.place && r.contract == seen.contract && r.key != seen.key
		return isBeside && r.marks&wasOffPrice != 0 && (isCash || r.daysOld() == 0)
	})
}
