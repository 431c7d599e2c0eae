package announcement

import (
	"slices"
	"strings"
)

// The text of 'pdftotext -raw' has no columns, and no empty lines between rows. Nor may that of a crowded table in another mode.
// A line with no figures may then end the name above it as well as start the one below. This file finds the rows that such lines leave unsure.

// withoutColumns is [document.withWholeNames] for lines whose places say nothing.
func (d *document) withoutColumns(lines []line) []line {
	if !d.isExtracted {
		return lines
	}
	d.refusal = checkNoStack(lines)
	if d.refusal == nil && !d.isRaw {
		d.refusal = d.checkRowsAreWhole(lines)
	}
	if d.hasTabs(lines) || isDoubleSpaced(lines) && !d.isRaw {
		return lines
	}
	return d.markUnsureNames(lines)
}

// rawRow is a row, with the lines that have no figures and stand between it and the row before.
type rawRow struct {
	above []*line
	// line is nil for the end of a table.
	*line
	// own are the words of the name on the row's own line, and figures are the rest.
	own, figures []string
}

// rawTable is rows with nothing between them but lines of names and page breaks. The last stands for its end.
type rawTable struct {
	rows     []rawRow
	isSeries bool
	// issuers and longestName, which counts bytes on one line, are known only for series.
	issuers     map[string]bool
	longestName int
}

// markUnsureNames leaves out, and reports, each name that may lack a line or have gained one. Only a row with an ISIN keeps its figures.
func (d *document) markUnsureNames(lines []line) []line {
	isQuoted := map[int]bool{}
	for _, t := range d.rawTables(lines) {
		isUnsure := t.unsureRows()
		for i, row := range t.rows {
			if !isUnsure[i] || row.line == nil {
				continue
			}
			var below []*line
			if isUnsure[i+1] {
				below = t.rows[i+1].above
			}
			name := joinWrapped(joinWrapped(wordsOf(row.above), row.own), wordsOf(below))
			for _, l := range slices.Concat(row.above, below) {
				isQuoted[l.number] = true
			}
			mayGoOn := len(below) > 0 && thousands.MatchString(below[0].String()) // the margin itself may have wrapped
			if isin.MatchString(row.figures[0]) && !mayGoOn {
				row.isWhole = true
				row.doubtfulName = name
				continue
			}
			d.warnUnsureFigures(row.number, join(row.figures), name)
			isQuoted[row.number] = true
		}
	}
	return slices.DeleteFunc(lines, func(l line) bool { return isQuoted[l.number] })
}

func wordsOf(lines []*line) []string {
	words := []string{}
	for _, l := range lines {
		words = joinWrapped(words, withoutGaps(l.words))
	}
	return words
}

func (d *document) rawTables(lines []line) (tables []rawTable) {
	var current rawTable
	var above []*line
	endTable := func() {
		if len(current.rows) > 0 {
			current.rows = append(current.rows, rawRow{above: above})
			current.survey()
			tables = append(tables, current)
		}
		current = rawTable{}
		above = nil
	}
	for i := range lines {
		l := &lines[i]
		if i > 0 && (!d.inOneTable(lines[i-1], *l) || l.spaced && l.page == lines[i-1].page) {
			endTable()
		}
		text := l.String()
		switch at := d.rawFiguresStart(*l); {
		case at >= 0:
			current.rows = append(current.rows, rawRow{above: above, line: l, own: withoutGaps(l.words[:at]), figures: l.words[at:]})
			current.isSeries = d.inSeries(*l)
			above = nil
		case prose.MatchString(text) || isinLike.MatchString(text) || spreadLegs().MatchString(text) || headingCost(text) == titleInNameCost:
			endTable()
		case len(above) > 0 || !endsRow(current.rows, *l):
			above = append(above, l)
		}
	}
	endTable()
	return tables
}

// endsRow reports whether a line holds the figures that the last of some rows lacks.
func endsRow(rows []rawRow, l line) bool {
	if len(rows) == 0 || !digit.MatchString(l.words[0]) {
		return false
	}
	words := rows[len(rows)-1].words
	return trailingFigures(words) == len(words) && !slices.ContainsFunc(l.words, func(w string) bool { return !figureWord.MatchString(w) })
}

