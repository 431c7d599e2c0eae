package announcement

import (
	"regexp"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const (
	// bullet includes what OCR makes of one.
	bullet    = `(?:[-–*¢«»°e©o+][\x20\t]+)?`
	plusMinus = `(?:\(?~(?:\+~/?~[-–−]|±)~\)?)?`
	// listItem is a line such as "e MOL: (+/-) 7.66 %".
	listItem = `^[\x20\t]*` + bullet + `([^\n:%]{1,80}?)~:~` + plusMinus + `~#~%[.,;]?`
	// nameList ends with its sentence or, if that has no full stop, with its line.
	nameList = `(?:([^:%]{1,600}?)\.[\x20\t]*$|([^\n]+))`
)

var (
	bufferNote = phrase(`(?:\bthe above[^\d:.]{0,60}?)?\bcontains? an? #~% pro-?cyclicality buffer` +
		`((?:,? (?:except|and) [^:%]{1,200}?which contains? an? \d[\d.,]*~%(?: pro-?cyclicality)?(?: buffer)?)*)(?: at the time of disclosure)?\.?`)
	bufferException = phrase(`(?:except|and) (?:for )?(?:the )?([^:%]+?)(?: shares?)?,? which contains? an? #~%`)
	settlementNote  = phrase(bullet + `#~% spread (?:discount )?between settlement days for [a-z\s]{0,40}:~` + nameList)
	minimumNote     = phrase(`\bshort option minimum [a-z\s]{0,20}#~% of (?:the )?initial margin for all (?:the )?option products\.?`)
	allVolatility   = phrase(`\bvolatility scan range for all (?:the )?option products~(?::|is)?~` + plusMinus + `~#~%\.?`)
	otherVolatility = phrase(bullet + `\bfor all (?:the )?other option products~:?~` + plusMinus + `~#~%\.?`)
	otherDiscounts  = phrase(`\bfor all (?:the )?other instruments [a-z\s]{0,30}spread discounts? (?:are|is) #~%\.?`)
	listHeading     = phrase(`\b(?:(volatility) scan ranges?|spread discounts? between trading months)[a-z\s]{0,30}:`)
	listItems       = phrase(listItem)
	deliveryNote    = phrase(bullet + `\badditional margin for delivery month is ((?:\d[\d.,]*~% for [^:%]{1,600}?)+?)\.[\x20\t]*$`)
	deliveryClause  = phrase(`#~% for `)
	otherProducts   = phrase(`^all\b`)
	listSeparator   = regexp.MustCompile(`\s*[,;]\s*(?:and\b\s*)?|\s+and\b\s*`)
	emptyNotes      = phrase(`\b(?:additional margin for delivery month|spreads?(?: discounts?)? between products)~:[\x20\t]*[-–]?[\x20\t]*$`)
)

// fixedRules are notes that restate the engine's rules. No parameter can carry another value.
var fixedRules = []struct {
	note        pattern
	want, about string
}{
	{phrase(bullet + `#~% spread is used [a-z\s]{0,40}variation margin between different settlement days(?: for the same products?)?\.?`),
		"100", "the percentage by which variation margin offsets between settlement days"},
	{phrase(bullet + `#~% spread is used [a-z\s]{0,40}variation margin between different products\.?`),
		"0", "the percentage by which variation margin offsets between products"},
	{phrase(`\ball applied spread discounts between products are #~%\.?`),
		"0", "the discount between products, unless product_spreads are published"},
	{phrase(bullet + `\badditional margin for delivery month is used [a-z\s]{0,60}last (\w+) trading days(?: and in the delivery cycle)?\.?`),
		"4", "the number of trading days in the delivery window"},
	{phrase(`\bmethod of margining~:~(\w+)\.?`), "netting", "the method of margining"},
}

// figure is a percentage that notes give to products.
type figure struct {
	name  string
	field func(*events.ProductRow) **decimal.Decimal
}

var (
	discount      = figure{"spread discount", func(r *events.ProductRow) **decimal.Decimal { return &r.SpreadDiscountPct }}
	volatility    = figure{"volatility range", func(r *events.ProductRow) **decimal.Decimal { return &r.VolRangePct }}
	optionMinimum = figure{"short option minimum", func(r *events.ProductRow) **decimal.Decimal { return &r.ShortOptionMinimumPct }}
	delivery      = figure{"delivery margin", func(r *events.ProductRow) **decimal.Decimal { return &r.DeliveryPct }}
)

// noteReader collects what the notes say, to be applied once the rows are known.
type noteReader struct {
	*document
	forNamed, forOthers []func()
	named               map[namedFigure]bool
}

type namedFigure struct {
	row    *located[events.ProductRow]
	figure string
}

// readNotes takes the notes out of the text, and returns the steps that apply them.
func (d *document) readNotes() []func() {
	n := &noteReader{document: d, named: map[namedFigure]bool{}}
	for _, rule := range fixedRules {
		for _, m := range d.take(rule.note) {
			if !strings.EqualFold(m.groups[1], rule.want) {
				d.warnf(m.lines[1], "the note says %s, but margind always takes %s as %s", m.groups[1], rule.want, rule.about)
			}
		}
	}
	d.take(emptyNotes)
	n.readBuffers()
	for _, m := range d.take(settlementNote) {
		n.giveNamed(m.lines[1], discount, m.number(1), m.groups[2]+m.groups[3])
	}
	for _, note := range []struct {
		wording pattern
		figure  figure
	}{{minimumNote, optionMinimum}, {otherVolatility, volatility}, {allVolatility, volatility}, {otherDiscounts, discount}} {
		for _, m := range d.take(note.wording) {
			n.giveOthers(m.lines[1], note.figure, m.number(1))
		}
	}
	n.readDelivery()
	n.readLists()
	return append(n.forNamed, n.forOthers...)
}

// readBuffers gives each buffer to the rows between its note and the one before.
func (n *noteReader) readBuffers() {
	previous := 0
	for _, m := range n.take(bufferNote) {
		from, to := previous, m.lines[1]
		buffer := m.number(1)
		previous = to
		n.forNamed = append(n.forNamed, func() {
			for _, row := range between(n.products, from, to) {
				row.value.BufferPct = new(buffer)
			}
			for _, row := range between(n.series, from, to) {
				row.value.BufferPct = new(buffer)
			}
			for _, row := range between(n.rules, from, to) {
				row.value.BufferPct = new(buffer)
			}
			for _, groups := range bufferException().FindAllStringSubmatch(m.groups[2], -1) {
				for _, name := range n.names(groups[1]) {
					if row := n.product(to, name, "buffer"); row != nil {
						row.value.BufferPct = new(match{groups: groups}.number(2))
					}
				}
			}
		})
	}
}

func between[T any](rows []*located[T], after, upTo int) (found []*located[T]) {
	for _, row := range rows {
		if after < row.line && row.line <= upTo {
			found = append(found, row)
		}
	}
	return found
}

func (n *noteReader) readDelivery() {
	for _, m := range n.take(deliveryNote) {
		lists := deliveryClause().Split(m.groups[1], -1)[1:]
		for i, groups := range deliveryClause().FindAllStringSubmatch(m.groups[1], -1) {
			if value := (match{groups: groups}).number(1); otherProducts().MatchString(lists[i]) {
				n.giveOthers(m.lines[1], delivery, value)
			} else {
				n.giveNamed(m.lines[1], delivery, value, lists[i])
			}
		}
	}
}

// readLists reads lines such as "BUX: 19 %", whose meaning is in the heading above them.
func (n *noteReader) readLists() {
	headings := n.take(listHeading)
	var current *figure
	for _, m := range n.take(listItems) {
		for ; len(headings) > 0 && headings[0].lines[0] <= m.lines[1]; headings = headings[1:] {
			current = &discount
			if headings[0].groups[1] != "" {
				current = &volatility
			}
		}
		if current == nil {
			n.warnf(m.lines[1], "not read: no heading says what %q is", m.groups[0])
		} else {
			n.giveNamed(m.lines[1], *current, m.number(2), m.groups[1])
		}
	}
}

func (n *noteReader) names(list string) (names []string) {
	if n.lookUp(list) != nil {
		return []string{list}
	}
	for _, name := range listSeparator.Split(list, -1) {
		if name = strings.TrimPrefix(strings.TrimSpace(name), "the "); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func (n *noteReader) giveNamed(line int, f figure, value decimal.Decimal, list string) {
	n.forNamed = append(n.forNamed, func() {
		for _, name := range n.names(list) {
			if row := n.product(line, name, f.name+" of "+value.String()+" %"); row != nil {
				n.named[namedFigure{row, f.name}] = true
				n.give(line, f, value, row)
			}
		}
	})
}

func (n *noteReader) giveOthers(line int, f figure, value decimal.Decimal) {
	n.forOthers = append(n.forOthers, func() {
		for _, row := range n.products {
			// A row with no delivery margin is settled in cash, and the note is about shares.
			cashSettled := f.name == delivery.name && row.value.DeliveryPct == nil
			if !n.named[namedFigure{row, f.name}] && !cashSettled {
				n.give(line, f, value, row)
			}
		}
	})
}

func (n *noteReader) give(line int, f figure, value decimal.Decimal, row *located[events.ProductRow]) {
	switch field := f.field(&row.value); {
	case row.value.ISIN != "" && f.name != discount.name:
		n.warnf(line, "the %s is left out, since a cash product has none", f.name)
	case *field == nil:
		*field = new(value)
	case !value.Equal(**field):
		n.warnf(row.line, "%s: its %s of %s %% is used, but the note on line %d gives %s %%", row.value.Code, f.name, *field, line, value)
	}
}
