package announcement

import (
	"strings"

	"github.com/shopspring/decimal"
)

const (
	longSide  = "Long"
	shortSide = "Short"
)

// sideFigure is a Long or a Short row, with the name that came before it, if any.
type sideFigure struct {
	line   int
	side   string
	margin decimal.Decimal
	name   rowName
	// hasOwnName is set if the name ends on the row's own line.
	hasOwnName bool
}

// sideOf returns the side that a row is for, and the index of its word, or -1.
func sideOf(words []string) (side string, at int) {
	at = trailingFigures(words) - 1
	switch {
	case at >= 0 && strings.EqualFold(words[at], longSide):
		return longSide, at
	case at >= 0 && strings.EqualFold(words[at], shortSide):
		return shortSide, at
	}
	return "", -1
}

// leadingSide is Long, unless the rows both start with a Short and end with a Long.
func leadingSide(lines []line) string {
	var first, last string
	for _, l := range lines {
		side, _ := sideOf(withoutGaps(l.words))
		if side == "" || isinLike.MatchString(l.String()) {
			continue
		}
		if first == "" {
			first = side
		}
		last = side
	}
	if first == shortSide && last == longSide {
		return shortSide
	}
	return longSide
}

// readLongShort reads one of the two series that share a name.
func (r *rowReader) readLongShort(l line) bool {
	words := withoutGaps(l.words)
	side, at := sideOf(words)
	// Among shares, "X INDEX SHORT 600" is a row that has lost its ISIN.
	amongShares := r.tableAt(l.number).kind == productTable && len(r.products) > 0 && len(r.series) == 0
	if at < 0 || isinLike.MatchString(l.String()) || at > 0 && amongShares {
		return false
	}
	margin, used, ok := r.margin(l, words[at+1:])
	if !ok {
		return false
	}
	r.rest = r.rest[used:]
	for i := len(r.pending) - 1; i >= 0; i-- {
		if damaged := r.pending[i]; sideWord.MatchString(damaged.words[0]) {
			// It was the waiting row's twin, or this row's. No name or figure is carried over it.
			r.closeSeries()
			r.passOver(i + 1)
			break
		}
	}
	row := &sideFigure{line: l.number, side: side, margin: margin, name: r.name(l, words[:at]), hasOwnName: at > 0}
	switch {
	case side == r.leadingSide:
		r.closeSeries()
		r.waiting = row
	case r.waiting == nil:
		r.addLoneSide(row)
	default:
		r.addPair(r.waiting, row)
		r.waiting = nil
	}
	return true
}

func (r *rowReader) addPair(first, second *sideFigure) {
	name := first.name
	switch {
	case len(second.name.words) == 0 || join(second.name.words) == join(name.words):
	case len(name.words) == 0: // the name stands between its rows
		name = second.name
	case first.hasOwnName && second.hasOwnName && (name.words[0] == second.name.words[0] || r.issuers[second.name.words[0]]):
		r.addLoneSide(first)
		r.addLoneSide(second)
		return
	default:
		// What stands between the rows may be the rest of the name, another name, or a page's foot.
		name = rowName{words: joinWrapped(name.words, second.name.words), isDoubtful: true}
	}
	r.addSide(first, name)
	r.addSide(second, name)
}

func (r *rowReader) addSide(row *sideFigure, name rowName) {
	if name.isDoubtful || len(name.words) == 0 || isPartial(name.words) {
		r.warnUnsureFigures(row.line, row.side+" "+row.margin.String(), name.words)
		return
	}
	r.addSeries(row.line, join(name.words)+" "+row.side, row.margin)
}

// addLoneSide takes a Long row that has no Short row, or the reverse.
func (r *rowReader) addLoneSide(row *sideFigure) {
	r.addSide(row, row.name)
	if len(row.name.words) > 0 && !row.name.isDoubtful && r.tableAt(row.line).kind == longShortTable {
		r.warnf(row.line, "%s has only a %s row", join(row.name.words), row.side)
	}
}

// closeSeries ends the wait for a row's twin.
func (r *rowReader) closeSeries() {
	if r.waiting != nil {
		r.addLoneSide(r.waiting)
		r.waiting = nil
	}
}
