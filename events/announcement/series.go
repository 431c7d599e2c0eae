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
	// leadingSide is the side whose row comes first under a name.
	leadingSide string
	// waiting is the leading row of a pair, while the other is still to come.
	waiting *sideFigure
}

var (
	sideRow  = regexp.MustCompile(`(?i)(?:^| )(?:long|short)(?: \S*\d\S*)+$`)
	sideWord = regexp.MustCompile(`(?i)^(?:long|short)$`)
	letter   = regexp.MustCompile(`\pL`)
)

func (d *document) inSeries(l line) bool {
	kind := d.tableAt(l.number).kind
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
	r.issuers = map[string]bool{}
	r.inner = map[string]bool{}
	r.leadingSide = leadingSide(r.rest)
	starts, within := map[string]int{}, map[string]int{}
	afterRow := true
	for _, l := range r.rest {
		if !r.inSeries(l) {
			continue
		}
		words := withoutGaps(l.words)
		end := trailingFigures(words)
		if afterRow && end > 0 && !sideWord.MatchString(words[0]) && (l.spaced || !r.doubleSpaced) {
			starts[words[0]]++
		}
		for i := 1; i < end; i++ {
			within[words[i]]++
			r.inner[words[i]] = true
			r.inner[words[i-1]+" "+words[i]] = true
		}
		margin, ok := amount(words[end:])
		afterRow = ok
		if !ok {
			continue
		}
		if _, splittable := amount(words[end+1:]); !splittable || len(words[end]) == 1 || sideRow.MatchString(l.String()) {
			r.usual = decimal.Max(r.usual, margin)
		}
	}
	for word, count := range starts {
		r.issuers[word] = count > 1 && count > within[word]
	}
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
	name := r.name(l, l.words[:start])
	if len(name.words) == 0 {
		return false
	}
	r.closeSeries()
	if name.isDoubtful || isPartial(name.words) {
		r.warnUnsureFigures(l.number, margin.String(), name.words)
		return true
	}
	if !sure {
		r.warnf(l.number, "%q is read as the series %q with a margin of %s; check where the name ends", text, join(name.words), margin)
	}
	r.addSeries(l.number, join(name.words), margin)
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
		return r.inner[first] || r.figureFollowsName()
	}
}

// figureFollowsName reports whether the next lines start no name, and lead to a figure on a line of its own.
func (r *rowReader) figureFollowsName() bool {
	for _, l := range r.rest[:min(len(r.rest), maxNameLines)] {
		if l.spaced || r.issuers[l.words[0]] {
			return false
		}
		if start := trailingFigures(l.words); start < len(l.words) {
			return start == 0
		}
	}
	return false
}