// rawFiguresStart is [document.figuresStart] for a text in which nothing sets the figures apart.
func (d *document) rawFiguresStart(l line) int {
	if at := d.figuresStart(l, true); at >= 0 {
		return at
	}
	at := trailingFigures(l.words)
	if at == len(l.words) || d.tableAt(l.number).kind != seriesTable {
		return -1
	}
	return at
}

// unsureRows has an entry for each row, and for the table's end.
func (t rawTable) unsureRows() []bool {
	isUnsure := make([]bool, len(t.rows))
	namesComeFirst := t.namesComeFirst()
	for i := 1; i < len(t.rows); i++ {
		upper, lower := t.rows[i-1], t.rows[i]
		var isParted bool
		switch {
		case isPair(upper, lower):
			isParted = len(lower.above) == 0 && (len(lower.own) == 0 || slices.Equal(upper.own, lower.own))
		case len(lower.above) == 0:
			isParted = !t.mayEndName(upper, lower)
		case t.startsName(lower):
			isParted = true
		case namesComeFirst:
			// The first lines of a page may end a row that the page before has broken.
			isParted = len(lower.above) == 1 || lower.above[0].page == upper.page
		}
		if !isParted {
			isUnsure[i-1] = true
			isUnsure[i] = true
		}
	}
	for i, r := range t.rows[:len(t.rows)-1] {
		mayStartWithName := t.isSeries && !namesComeFirst && len(r.own) == 0 && len(r.figures) > 1 && digit.MatchString(r.figures[0])
		isUnsure[i] = isUnsure[i] || mayStartWithName
		if isPair(r, t.rows[i+1]) && (isUnsure[i] || isUnsure[i+1]) {
			isUnsure[i] = true
			isUnsure[i+1] = true
		}
	}
	return isUnsure
}

func isPair(upper, lower rawRow) bool {
	return lower.line != nil && strings.EqualFold(upper.figures[0], longSide) && strings.EqualFold(lower.figures[0], shortSide)
}

// namesComeFirst reports whether each wrapped name stands whole above its figures, as in a PDF that is written cell by cell.
func (t rawTable) namesComeFirst() bool {
	return !slices.ContainsFunc(t.rows, func(r rawRow) bool { return len(r.above) > 0 && (r.line == nil || len(r.own) > 0) })
}

// startsName reports whether the lines above a row are surely the start of its name.
func (t rawTable) startsName(r rawRow) bool {
	if r.line == nil {
		return false
	}
	if !slices.ContainsFunc(r.above, func(l *line) bool { return !isUnfinished(l.words) }) {
		return true
	}
	issuesMore := slices.ContainsFunc(r.above[1:], func(l *line) bool { return t.issuers[l.words[0]] }) || t.issuers[r.words[0]]
	return t.issuers[r.above[0].words[0]] && !issuesMore
}

// findIssuers returns the words that start several names, and stand within fewer. The end of
// a wrapped name can look like a start, so one of these names must be the table's first, or fill only one line.
func (t rawTable) findIssuers() map[string]bool {
	starts, within, isProven := map[string]int{}, map[string]int{}, map[string]bool{}
	for i, r := range t.rows {
		words := slices.Concat(wordsOf(r.above), r.own)
		if len(words) == 0 {
			continue
		}
		starts[words[0]]++
		if i == 0 || len(r.above) == 0 {
			isProven[words[0]] = true
		}
		for _, w := range words[1:] {
			within[w]++
		}
	}
	issuers := map[string]bool{}
	for w := range isProven {
		issuers[w] = starts[w] > max(1, within[w])
	}
	return issuers
}

// survey learns from all the rows of a table of series what their names are like.
func (t *rawTable) survey() {
	if !t.isSeries {
		return
	}
	t.issuers = t.findIssuers()
	for _, r := range t.rows {
		t.longestName = max(t.longestName, len(join(r.own)))
	}
}

// mayEndName reports whether two lines that look like rows of series may be one, whose name has a number where it wraps.
func (t rawTable) mayEndName(upper, lower rawRow) bool {
	if !t.isSeries || lower.line == nil || sideRow.MatchString(lower.String()) {
		return false
	}
	if len(upper.own) == 0 || len(lower.own) == 0 {
		return len(lower.own) == 0
	}
	// A name wraps only where its next word would not fit. Letters differ in width, so this allows a quarter.
	isFull := 4*len(upper.String()+" "+lower.own[0]) > 3*t.longestName
	return isFull && !t.issuers[lower.own[0]]
}
