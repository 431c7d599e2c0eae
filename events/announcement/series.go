package announcement

import (
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

// certificates is what a rowReader knows about the tables of certificate series. Their
// rows have no ISIN and no arithmetic, so only the other rows can say where a name ends.
type certificates struct {
	// issuers are words that start several names.
	issuers map[string]bool
	// inner holds the words, and the pairs of words, that are found within names.
	inner map[string]bool
	// usual is the highest margin that can be read in only one way.
	usual decimal.Decimal
	// pair is the series whose Long or Short row is still to come.
	pair struct {
		located[string]
		side   string
		margin decimal.Decimal
	}
}

var (
	sideRow  = regexp.MustCompile(`(?i)(?:^| )(?:long|short)(?: \S*\d\S*)+$`)
	sideWord = regexp.MustCompile(`(?i)^(?:long|short)$`)
	letter   = regexp.MustCompile(`\pL`)
)

func (r *rowReader) inSeries(l line) bool {
	kind := r.tableAt(l.number).kind
	return kind == seriesTable || kind == longShortTable
}

// trailingFigures returns the index from which the words are figures.
func trailingFigures(words []string) int {
	start := len(words)
	for start > 0 && figureWord.MatchString(words[start-1]) && digit.MatchString(words[start-1]) {
		start--
	}
	return start
}

func (r *rowReader) surveySeries() {
	r.issuers, r.inner = map[string]bool{}, map[string]bool{}
	starts, afterRow := map[string]int{}, true
	for _, l := range r.rest {
		if !r.inSeries(l) {
			continue
		}
		words := withoutGaps(l.words)
		end := trailingFigures(words)
		if afterRow && end > 0 && !sideWord.MatchString(words[0]) && (l.spaced || !r.doubleSpaced) {
			starts[words[0]]++
			r.issuers[words[0]] = starts[words[0]] > 1
		}
		for i := 1; i < end; i++ {
			r.inner[words[i]], r.inner[words[i-1]+" "+words[i]] = true, true
		}
		margin, ok := amount(words[end:])
		if afterRow = ok; !ok {
			continue
		}
		if _, splittable := amount(words[end+1:]); !splittable || len(words[end]) == 1 || sideRow.MatchString(l.String()) {
			r.usual = decimal.Max(r.usual, margin)
		}
	}
}

// readLongShort reads one of the two series that share a name.
func (r *rowReader) readLongShort(l line) bool {
	words := withoutGaps(l.words)
	at := trailingFigures(words) - 1
	// Among shares, "X INDEX SHORT 600" is a row that has lost its ISIN.
	amongShares := r.tableAt(l.number).kind == productTable && len(r.products) > 0 && len(r.series) == 0
	if at < 0 || !sideWord.MatchString(words[at]) || isinLike.MatchString(l.String()) || at > 0 && amongShares {
		return false
	}
	margin, used, ok := r.margin(l, words[at+1:])
	if !ok {
		return false
	}
	r.rest = r.rest[used:]
	side := strings.ToUpper(words[at][:1]) + strings.ToLower(words[at][1:])
	if last := len(r.pending) - 1; last > 0 && sideWord.MatchString(r.pending[last].words[0]) && r.pair.side == "" {
		r.warnf(r.pending[last].number, "not read: %.120q", r.pending[last])
		r.pending = r.pending[:last]
	}
	name, _ := r.name(l, words[:at])
	switch pair := &r.pair; {
	case pair.side != "" && pair.side != side && pair.value == "" && len(name) > 0: // the name stands between its rows
		r.addSeries(pair.line, join(name)+" "+pair.side, pair.margin)
		r.addSeries(l.number, join(name)+" "+side, margin)
		pair.side = ""
	case pair.side != "" && pair.side != side && pair.value != "" && (len(name) == 0 || join(name) == pair.value):
		r.addSeries(l.number, pair.value+" "+side, margin)
		pair.side = ""
	default:
		r.closeSeries()
		if pair.line, pair.value, pair.side, pair.margin = l.number, join(name), side, margin; pair.value != "" {
			r.addSeries(l.number, pair.value+" "+side, margin)
		}
	}
	return true
}

// closeSeries reports a Long row that got no Short row, or the reverse.
func (r *rowReader) closeSeries() {
	switch pair := r.pair; {
	case pair.side != "" && pair.value == "":
		r.warnf(pair.line, "not read: \"%s %s\" has no name above it", pair.side, pair.margin)
	case pair.side != "" && r.tableAt(pair.line).kind == longShortTable:
		r.warnf(pair.line, "%s has only a %s row", pair.value, pair.side)
	}
	r.pair.side = ""
}

// readSeries reads a row of name and margin.
func (r *rowReader) readSeries(l line) bool {
	text := l.String()
	if !r.inSeries(l) || prose.MatchString(text) || isinLike.MatchString(text) || r.nameGoesOn(l) {
		return false
	}
	start := trailingFigures(l.words)
	if start == len(l.words) || !letter.MatchString(text) && (len(r.pending) == 0 || pageNumber.MatchString(text) && l.spaced) {
		return false
	}
	for ; start < len(l.words)-1; start++ {
		if _, ok := amount(l.words[start:]); ok {
			break
		}
	}
	start, sure := r.marginStart(l.words, start)
	margin, used, ok := r.margin(l, l.words[start:])
	if !ok {
		return false
	}
	r.rest = r.rest[used:]
	name, _ := r.name(l, l.words[:start])
	if len(name) == 0 {
		return false
	}
	if !sure {
		r.warnf(l.number, "%q is read as the series %q with a margin of %s; check where the name ends", text, join(name), margin)
	}
	r.addSeries(l.number, join(name), margin)
	return true
}

// marginStart decides whether the first group of a figure such as "500 966" ends the name instead.
func (r *rowReader) marginStart(words []string, start int) (_ int, sure bool) {
	whole, _ := amount(words[start:])
	if _, splittable := amount(words[start+1:]); !splittable || start == 0 || words[start-1] == gap {
		return start, true
	}
	const farBeyond = 10
	switch {
	case r.inner[words[start-1]+" "+words[start]]:
		return start + 1, false
	case len(words[start]) == 1 || !whole.GreaterThan(two.Mul(r.usual)):
		return start, true
	case len(words[start]) == 3 && whole.GreaterThan(r.usual.Mul(decimal.NewFromInt(farBeyond))):
		return start + 1, false
	}
	return start, false
}

// nameGoesOn reports whether a line that ends in digits is only the first part of a name.
func (r *rowReader) nameGoesOn(l line) bool {
	if len(r.rest) == 0 || slices.Contains(l.words, gap) || !letter.MatchString(l.String()) {
		return false
	}
	next := r.rest[0]
	switch first := next.words[0]; {
	case r.tableAt(next.number).kind != r.tableAt(l.number).kind || first == l.words[0] || r.issuers[first]:
		return false
	case sideWord.MatchString(first):
		return true
	case r.tableAt(l.number).kind == longShortTable:
		return trailingFigures(next.words) == len(next.words) || sideRow.MatchString(next.String())
	case !letter.MatchString(next.String()):
		return !next.spaced && !strings.HasPrefix(first, "0") && len(l.words)-trailingFigures(l.words) == 1 && len(l.words[len(l.words)-1]) > 1
	case r.doubleSpaced:
		return !next.spaced
	default:
		return r.inner[first]
	}
}
