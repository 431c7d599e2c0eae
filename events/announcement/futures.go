package announcement

import (
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

var (
	// months is the column that every futures row has, as OCR leaves it too.
	months       = phrase(`\ba[l1i]{1,2}~(?:t~\.~m\b\.?|tm\b|trading(?: months?\b)?)`)
	clearingCode = regexp.MustCompile(`^[A-Z](?:/[A-Z])?\d{1,4}$`)
	currency     = regexp.MustCompile(`^[A-Z]{3}$`)
	currencyPair = regexp.MustCompile(`\b[A-Z]{3}/[A-Z]{3}\b`)
	// scannedFigure also takes the short words that OCR makes of a figure or a currency.
	scannedFigure = regexp.MustCompile(`^(?:[\d.,]+|.{1,3})$`)
	unit          = regexp.MustCompile(`^(?:\pL{3}|Ft|%)$`)
)

func isFlag(word string) bool { return word == "X" || word == "x" }

func onlyCodeAndFlags(words []string) bool {
	return !slices.ContainsFunc(words, func(word string) bool { return !isFlag(word) && !clearingCode.MatchString(word) })
}

// futuresRow is one way to read the figures of a row.
type futuresRow struct {
	events.ProductRow
	// addOn is the printed delivery margin in forints, which only serves as a check.
	addOn decimal.Decimal
	// misfit adds up how far the printed figures are from the row's own arithmetic.
	misfit float64
}

// readFutures reads a row of name, clearing code, flags, months and figures.
func (r *rowReader) readFutures(l line) bool {
	text := strings.Join(l.words, " ")
	at := months().FindStringIndex(text)
	if at == nil {
		return false
	}
	before, after := word.FindAllString(text[:at[0]], -1), word.FindAllString(text[at[1]:], -1)
	var best *futuresRow
	used := 0
	for wrapped := range r.linesOf(scannedFigure) + 1 {
		for _, row := range futuresRows(r.withNext(after, wrapped), currencyPair.MatchString(text)) {
			if best == nil || row.misfit < best.misfit {
				best = &row
				used = wrapped
			}
		}
	}
	if best == nil {
		return false
	}
	found := r.name(l, before)
	name := found.words
	for len(name) > 1 && isFlag(name[len(name)-1]) {
		name = name[:len(name)-1]
	}
	if len(name) == 0 {
		return false
	}
	r.rest = r.rest[used:]
	if found.isDoubtful || isPartial(name) {
		r.warnUnsureFigures(l.number, join(after), name)
		return true
	}
	illegible := ""
	switch last := name[len(name)-1]; {
	case len(name) > 1 && clearingCode.MatchString(last):
		best.ClearingCode = last
		name = name[:len(name)-1]
	case len(name) > 1 && best.DeliveryPct != nil && len(last) <= 4 && digit.MatchString(last):
		illegible = last
		name = name[:len(name)-1]
	}
	best.Code = events.ProductCode(join(name))
	if illegible != "" {
		r.warnf(found.line, "%s: the clearing code %q is illegible, and is left out", best.Code, illegible)
	}
	r.checkFutures(l.number, best)
	if best.DeliveryPct != nil && best.DeliveryPct.IsZero() {
		best.DeliveryPct = nil // or the future would stay on the books through a delivery window
	}
	r.futuresAt = l.number
	r.addProduct(l.number, best.ProductRow)
	return true
}

// futuresRows returns the ways to read what follows the months, in any of three layouts:
//
//	range, currency, margin, discount, spread charge, delivery %, delivery add-on (shares)
//	range, %, margin, discount %, spread charge                                   (rates)
//	range, currency, contract size, discount %, spread range                      (currencies)
func futuresRows(words []string, isPair bool) (rows []futuresRow) {
	at := slices.IndexFunc(words, unit.MatchString)
	if at < 0 {
		return nil
	}
	var base events.ProductRow
	if priceRange, ok := number(withoutGaps(words[:at])); ok && priceRange.IsPositive() {
		base.PriceRange = &priceRange
	}
	if currency.MatchString(words[at]) {
		base.Currency = events.Currency(words[at])
	}
	figures := words[at+1:]
	switch oneSign := strings.Count(join(figures), "%") == 1; {
	case words[at] == "%":
		for _, f := range splits(figures, amount, percentage, amount) {
			row := futuresRow{ProductRow: base, misfit: misfit(spreadOf(f[0], f[1]), f[2])}
			row.Margin = &f[0]
			row.SpreadDiscountPct = &f[1]
			row.SpreadCharge = &f[2]
			rows = append(rows, row)
		}
	case isPair || oneSign:
		for _, f := range splits(figures, amount, percentage, number) {
			if base.PriceRange != nil && base.Currency != "" && f[0].IsPositive() {
				row := futuresRow{ProductRow: base, misfit: misfit(spreadOf(*base.PriceRange, f[1]), f[2])}
				row.ContractSize = &f[0]
				row.SpreadDiscountPct = &f[1]
				row.SpreadRange = &f[2]
				rows = append(rows, row)
			}
		}
	default:
		for _, f := range splits(figures, amount, percentage, amount, percentage, amount) {
			row := futuresRow{ProductRow: base, addOn: f[4], misfit: misfit(spreadOf(f[0], f[1]), f[2]) + misfit(f[0].Mul(f[3]).Shift(-2), f[4])}
			row.Margin = &f[0]
			row.SpreadDiscountPct = &f[1]
			row.SpreadCharge = &f[2]
			row.DeliveryPct = &f[3]
			rows = append(rows, row)
		}
	}
	return rows
}

// misfit is 0 for equal figures, and nears 1 as they part. It only ranks readings.
func misfit(computed, printed decimal.Decimal) float64 {
	if computed.Equal(printed) {
		return 0
	}
	return computed.Sub(printed).Abs().InexactFloat64() / decimal.Max(computed, printed).InexactFloat64()
}

func (d *document) checkFutures(line int, row *futuresRow) {
	if row.SpreadRange != nil {
		if computed := spreadOf(*row.PriceRange, *row.SpreadDiscountPct); !computed.Equal(*row.SpreadRange) {
			d.warnf(line, "%s: the printed spread range %s is used, but 2 x %s x (1 - %s %%) is %s",
				row.Code, row.SpreadRange, row.PriceRange, row.SpreadDiscountPct, computed)
		}
		if _, quote, _ := strings.Cut(currencyPair.FindString(string(row.Code)), "/"); quote != "" && quote != string(row.Currency) {
			d.warnf(line, "%s: the printed currency %s is used, but the pair is quoted in %s", row.Code, row.Currency, quote)
		}
		return
	}
	d.checkSpreadCharge(line, &row.ProductRow)
	if row.PriceRange == nil {
		d.warnf(line, "%s: the price range is illegible, so it has a margin and no contract size, and its results will count 0", row.Code)
	} else if row.DeliveryPct != nil && row.Currency == "" {
		d.warnf(line, "%s: the currency is illegible, so it has a margin and no contract size, and its results will count 0", row.Code)
	}
	if row.DeliveryPct != nil {
		if computed := row.Margin.Mul(*row.DeliveryPct).Shift(-2); !roundsTo(computed, row.addOn) {
			d.warnf(line, "%s: the delivery margin of %s %% is used, which is %s, but the printed add-on is %s", row.Code, row.DeliveryPct, computed, row.addOn)
		}
	}
}

// readRate reads a row of currency and exchange rate.
func (r *rowReader) readRate(l line) bool {
	words, used := withoutGaps(l.words), 0
	if !currency.MatchString(words[0]) || r.tableAt(l.number).kind != rateTable && r.futuresAt == 0 {
		return false
	}
	if len(words) == 1 && r.wrappedFigures() > 0 {
		words = withoutGaps(r.withNext(words, 1))
		used = 1
	}
	rate, ok := number(words[1:])
	if !ok || !rate.IsPositive() {
		return false
	}
	r.rest = r.rest[used:]
	r.passOver(len(r.pending))
	if r.rates == nil {
		r.rates = map[events.Currency]decimal.Decimal{}
	}
	if groupedNumber.MatchString(words[1]) {
		r.warnf(l.number, "the rate %s is read as %s; check it", words[1], rate)
	}
	code := events.Currency(words[0])
	if earlier, twice := r.rates[code]; twice {
		r.warnf(l.number, "%s has a rate already; the higher one is kept", code)
		rate = decimal.Max(rate, earlier)
	}
	r.rates[code] = rate
	return true
}

// sizeContracts finds the contract sizes that are not printed: margin / (price range x rate).
func (d *document) sizeContracts() {
	for _, found := range d.products {
		row := &found.value
		rate, known := d.rates[row.Currency]
		if row.Currency == events.HUF {
			rate, known = one, true
		}
		if row.Currency != "" && !known {
			d.warnf(found.line, "%s: no exchange rate is given for %s; publish one with an amendment", row.Code, row.Currency)
		}
		if !known || row.ContractSize != nil || row.PriceRange == nil {
			continue
		}
		size, remainder := row.Margin.QuoRem(row.PriceRange.Mul(rate), 0)
		if remainder.IsZero() && size.IsPositive() {
			row.ContractSize = &size
		} else {
			d.warnf(found.line, "%s: the margin %s is no whole multiple of the price range %s, so it has no contract size, and its results will count 0",
				row.Code, row.Margin, row.PriceRange)
		}
	}
}
