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
	place
	// written and lastWritten count its first and last part in the order of the text, and order counts it from the top.
	written, lastWritten, order int
	// wasPushedDown is set if its figures were on the line below its name, so that their height is known only to half a line.
	wasPushedDown bool
	// isWhole is set when its place has settled its name, so that no other line is part of it.
	isWhole bool
	// doubtfulName is what may be its name, where its place has settled nothing.
	doubtfulName []string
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
		words := word.FindAllString(string(bytes.TrimSpace(text)), -1)
		if len(words) > 0 {
			l := line{number: d.lineAt(offset), words: words, spaced: spaced, indented: text[0] == '\t'}
			l.place = d.places[l.number-1]
			if digit.MatchString(words[len(words)-1]) { // a line that was unwrapped is level with its figures
				l.y = d.places[d.lineAt(offset+len(bytes.TrimRight(text, " \t\n"))-1)-1].y
			}
			lines = append(lines, l)
		}
		spaced = len(words) == 0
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
	r := &rowReader{document: d, rest: d.withWholeNames(d.lines())}
	r.doubleSpaced = isDoubleSpaced(r.rest)
	r.surveySeries()
	for len(r.rest) > 0 {
		l := r.rest[0]
		r.rest = r.rest[1:]
		if len(l.words) > maxRowWords || !r.readRow(l) {
			r.pending = append(r.pending, l)
		}
		if len(r.pending) > maxWrappedLines {
			r.passOver(1)
		}
	}
	r.passOver(len(r.pending))
	r.closeSeries()
}

func isDoubleSpaced(lines []line) bool {
	spaced := 0
	for _, l := range lines {
		if l.spaced {
			spaced++
		}
	}
	return 2*spaced > len(lines)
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
