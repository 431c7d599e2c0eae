package announcement

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/margind/margind/events"
)

// furniture is text that carries no figure: footers, titles and standing explanations.
var furniture = []pattern{
	phrase(`\*?~certificates belonging to [a-z\s]{0,80}?requirements\.?[\x20\t]*(?:\d{1,2}[\x20\t]*$)?`),
	phrase(`^[\x20\t\f]*(?:page \d+(?:~(?:of|/)~\d+)?|-[\x20\t]*\d+[\x20\t]*-|\d{1,2}\x20?/\x20?\d{1,2}|\d+\.\x20?oldal)[\x20\t]*$`),
	phrase(`\b(?:based on|on (?:the )?basis of) [^\d:]{0,240}?listed below[.:]?`),
	phrase(`^[^\n]*\bKELER[^\n]{0,12}announcement(?:[^\d]{0,24}?\d+/\d{4}\.?|[^\n]{0,24}$)`),
	phrase(`^[^\n\d%]*(?:keler~ccp|www\.)[^\n\d%]*(?:page\x20\d+(?:\x20?(?:of|/)\x20?\d+)?|\d{1,2})?[\x20\t]*$`),
	phrase(`^[\x20\t\f]*(?:margin requirements|budapest stock exchange|\pL+\x20section|BSE[\x20\pL]*\x20markets?|notes?:|others?:)[\x20\t]*$`),
	phrase(`\bin cases? of [^\d:]{0,240}?(?:table above|following table)[.:]?`),
	phrase(`\bthe SPAN parameters of other securities [^\d:.]{0,200}\.`),
	phrase(`(?:2~\*~)?price change range~\*~contract size~\*~exchange rate(?:~\*~\(1~\S~spread discount~\[%\]\))?`),
}

func (d *document) readFurniture() {
	for _, p := range furniture {
		d.take(p)
	}
}

const datePattern = `(\d{1,2}(?:st|nd|rd|th|\.)? (?:of )?[a-z]+\.?,? \d{4}|[a-z]+\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4}|\d{4}[-./]~\d\d?[-./]~\d\d?)\.?`

