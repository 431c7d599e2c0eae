package render

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Moment writes a time as it is in the house's zone, to the minute unless it has seconds.
func Moment(t time.Time, zone events.TimeZone) string {
	if t.Second() == 0 {
		return t.In(zone.Location()).Format("2006-01-02 15:04 MST")
	}
	return t.In(zone.Location()).Format("2006-01-02 15:04:05 MST")
}

// Age says when a price or a valuation is from.
func Age(age engine.Age, zone events.TimeZone) string {
	when := age.Date.String()
	if !age.Time.IsZero() {
		when = Moment(age.Time, zone)
	}
	if age.Days == 0 {
		return when
	}
	return when + ", " + Count(age.Days, "day") + " old"
}

// Ages says when each of a position's figures is from.
func Ages(p engine.Position, zone events.TimeZone) string {
	var parts []string
	add := func(figure string, age *engine.Age) {
		if age != nil {
			parts = append(parts, figure+" of "+Age(*age, zone))
		}
	}
	add("price", p.PriceAge)
	add("underlying's price", p.UnderlyingAge)
	add("volatility", p.VolatilityAge)
	add("risk array", p.RiskArrayAge)
	return strings.Join(parts, "; ")
}

// Expiry says what an expired position waits for. It is empty for any other.
func Expiry(p engine.Position) string {
	switch {
	case !p.Expired:
		return ""
	case p.Strike != nil && p.OptionValue != nil:
		return "expired, worth " + Amount(*p.OptionValue) + " each"
	}
	return "expired, not yet settled"
}

// Addon says how an add-on's charge came about.
func Addon(a engine.Addon) string {
	var parts []string
	if !a.Amount.IsZero() || a.InitialPct.IsZero() {
		parts = append(parts, Amount(a.Amount))
	}
	if !a.InitialPct.IsZero() {
		parts = append(parts, Amount(a.InitialPct)+" % of the initial margin")
	}
	return fmt.Sprintf("add-on %s: %s", a.Name, strings.Join(parts, " + "))
}

// Scenario describes one of the 16 scenarios, counted from 1.
func Scenario(n int) string {
	if n > 14 {
		return [...]string{"extreme rise", "extreme fall"}[n-15]
	}
	price := [...]string{"unchanged", "+1/3 range", "-1/3 range", "+2/3 range", "-2/3 range", "+1 range", "-1 range"}[(n-1)/2]
	return "price " + price + ", volatility " + [...]string{"up", "down"}[(n-1)%2]
}

// Contract names what a position is in.
func Contract(p engine.Position) string {
	term := p.Expiry.String()
	if p.Period != "" {
		term = fmt.Sprintf("%s (%s)", p.Period, p.Expiry)
	}
	switch {
	case p.SettlementDate != 0:
		return "settling " + p.SettlementDate.String()
	case p.Strike != nil:
		return fmt.Sprintf("%s %s %s", term, Amount(*p.Strike), p.PutCall)
	}
	return term + " future"
}

// Charge says how one charge of a product came about.
func Charge(p engine.ProductMargin, c engine.Charge) string {
	switch {
	case c.Legs != "" && c.Kind == engine.ChargeCredit:
		return fmt.Sprintf("credit for spread %d, %s: %s formed", c.Priority, c.Legs, Amount(*c.Spreads))
	case c.Legs != "":
		return fmt.Sprintf("spread %d, %s: %s formed", c.Priority, c.Legs, Amount(*c.Spreads))
	case c.Commodity != "" && c.Kind == engine.ChargeScan:
		return "scan risk of " + string(c.Commodity)
	case c.Kind == engine.ChargeSpot:
		return "spot charge, for periods close to delivery"
	}
	switch c.Kind {
	case engine.ChargeOutright:
		var net decimal.Decimal
		for _, position := range p.Positions {
			net = net.Add(position.Quantity)
		}
		return fmt.Sprintf("outright: %s x %s", Amount(net.Abs()), Amount(p.Margin))
	case engine.ChargeScan:
		return fmt.Sprintf("worst scenario, no. %d: %s", p.WorstScenario, Scenario(p.WorstScenario))
	case engine.ChargeSpread:
		return fmt.Sprintf("spreads: %s x %s", Amount(p.Spreads), Amount(p.SpreadCharge))
	case engine.ChargeDelivery:
		return "delivery add-on"
	case engine.ChargeCredit:
		return fmt.Sprintf("credit for spreads against %s: %s formed", c.Against, Amount(*c.Spreads))
	case engine.ChargeShortOptionMinimum:
		return "up to the short option minimum"
	case engine.ChargeUnvaluedOptions:
		return "short options that cannot be valued, or have expired"
	}
	return strings.ReplaceAll(string(c.Kind), "_", " ")
}

// List joins names with commas.
func List[T ~string](names []T) string {
	texts := make([]string, len(names))
	for i, name := range names {
		texts[i] = string(name)
	}
	return strings.Join(texts, ", ")
}

