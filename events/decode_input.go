package events

import (
	"bytes"
	"fmt"

	"github.com/shopspring/decimal"
)

// maxIntradayMinutes is one week.
const maxIntradayMinutes = 7 * 24 * 60

// readInput reads a whole event. The type and the header are as far as they could be read.
func readInput(o *object) (in Input, claimed Type, head Header) {
	declared := readType(o)
	head = Header{ID: o.id("id"), Time: o.time()}
	if meta := o.raw("meta", optional); meta != nil {
		if meta[0] == '{' {
			head.Meta = bytes.Clone(meta)
		} else {
			o.refuse("meta", meta, "give an object")
		}
	}

	if declared == nil {
		text, _ := o.bytes("type", optional)
		return nil, Type(clip(string(text), maxLabelChars)), head
	}
	if declared.since > Edition1 {
		o.doc.editionsDiffer = true
	}
	in = declared.read(o)
	o.close()
	*in.Head() = head
	return in, declared.name, head
}

func readTrade(o *object) *TradeExecuted {
	t := &TradeExecuted{
		Account:         o.account(),
		PositionAccount: o.positionAccount(),
		Market:          o.market(),
		Product:         o.productCode("product", required),
		Side:            choice(o, "side", required, Buy, Sell),
		Quantity:        o.quantity(required, 1),
		Price:           o.decimal("price", anySign),
		SettlementDate:  o.date("settlement_date", optional),
		Series:          readSeries(o),
	}
	checkBooking(o, "trade", t.Series, t.SettlementDate, t.Price)
	return t
}

// checkBooking refuses a trade or a position whose date or price does not fit its kind of contract.
func checkBooking(o *object, what string, series Series, settlement Date, price decimal.Decimal) {
	if settlement != 0 && series.isDerivative() {
		o.refuseField("settlement_date", "a "+what+" has a settlement_date (cash) or an expiry (derivatives); keep one")
	}
	if price.IsNegative() && (!series.isDerivative() || series.Strike != nil) {
		o.refuseField("price", "only a future, which has an expiry and no strike, may have a negative price")
	}
}

func readSeries(o *object) Series {
	s := Series{
		Expiry:  o.date("expiry", optional),
		Strike:  o.optionalDecimal("strike", positive),
		PutCall: choice(o, "put_call", optional, PutOption, CallOption),
	}
	if o.gives("period", Edition2) {
		s.Period = o.period("period", optional)
	}
	term := "expiry"
	if s.Period != "" {
		term = "period"
		if s.Expiry != 0 {
			o.refuseField("period", "a contract is named by its expiry or by its period; keep one")
		}
	}
	if s.Strike != nil || s.PutCall != "" {
		for _, name := range [...]string{term, "strike", "put_call"} {
			if o.raw(name, optional) == nil {
				o.failf("%s%s is missing; an option needs %s, strike and put_call", o.path, name, term)
			}
		}
	}
	return s
}

func readCancellation(o *object) *TradeCancelled {
	return &TradeCancelled{Account: o.account(), TradeID: o.id("trade_id")}
}

func readCollateralMove(o *object) *CollateralMoved {
	return &CollateralMoved{Account: o.account(), Amount: o.decimal("amount", anySign), Asset: o.asset(optional)}
}

func readCalendar(o *object) *CalendarChanged {
	return &CalendarChanged{Holidays: list(o, "holidays", required, o.dateValue)}
}

func readPrices(o *object) *PricesUpdated {
	return &PricesUpdated{
		Market:  o.market(),
		RatePct: o.optionalDecimal("rate_pct", anySign),
		Prices:  rows(o, "prices", required, readPrice),
	}
}

func readPrice(o *object) Price {
	p := Price{
		Product:       o.productCode("product", required),
		Series:        readSeries(o),
		Price:         o.optionalDecimal("price", anySign),
		VolatilityPct: o.optionalDecimal("volatility_pct", notNegative),
		RiskArray: list(o, "risk_array", optional, func(name string, value []byte) decimal.Decimal {
			return o.decimalValue(name, value, anySign)
		}),
		Delta: o.optionalDecimal("delta", anySign),
	}
	if o.gives("replace", Edition2) {
		p.Replace = o.flag("replace")
	}
	if p.RiskArray != nil && len(p.RiskArray) != Scenarios {
		o.failf("%srisk_array has %d losses; give all %d", o.path, len(p.RiskArray), Scenarios)
	}
	if p.Strike != nil && p.Price != nil && p.Price.IsNegative() {
		o.refuseField("price", "give an option a price of 0 or more")
	}
	return p
}

