package announcement

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

const (
	// gap is the word that stands for a sure end of a column.
	gap = "\t"
	// maxWrappedLines is the most lines over which a name, or a row's figures, may wrap.
	maxWrappedLines = 12
	maxRowWords     = 60
)

// line is a line of the text that still holds something.
type line struct {
	number int
	words  []string
	// spaced is set when an empty line comes before it.
	spaced bool
	// indented is set when a gap comes before its first word.
	indented bool
}

func (l line) String() string { return join(l.words) }

func withoutGaps(words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == gap })
}

func join(words []string) string { return strings.Join(withoutGaps(words), " ") }

var word = regexp.MustCompile(`[^\s%]+|%|\t`)

func (d *document) lines() (lines []line) {
	offset, spaced := 0, true
	for text := range bytes.Lines(d.text) {
		if words := word.FindAllString(string(bytes.TrimSpace(text)), -1); len(words) > 0 {
			lines, spaced = append(lines, line{number: d.lineAt(offset), words: words, spaced: spaced, indented: text[0] == '\t'}), false
		} else {
			spaced = true
		}
		offset += len(text)
	}
	return lines
}

// rowReader goes through the lines that the notes and headings have left.
type rowReader struct {
	*document
	rest []line
	// pending are lines that were no row, and may be the start of the next one.
	pending []line
	// doubleSpaced is set when empty lines part the rows, so that a line without one continues a row.
	doubleSpaced bool
	certificates
}

func (d *document) readRows() {
	d.unwrap(months)
	d.unwrap(spreadLegs)
	r := &rowReader{document: d, rest: d.lines()}
	spaced := 0
	for _, l := range r.rest {
		if l.spaced {
			spaced++
		}
	}
	r.doubleSpaced = 2*spaced > len(r.rest)
	r.surveySeries()
	for len(r.rest) > 0 {
		l := r.rest[0]
		r.rest = r.rest[1:]
		if len(l.words) > maxRowWords || !r.readRow(l) {
			if r.pending = append(r.pending, l); len(r.pending) > maxWrappedLines {
				r.passOver(1)
			}
		}
	}
	r.passOver(len(r.pending))
	r.closeSeries()
}

func (r *rowReader) readRow(l line) bool {
	return r.readSpread(l) || r.readFutures(l) || r.readShare(l) || r.readLongShort(l) || r.readRate(l) || r.readSeries(l)
}

var (
	digit      = regexp.MustCompile(`\d`)
	pageNumber = regexp.MustCompile(`^\d{1,2}$`)
	// prose has small words that no name has.
	prose       = regexp.MustCompile(`\b(?:the|is|are|for|to|has|have|will|shall|this|that|from|with|be)\b|[:%]`)
	aboutMargin = regexp.MustCompile(`(?i)margin|spread|buffer|discount|volatility|deliver|effective`)
	headingWord = regexp.MustCompile(`(?i)\b(?:shares|products|instruments|markets?|futures|options|contracts|page|confidential|public|continued)\b`)
	// columnWord marks a table heading that the reader does not know.
	columnWord = regexp.MustCompile(`(?i)\b(?:margin|spread|discount|delivery|price|contract|code|currency|range|parameters?|piece|isin)\b|\(HUF`)
	figureWord = regexp.MustCompile(`^(?:[\d.,]+|%|\t|[A-Z]{3})$`)
)

// passOver reports the first pending lines, unless they are plainly no row and no note.
func (r *rowReader) passOver(count int) {
	for _, l := range r.pending[:count] {
		text := l.String()
		harmless := r.isTitle(l) || len(text) == 1
		if prose.MatchString(text) {
			harmless = !aboutMargin.MatchString(text)
		}
		if !pageNumber.MatchString(text) && (digit.MatchString(text) || !harmless) {
			r.warnf(l.number, "not read: %.120q", text)
		}
	}
	r.pending = r.pending[count:]
}

// name returns the words of a row's name: those on its own line, after the pending
// lines that belong to it. It reports the other pending lines.
func (r *rowReader) name(l line, own []string) (words []string, first int) {
	words, next := withoutGaps(own), l
	sure := true
	for len(r.pending) > 0 {
		last := r.pending[len(r.pending)-1]
		joins, certain := r.startsName(last, next, words)
		if !joins {
			break
		}
		words, next, sure = append(withoutGaps(last.words), words...), last, sure && certain
		r.pending = r.pending[:len(r.pending)-1]
	}
	r.passOver(len(r.pending))
	if !sure {
		r.warnf(next.number, "lines %d to %d are read as one name, %q; check that they are", next.number, l.number, join(words))
	}
	return words, next.number
}

// startsName judges whether a line is the start of the name that goes on in the next.
func (r *rowReader) startsName(l, next line, name []string) (joins, certain bool) {
	text, endsInNumber, table := l.String(), digit.MatchString(l.words[len(l.words)-1]), r.tableAt(l.number)
	namesOnly := table.kind == longShortTable // its figures are on lines of their own
	switch {
	case prose.MatchString(text), columnWord.MatchString(text), isinLike.MatchString(text), months().MatchString(text), sideRow.MatchString(text),
		sideWord.MatchString(l.words[0]) && r.inSeries(l), len(l.words)+len(name) > maxRowWords/3:
		return false, false
	case len(name) == 0 || onlyCodeAndFlags(name):
		return !pageNumber.MatchString(text) || !l.spaced, true
	case slices.Contains(l.words, gap), r.issuers[name[0]] && r.issuers[l.words[0]] && len(l.words) > 1:
		return false, false
	case !next.spaced:
		// A line that ends in a number may be a damaged row, unless the layout marks rows in another way.
		rowsAreMarked := r.doubleSpaced || slices.Contains(next.words, gap) || r.inSeries(l)
		return !endsInNumber || rowsAreMarked, !endsInNumber || namesOnly
	case namesOnly:
		return !pageNumber.MatchString(text), false
	}
	return !endsInNumber && !r.isTitle(l), false
}

// isTitle reports whether a line stands above the first table, or reads like a heading.
func (r *rowReader) isTitle(l line) bool {
	return r.rowCount() == 0 && r.tableAt(l.number).line == 0 || headingWord.MatchString(l.String())
}

// wrappedFigures returns how many of the next lines hold nothing but figures.
func (r *rowReader) wrappedFigures() int { return r.linesOf(figureWord) }

// linesOf returns how many of the next lines hold only words of one pattern.
func (r *rowReader) linesOf(allowed *regexp.Regexp) int {
	for n, l := range r.rest {
		if n == maxWrappedLines || slices.ContainsFunc(l.words, func(w string) bool { return !allowed.MatchString(w) }) {
			return n
		}
	}
	return len(r.rest)
}

// withNext returns words followed by those of the next lines.
func (r *rowReader) withNext(words []string, lines int) []string {
	words = slices.Clone(words)
	for _, l := range r.rest[:lines] {
		words = append(words, l.words...)
	}
	return words
}