// Explanation prints an account's figures with all their parts.
func Explanation(w io.Writer, x engine.Explanation) error {
	house := House{x.Currency, x.TimeZone}.OrDefault()
	t := NewTable(fmt.Sprintf("Account %s on %s", x.Account, cmp.Or(x.BusinessDate.String(), "no business day")), ">"+string(house.Currency))
	for _, b := range x.PositionAccounts {
		if b.Name != "" || len(x.PositionAccounts) > 1 {
			t.Add("Position account " + cmp.Or(string(b.Name), "(default)"))
		}
		for _, p := range b.Products {
			addProduct(t, p, house.TimeZone)
		}
		addUnlessZero(t, "  option value beyond the risk, not credited", b.UnusedOptionValue)
		addUnlessZero(t, "  derivative gains beyond the losses, not credited", b.UnusedGains)
	}
	for _, addon := range x.Addons {
		t.Add("  "+Addon(addon), Amount(addon.Charge))
	}
	t.Add("Initial margin", Amount(x.InitialMargin))
	if x.Debt != nil {
		t.Add("  owed since a void, until the next statement", Amount(*x.Debt))
	}
	t.Add("Variation margin", Amount(x.VariationMargin))
	addUnlessZero(t, "Rounding", x.Rounding)
	t.Add("Requirement", Amount(x.Requirement))
	for _, d := range x.Deposits {
		if d.Asset != events.Asset(house.Currency) || len(x.Deposits) > 1 {
			t.Add("  "+Deposit(d, house), Amount(d.Value))
		}
	}
	addUnlessZero(t, "  rounding", x.CollateralRounding)
	t.Add("Collateral", Amount(x.Collateral))
	t.Add("Shortfall", Amount(x.Shortfall))
	if c := x.Call; c != nil {
		t.Add(fmt.Sprintf("Call %s, revision %d, due %s", c.CallID, c.Revision, Moment(c.DueAt, house.TimeZone)), Amount(c.Amount))
	}
	if x.Adjustment != nil {
		t.Add("Adjustment in the next statement, for a void", Change(*x.Adjustment))
	}
	for _, p := range x.Parked {
		t.Add(fmt.Sprintf("Parked: trade %s: %s", p.Trade.ID, p.Message))
	}
	for _, warning := range x.Warnings {
		t.Add("Warning: " + warning)
	}
	return t.Write(w)
}

// Deposit says how a collateral balance is valued.
func Deposit(d engine.Deposit, house House) string {
	held := Amount(d.Amount) + " " + string(d.Asset)
	switch {
	case d.Asset == events.Asset(house.Currency):
		return held
	case d.Price == nil:
		return held + ", with no valuation"
	}
	valued := fmt.Sprintf("%s at %s, less %s %%", held, Amount(*d.Price), Amount(d.HaircutPct))
	if d.PriceAge != nil {
		valued += " (of " + Age(*d.PriceAge, house.TimeZone) + ")"
	}
	return valued
}

func addProduct(t *Table, p engine.ProductMargin, zone events.TimeZone) {
	t.Add(fmt.Sprintf("  %s in %s, by parameters %s", p.Code, p.Market, List(p.ParameterIDs)))
	for _, position := range p.Positions {
		text := fmt.Sprintf("    %s %s", Change(position.Quantity), Contract(position))
		if position.Price != nil {
			text += ", price " + Amount(*position.Price)
		}
		if position.Delta != nil && position.Strike != nil {
			text += ", delta " + Amount(*position.Delta)
		}
		if position.Expired {
			text += ", " + Expiry(position)
		}
		t.Add(text)
		if ages := Ages(position, zone); ages != "" {
			t.Add("      (" + ages + ")")
		}
	}
	if p.Commodities != nil && p.Scenarios == nil {
		t.Add("    (margined with the other products of " + List(p.Commodities) + ")")
	}
	for _, c := range p.Charges {
		t.Add("    "+Charge(p, c), Amount(c.Amount))
	}
	if !p.Buffer.IsZero() {
		t.Add(fmt.Sprintf("    (%s of this is the %s %% procyclicality buffer)", Amount(p.Buffer), Amount(p.BufferPct)))
	}
	if !p.Result.IsZero() {
		t.Add("    variation margin, on a result of "+Change(p.Result), Amount(p.VariationMargin))
	}
}

func addUnlessZero(t *Table, label string, amount decimal.Decimal) {
	if !amount.IsZero() {
		t.Add(label, Amount(amount))
	}
}

// Withdrawal says how a request that was only tried would be answered.
func Withdrawal(w *events.Withdrawal) string {
	text := fmt.Sprintf("The withdrawal of %s %s would be %s", Amount(w.Amount), w.Asset, strings.TrimPrefix(string(w.Type), "withdrawal."))
	if w.Message != "" {
		text += ": " + w.Message
	}
	return text + "."
}