func readListing(o *object) *InstrumentsListed {
	seen := map[ISIN]bool{}
	return &InstrumentsListed{Market: o.market(), Instruments: rows(o, "instruments", required, func(o *object) Instrument {
		i := readInstrument(o)
		refuseRepeat(o, "isin", seen, i.ISIN)
		return i
	})}
}

func readInstrument(o *object) Instrument {
	i := Instrument{
		ISIN:      o.isin(required),
		Name:      o.productCode("name", optional),
		Class:     choice(o, "class", required, Certificate, Fund, GovernmentBond, Bond),
		Currency:  o.currency(optional),
		Series:    SeriesName(o.label("series", optional, maxNameChars)),
		FaceValue: o.optionalDecimal("face_value", positive),
		Maturity:  o.date("maturity", optional),
	}
	switch {
	case i.Class == Certificate && i.Series == "":
		o.failf("%sseries is missing; a certificate takes its margin from its series", o.path)
	case i.Class != Certificate && i.Series != "":
		o.refuseField("series", "only a certificate has a series; leave it out")
	case i.Class != Certificate && i.FaceValue == nil:
		o.failf("%sface_value is missing; a fund or bond takes its margin from it", o.path)
	case i.Class.IsBond() && i.Maturity == 0:
		o.failf("%smaturity is missing; a bond's margin depends on its term", o.path)
	}
	return i
}

func readValuations(o *object) *CollateralValued {
	seen := map[Asset]bool{}
	return &CollateralValued{Assets: rows(o, "assets", required, func(o *object) Valuation {
		v := Valuation{
			Asset: o.asset(required), Price: o.decimal("price", notNegative), HaircutPct: o.decimal("haircut_pct", percentage),
		}
		refuseRepeat(o, "asset", seen, v.Asset)
		// From edition 2 on the default currency may be a foreign one, but then its price is not 1.
		if v.Asset == HUF && !v.countsInFull() && (v.Price.Equal(one) || o.refusedBefore(Edition2)) {
			o.refuseField("asset", "HUF always counts in full; leave this row out")
		}
		return v
	})}
}

func readPolicy(o *object) *PolicyChanged {
	p := &PolicyChanged{
		Threshold:       o.optionalDecimal("threshold", notNegative),
		MinimumChange:   o.optionalDecimal("minimum_change", notNegative),
		IntradayMinutes: o.optionalInt("intraday_minutes", 0, maxIntradayMinutes),
	}
	if text, ok := o.bytes("morning_time", optional); ok {
		p.MorningTime = new(TimeOfDay)
		if p.MorningTime.UnmarshalText(text) != nil {
			o.refuseField("morning_time", morningMend(o.doc.edition))
		}
	}
	if o.gives("price_band", Edition2) {
		p.PriceBand = o.optionalDecimal("price_band", positive)
	}
	return p
}

func morningMend(edition Edition) string {
	if edition == Edition1 {
		return "write Budapest time as HH:MM, such as 08:50"
	}
	return "write the house's local time as HH:MM, such as 08:50"
}

func readDay(o *object) *DayStarted {
	d := &DayStarted{BusinessDate: o.date("business_date", required)}
	if d.BusinessDate.Time().Year() > lastClockYear {
		o.refuseField("business_date", fmt.Sprintf("give a date in the years %d to %d", firstYear, lastClockYear))
	}
	return d
}

// refuseRepeat refuses a row whose key an earlier row of its list has, since one of the two would be lost.
func refuseRepeat[K comparable](o *object, name string, seen map[K]bool, key K) {
	if seen[key] {
		o.refuseField(name, "an earlier row has it too; keep one of them")
	}
	seen[key] = true
}
