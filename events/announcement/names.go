package announcement

import (
	"regexp"
	"slices"
	"strings"
)

// brokenWord ends in a hyphen or a slash, after which a line may break with no space.
var brokenWord = regexp.MustCompile(`[\pL\d.][-‐/]$`)

// joinWrapped returns the words of two lines of one name.
func joinWrapped(upper, lower []string) []string {
	last := len(upper) - 1
	if last < 0 || len(lower) == 0 || !brokenWord.MatchString(upper[last]) {
		return slices.Concat(upper, lower)
	}
	return slices.Concat(upper[:last], []string{upper[last] + lower[0]}, lower[1:])
}

// isUnfinished reports whether a name must go on after these words.
func isUnfinished(words []string) bool {
	text, last := join(words), words[len(words)-1]
	return brokenWord.MatchString(last) || last == "&" || strings.Count(text, "(") > strings.Count(text, ")")
}

var tableWord = regexp.MustCompile(`(?i)\b(?:certificates|warrants|product|instrument|name|category)\b`)

// isPartial reports whether words cannot be a whole name.
func isPartial(words []string) bool {
	text := join(words)
	return len(words) > 0 && (isUnfinished(words) || strings.Count(text, ")") > strings.Count(text, "("))
}

// warnUnsureFigures reports figures that are left out, with the words that may be their name.
func (d *document) warnUnsureFigures(line int, figures string, name []string) {
	if len(name) == 0 {
		d.warnf(line, "not read: %q has no name above it", figures)
		return
	}
	d.warnf(line, "%q is left out, since it is unsure whose it is: its name may be all or part of %q; "+
		"put the name on the line of its figures, or add it with an amendment", figures, join(name))
}

// rowName is a row's name, as far as it is known.
type rowName struct {
	words []string
	// line is the one on which it starts.
	line int
	// isDoubtful means that the words may hold more than the name.
	isDoubtful bool
}

// name returns a row's name: the words on its own line, after the pending
// lines that belong to it. It reports the other pending lines.
func (r *rowReader) name(l line, own []string) rowName {
	name := rowName{words: withoutGaps(own), line: l.number}
	if l.doubtfulName != nil {
		name = rowName{words: l.doubtfulName, line: l.number, isDoubtful: true}
	}
	// A foot that was not found may have parted the name from its start.
	mayHideStart := len(r.pending) > 1 && r.pending[1].page < l.page && r.endsPage(r.pending[len(r.pending)-1])
	next := l
	for len(r.pending) > 0 && !l.isWhole {
		last := r.pending[len(r.pending)-1]
		joins, certain := r.startsName(last, next, name.words, len(withoutGaps(own)) == 0)
		if !joins {
			break
		}
		name.words = joinWrapped(withoutGaps(last.words), name.words)
		name.line = last.number
		name.isDoubtful = name.isDoubtful || !certain
		next = last
		r.pending = r.pending[:len(r.pending)-1]
	}
	// A name's first line may end in a number, and so look like a row. But a row does not start in the line above.
	startMayBeLeft := len(r.pending) > 1 && !next.spaced && r.isNamePart(r.pending[len(r.pending)-1]) && r.isNamePart(r.pending[len(r.pending)-2])
	if (mayHideStart && len(r.pending) > 0 || startMayBeLeft) && !l.isWhole {
		name.isDoubtful = true
	}
	r.passOver(len(r.pending))
	return name
}

func (r *rowReader) isNamePart(l line) bool {
	text := l.String()
	return !r.inSeries(l) && !l.spaced && headingCost(text) == 0 && !isinLike.MatchString(text) && !months().MatchString(text) && !slices.Contains(l.words, gap)
}

// startsName judges whether a line is the start of the name that goes on in the next.
// standsApart is set if the row's figures have a line to themselves.
func (r *rowReader) startsName(l, next line, name []string, standsApart bool) (joins, certain bool) {
	text := l.String()
	endsInNumber := digit.MatchString(l.words[len(l.words)-1])
	namesOnly := r.tableAt(l.number).kind == longShortTable // its figures are on lines of their own
	switch {
	case prose.MatchString(text), columnWord.MatchString(text), isinLike.MatchString(text), months().MatchString(text), sideRow.MatchString(text),
		sideWord.MatchString(l.words[0]) && r.inSeries(l), len(l.words)+len(name) > maxRowWords/3, l.isWhole:
		return false, false
	case len(name) == 0 || onlyCodeAndFlags(name):
		return !pageNumber.MatchString(text) || !l.spaced, true
	case slices.Contains(l.words, gap), r.issuers[name[0]] && r.issuers[l.words[0]] && len(l.words) > 1:
		return false, false
	case isUnfinished(l.words) && l.page == next.page:
		return true, true
	case r.issuers[name[0]] && !r.issuers[l.words[0]] && (next.spaced || l.page != next.page):
		return false, false
	case l.page != next.page && r.endsPage(l):
		// With no foot below it, the line may be one.
		return !endsInNumber && !r.isTitle(l) || namesOnly, isUnfinished(l.words)
	case !next.spaced:
		// A line that ends in a number may be a damaged row, unless the layout marks rows in another way.
		rowsAreMarked := r.doubleSpaced || standsApart || slices.Contains(next.words, gap) || r.inSeries(l)
		return !endsInNumber || rowsAreMarked, !endsInNumber || namesOnly || standsApart && r.inSeries(l) && !r.issuers[name[0]]
	}
	goesOn := l.page != next.page || r.issuers[l.words[0]] && r.inner[name[0]]
	if namesOnly {
		return !pageNumber.MatchString(text), goesOn
	}
	return !endsInNumber && !r.isTitle(l), goesOn
}

// endsPage reports whether no foot was found below the last line of a page.
func (d *document) endsPage(l line) bool {
	for number := l.number + 1; number <= len(d.places) && d.places[number-1].page == l.page; number++ {
		if d.places[number-1].right > 0 {
			return false
		}
	}
	return true
}
