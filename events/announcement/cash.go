package announcement

import (
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/luhn"
)

var (
	isin = regexp.MustCompile(`^[A-Z]{2}[A-Z0-9]{9}\d$`)
	// isinLike also finds an ISIN that is damaged.
	isinLike  = regexp.MustCompile(`\b[A-Za-z]{2}[A-Za-z0-9]*\d[A-Za-z0-9]{6,}\b`)
	thousands = regexp.MustCompile(`^\d{3}(?: \d{3})*$`)
)

// readShare reads a row of name, ISIN and margin.
func (r *rowReader) readShare(l line) bool {
	at := -1
	for i, word := range l.words {
		if isin.MatchString(word) {
			if at >= 0 && isinLike.MatchString(l.words[at]) {
				return false // two rows have run together
			}
			at = i
		}
	}
	if at < 0 {
		return false
	}
	margin, used, ok := r.margin(l, l.words[at+1:])
	if !ok {
		return false
	}
	r.rest = r.rest[used:]
	centred := at == 0 && l.indented && len(r.pending) > 0 && !r.pending[len(r.pending)-1].indented
	name := r.name(l, l.words[:at])
	if centred && !l.isWhole && r.nameEndsBelow() {
		name.words = joinWrapped(name.words, r.rest[0].words)
		r.rest = r.rest[1:]
	}
	row := events.ProductRow{
		Code: events.ProductCode(join(name.words)), ISIN: events.ISIN(l.words[at]), Category: r.tableAt(l.number).category, Margin: &margin,
	}
	switch {
	case name.isDoubtful || isPartial(name.words):
		r.warnf(l.number, "the name of %s is left out, since it is unsure: it may be all or part of %q; its ISIN is its code", row.ISIN, row.Code)
		row.Code = events.ProductCode(row.ISIN)
	case row.Code == "":
		r.warnf(l.number, "%s has no name, so its ISIN is its code", row.ISIN)
		row.Code = events.ProductCode(row.ISIN)
	}
	if !luhn.Fits(row.ISIN) {
		r.warnf(l.number, "%s: the check digit of the ISIN %s is wrong; it is kept as printed", row.Code, row.ISIN)
	}
	r.cashAt = l.number
	r.addProduct(l.number, row)
	return true
}

// nameEndsBelow reports whether the next line ends a name, as it does where a page is laid
// out with a row's figures between the two lines of its name.
func (r *rowReader) nameEndsBelow() bool {
	if len(r.rest) == 0 {
		return false
	}
	next := r.rest[0]
	return !next.spaced && !next.indented && !slices.Contains(next.words, gap) && !isinLike.MatchString(next.String()) && !prose.MatchString(next.String())
}

// margin reads the figure that ends a row. It may be on, or run into, the next lines, whose count is returned.
func (r *rowReader) margin(l line, words []string) (margin decimal.Decimal, used int, ok bool) {
	if len(words) > 0 && words[0] == gap {
		words = words[1:]
	}
	if len(words) == 0 && r.wrappedFigures() > 0 {
		words = withoutGaps(r.rest[0].words)
		used = 1
	}
	if r.wrappedFigures() > used && thousands.MatchString(r.rest[used].String()) && (!r.isExtracted || r.rest[used].number == l.number+used+1) {
		words = slices.Concat(words, withoutGaps(r.rest[used].words))
		used++
		r.warnf(l.number, "the margin %s is put together from two lines; check it", join(words))
	}
	margin, ok = amount(words)
	if ok && len(words) == 1 && groupedNumber.MatchString(words[0]) {
		r.warnf(l.number, "the margin %s is read as %s; check it", words[0], margin)
	}
	if ok && margin.IsZero() {
		r.warnf(l.number, "the margin is 0; check it")
	}
	return margin, used, ok
}

// spread is a row of the table of spreads between settlement days.
type spread struct {
	product string
	charge  decimal.Decimal
}

var spreadLegs = phrase(`\b\d \d \d (?-i:A) \d \d \d (?-i:B)\b`)

// readSpread reads a row of number, product, priority, count of legs, charge and the two legs.
func (r *rowReader) readSpread(l line) bool {
	text := l.String()
	at := spreadLegs().FindStringIndex(text)
	if at == nil || at[1] != len(text) {
		return false
	}
	words := strings.Fields(text[:at[0]])
	for wrapped := 0; ; wrapped++ {
		if found, ok := r.splitSpread(words); ok {
			r.passOver(len(r.pending) - wrapped)
			r.spreads = append(r.spreads, located[spread]{l.number, found})
			r.pending = nil
			return true
		}
		if wrapped == len(r.pending) {
			return false
		}
		words = joinWrapped(withoutGaps(r.pending[len(r.pending)-1-wrapped].words), words)
	}
}