var (
	effectiveDate = phrase(`\b(?:effective|valid|in force)(?: (?:from|date|as of|on))?~:?~` + datePattern)
	signingDate   = phrase(`\bBudapest,~` + datePattern)
	dateNoise     = regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b|\bof\b|[-.,/]`)
)

func (d *document) readDates() {
	for _, m := range d.take(effectiveDate) {
		switch date := d.date(m); {
		case d.effective.value == 0:
			d.effective = located[events.Date]{m.lines[0], date}
		case date != 0 && date != d.effective.value:
			d.warnf(m.lines[0], "a second effective date, %s, is not used: every row applies from one date", date)
		}
	}
	for _, l := range d.running {
		groups := effectiveDate().FindStringSubmatch(l.String())
		if groups != nil && d.effective.value == 0 {
			d.effective = located[events.Date]{l.number, d.date(match{groups: groups, lines: []int{l.number, l.number}})}
		}
	}
	for _, m := range d.take(signingDate) {
		d.signed = d.date(m)
		if d.signed > d.effective.value && d.effective.value != 0 {
			d.warnf(m.lines[0], "signed on %s, after its effective date of %s; check both dates", d.signed, d.effective.value)
		}
	}
}

func (d *document) date(m match) events.Date {
	text := strings.Join(strings.Fields(dateNoise.ReplaceAllString(m.groups[1], "$1 ")), " ")
	for _, layout := range []string{"2 January 2006", "2 Jan 2006", "January 2 2006", "Jan 2 2006", "2006 1 2"} {
		if day, err := time.Parse(layout, text); err == nil && events.DateOf(day) > 0 {
			return events.DateOf(day)
		}
	}
	d.warnf(m.lines[1], "%q is not a date", m.groups[1])
	return 0
}

type tableKind int

const (
	productTable tableKind = iota
	seriesTable
	longShortTable
	rateTable
)

// table is what a heading says about the rows after it.
type table struct {
	line     int
	kind     tableKind
	category string
}

const (
	marginColumn = `(initial) margin to maximum price change(?:~\((\w+)~/~piece\))?`
	// title may wrap after its first word.
	title = `^[\x20\t\f]*((?:\pL+\x20?\n)?\pL[^\n\d]{0,60}?)[\x20\t]*`
)

var (
	marketHeading = phrase(`\bSPAN parameters(?: for (?:the )?([^\n:]{1,40}?) market)?[\x20\t]*:?`)
	seriesHeading = phrase(`\bstructured products(?:~\(certificates,?~warrants\))?`)
	// brokenSeriesHeading is the first line of that heading, where laid-out text has put other columns between its lines.
	brokenSeriesHeading = phrase(`^[\x20\t\f]*(?-i:Structured)(?:\t|\x20*$)`)
	sideColumn          = phrase(`\blong~/~short\b`)
	rateHeading         = phrase(`\bcurrency exchange rates?\b`)
	categoryTitle       = phrase(title + `\n?[\x20\t]*\bcategory\b`)
	// titledColumn takes the title from the margin column's line, or from the line before.
	titledColumn = phrase(`(?:` + title + `(?:\n[\x20\t]*){0,2})?` + marginColumn)
	ruleHeading  = phrase(`\bcurrency of (?:the investment funds\S* face value|face value of government bonds)(?: maturity)?`)
	otherColumns = []pattern{
		phrase(`^[\x20\t\f]*(?:(?:instrument|product|isin|name|maturity|months?)\b[\x20\t]*)+$`),
		phrase(`\bspreads? between settlement days:?`),
	}
	columnNames = phrase(`\b(?:instrument|product|isin|name)\b`)
)

func (d *document) readHeadings() {
	add := func(m match, kind tableKind, category string) {
		d.tables = append(d.tables, table{line: m.lines[0], kind: kind, category: category})
	}
	d.take(ruleHeading)
	for _, m := range d.take(marketHeading) {
		add(m, productTable, m.groups[1])
	}
	for _, m := range d.take(seriesHeading) {
		add(m, seriesTable, "")
	}
	for _, m := range d.take(brokenSeriesHeading) {
		add(m, seriesTable, "")
	}
	for _, m := range d.take(sideColumn) {
		add(m, longShortTable, "")
	}
	for _, m := range d.take(rateHeading) {
		add(m, rateTable, "")
	}
	for _, m := range d.take(categoryTitle) {
		add(m, productTable, m.groups[1])
	}
	before := d.draft()
	headingLines := map[int]bool{}
	for _, t := range d.tables {
		headingLines[t.line] = true
	}
	for _, m := range d.take(titledColumn) {
		category := strings.TrimSpace(columnNames().ReplaceAllString(m.groups[1], ""))
		for line := m.lines[1] + 1; line <= m.lines[2] && m.groups[1] != ""; line++ {
			if headingLines[line] { // the column has its title, and the text above is the end of the last table
				start, end := d.lineStarts[m.lines[1]-1], d.lineStarts[line-1]
				copy(d.text[start:end], before.text[start:end])
				category = ""
				break
			}
		}
		if category != "" {
			add(m, productTable, category)
		}
		if unit := m.groups[3]; unit != "" && !strings.EqualFold(unit, events.HUF) && !strings.EqualFold(unit, "Ft") {
			d.warnf(m.lines[3], "this table's margins are in %s, but they are taken as HUF; convert them", unit)
		}
	}
	for _, p := range otherColumns {
		d.take(p)
	}
	slices.SortStableFunc(d.tables, func(a, b table) int { return cmp.Compare(a.line, b.line) })
	for i, t := range d.tables {
		d.takeHeadingRemains(t.line, -1)
		d.takeHeadingRemains(t.line, 1)
		// The title's cell may start lower than the Long/Short beside it.
		if i > 0 && t.kind == seriesTable && d.tables[i-1].kind == longShortTable && d.isBlank(d.tables[i-1].line, t.line) {
			d.tables[i].kind = longShortTable
		}
	}
}

var headingRemains = regexp.MustCompile(
	`^\s*(?:(?:Initial|margin|to|maximum|price|change|\(HUF/piece\)|Products?|Instrument|ISIN|\(Certificates,|Warrants\))\s+)*$`)

// takeHeadingRemains blanks the lines above or below a heading that hold only words of its wrapped cells.
func (d *document) takeHeadingRemains(from, step int) {
	const mostLines = 8
	for line := from; line >= 1 && line < len(d.lineStarts) && (line-from)*step < mostLines; line += step {
		start, end := d.bounds(line)
		if !headingRemains.Match(d.text[start:end]) {
			return
		}
		d.blank(start, end)
	}
}

// isBlank reports whether nothing is left from one line up to another.
func (d *document) isBlank(first, end int) bool {
	return len(bytes.TrimSpace(d.text[d.lineStarts[first-1]:d.lineStarts[end-1]])) == 0
}

func (d *document) tableAt(line int) table {
	after, _ := slices.BinarySearchFunc(d.tables, line, func(t table, line int) int { return cmp.Or(cmp.Compare(t.line, line), -1) })
	if after == 0 {
		return table{}
	}
	return d.tables[after-1]
}