// splitSpread prefers a product that has a row, since a name may end in digits.
func (r *rowReader) splitSpread(words []string) (found spread, ok bool) {
	for end := 2; end+2 < len(words) && pageNumber.MatchString(words[0]); end++ {
		charge, isCharge := amount(words[end+2:])
		name := join(words[1:end])
		if isCharge && words[end+1] == "2" && pageNumber.MatchString(words[end]) && (!ok || r.lookUp(name) != nil) {
			found = spread{name, charge}
			ok = true
		}
	}
	return found, ok
}

func (d *document) applySpreads() {
	for _, s := range d.spreads {
		found := d.product(s.line, s.value.product, "spread charge")
		if found == nil || found.value.Margin == nil {
			continue
		}
		row := &found.value
		if row.SpreadCharge != nil {
			d.warnf(s.line, "%s has a spread charge already; the higher one is kept", row.Code)
			s.value.charge = decimal.Max(s.value.charge, *row.SpreadCharge)
		}
		row.SpreadCharge = &s.value.charge
		if row.SpreadDiscountPct != nil {
			d.checkSpreadCharge(s.line, row)
		} else if !roundsTo(two.Mul(*row.Margin), s.value.charge) {
			d.warnf(s.line, "%s: the printed spread charge %s is used, but no note gives the discount that would explain it", row.Code, s.value.charge)
		}
	}
}

func (d *document) checkSpreadCharge(line int, row *events.ProductRow) {
	if computed := spreadOf(*row.Margin, *row.SpreadDiscountPct); !roundsTo(computed, *row.SpreadCharge) {
		d.warnf(line, "%s: the printed spread charge %s is used, but 2 x %s x (1 - %s %%) is %s",
			row.Code, row.SpreadCharge, row.Margin, row.SpreadDiscountPct, computed)
	}
}

const wholeOrFraction = `(\d{1,3}(?:\x20\d{3})+|\d{1,15}(?:[.,]\d{1,10})?)`

var faceValueRule = phrase(`^[\x20\t\f]*((?-i:[A-Z]{3})) (?:(<=?|≤|>=?|≥)~(\d\d?) years? |(\d\d?)(?: years?)?~(?:<~>|-|–)~(\d\d?) years? )?` +
	`face value~\((\w{3})\)~[*x×]~` + wholeOrFraction + `~[,;]?~minimum ` + wholeOrFraction + `~(?:HUF|Ft)~/~piece`)

// readFaceValueRules reads the rules of funds and, where there is a term, of government bonds.
func (d *document) readFaceValueRules() {
	for _, m := range d.take(faceValueRule) {
		line := m.lines[1]
		rule := events.FaceValueRule{Class: events.Fund, Currency: events.Currency(m.groups[1])}
		factor, factorOK := number(strings.Fields(m.groups[7]))
		minimum, minimumOK := amount(strings.Fields(m.groups[8]))
		if !factorOK || !minimumOK {
			d.warnf(line, "not read: %q", m.groups[0])
			continue
		}
		rule.Factor = factor
		rule.Minimum = minimum
		if !strings.EqualFold(m.groups[6], m.groups[1]) {
			d.warnf(line, "the rule is taken for %s, but its formula names %s", m.groups[1], m.groups[6])
		}
		from := 0
		switch bound := m.groups[2]; {
		case bound == "<":
			rule.UnderYears = int(m.number(3).IntPart())
		case bound == "<=", bound == "≤":
			rule.UpToYears = int(m.number(3).IntPart())
		case bound != "":
			from = int(m.number(3).IntPart())
		case m.groups[4] != "":
			from = int(m.number(4).IntPart())
			rule.UpToYears = int(m.number(5).IntPart())
		}
		if m.groups[2]+m.groups[4] != "" {
			rule.Class = events.GovernmentBond
		}
		d.checkTerm(line, rule, from)
		d.rules = append(d.rules, &located[events.FaceValueRule]{line, rule})
		d.cashAt = line
	}
}

// checkTerm checks that a rule starts where the one before ended: a rule has no lower
// bound of its own, since the first that matches applies.
func (d *document) checkTerm(line int, rule events.FaceValueRule, from int) {
	reached := 0
	for _, earlier := range slices.Backward(d.rules) {
		if e := earlier.value; e.Class == rule.Class && e.Currency == rule.Currency {
			reached = e.UnderYears + e.UpToYears
			if reached == 0 {
				d.warnf(line, "this rule never applies, since the one on line %d covers every term", earlier.line)
				return
			}
			break
		}
	}
	if from != reached {
		d.warnf(line, "this rule starts at %d years, but will apply from %d, where the rules above it end", from, reached)
	}
}
