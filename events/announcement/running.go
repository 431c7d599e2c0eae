package announcement

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxRunningLines is the most lines that a running head or foot may have.
const maxRunningLines = 8

// edgeLine is a line that may be part of a running head or foot.
type edgeLine struct {
	line
	// wording is its text with a # for each of its numbers.
	wording string
	numbers []int
}

var wholeNumber = regexp.MustCompile(`\d{1,9}|\b(?:x{0,2}(?:ix|iv|v?i{1,3}|v)|xx?)\b`)

// valueOf reads a match of wholeNumber, in digits or as a small Roman numeral.
func valueOf(numeral string) int {
	if number, err := strconv.Atoi(numeral); err == nil {
		return number
	}
	added := strings.NewReplacer("ix", "viiii", "iv", "iiii").Replace(numeral)
	return 10*strings.Count(added, "x") + 5*strings.Count(added, "v") + strings.Count(added, "i")
}

func newEdgeLine(l line) edgeLine {
	e := edgeLine{line: l}
	e.wording = wholeNumber.ReplaceAllStringFunc(l.String(), func(numeral string) string {
		e.numbers = append(e.numbers, valueOf(numeral))
		return "#"
	})
	return e
}

// repeats reports whether a line some pages on says the same, but for numbers that count the pages.
func (e edgeLine) repeats(other edgeLine, pagesOn int) bool {
	return e.wording == other.wording && slices.EqualFunc(e.numbers, other.numbers, func(own, others int) bool {
		return others == own || others == own+pagesOn
	})
}

var sideRowAlone = regexp.MustCompile(`(?i)^(?:long|short)(?: [\d.,]+)*$`)

// isRow reports whether a line is plainly part of a table, however often it repeats.
func (e edgeLine) isRow() bool {
	return sideRowAlone.MatchString(e.String()) || slices.ContainsFunc(e.words, isin.MatchString) || months().MatchString(e.String())
}

// runningLines finds heads and feet by their repeating at the edges of pages, whatever they say.
type runningLines struct {
	*document
	// pages hold the lines that are left, from the top.
	pages [][]edgeLine
	// withoutNotes and withoutHeadings show which lines mean something. Those repeat too.
	withoutNotes, withoutHeadings *document
}

// readRunningLines blanks out the running heads and feet, and keeps them in d.running.
func (d *document) readRunningLines() {
	r := runningLines{document: d, pages: d.pages()}
	if len(r.pages) > 1 {
		r.withoutNotes = d.draft()
		r.withoutNotes.readNotes()
		r.withoutNotes.readFaceValueRules()
		r.withoutHeadings = d.draft()
		r.withoutHeadings.readHeadings()
	}

	r.peel(true)
	for _, page := range r.pages {
		slices.Reverse(page)
	}
	r.peel(false)
}

// draft returns a copy of the text, on which a reader can be tried.
func (d *document) draft() *document {
	return &document{text: bytes.Clone(d.text), lineStarts: d.lineStarts}
}

func (d *document) pages() (pages [][]edgeLine) {
	var lines []edgeLine
	for _, row := range inReadingOrder(d.lines(), func(l line) place { return l.place }) {
		for _, l := range row {
			lines = append(lines, newEdgeLine(l))
		}
	}
	if len(lines) > 0 && lines[0].page == lines[len(lines)-1].page {
		if pages := pagesByTheirNumbers(lines); pages != nil {
			return pages
		}
	}
	start := 0
	for i := range lines {
		if i == len(lines)-1 || lines[i+1].page != lines[i].page {
			pages = append(pages, lines[start:i+1])
			start = i + 1
		}
	}
	return pages
}

// pagesByTheirNumbers parts a text that has lost its page breaks, after each line of a wording that counts them.
func pagesByTheirNumbers(lines []edgeLine) [][]edgeLine {
	const fewestLines = 8
	places := map[string][]int{}
	for i, l := range lines {
		if len(l.numbers) > 0 && len(l.words) >= 3 && letter.MatchString(l.wording) && !l.isRow() {
			places[l.wording] = append(places[l.wording], i)
		}
	}
	for i, l := range lines {
		ends := places[l.wording]
		counts := len(ends) > 1 && ends[0] == i
		for n := 1; n < len(ends) && counts; n++ {
			before, after := lines[ends[n-1]], lines[ends[n]]
			isFar := ends[n]-ends[n-1] >= fewestLines || n > 1 && n == len(ends)-1 // the last page may be short
			counts = isFar && before.repeats(after, 1) && !before.repeats(after, 0)
		}
		if !counts {
			continue
		}
		var pages [][]edgeLine
		start := 0
		for _, end := range ends {
			pages = append(pages, lines[start:end+1])
			start = end + 1
		}
		if start < len(lines) {
			pages = append(pages, lines[start:])
		}
		return pages
	}
	return nil
}

// peel takes running lines off the start of the pages, until no more are found.
func (r *runningLines) peel(isHead bool) {
	r.peelMirrored()
	for range maxRunningLines {
		byWording := map[string][]int{}
		var wordings []string
		for page, lines := range r.pages {
			if len(lines) > 0 && !lines[0].isRow() {
				wordings = append(wordings, lines[0].wording)
				byWording[lines[0].wording] = append(byWording[lines[0].wording], page)
			}
		}
		for _, wording := range wordings {
			r.takeIfRunning(byWording[wording], isHead)
			delete(byWording, wording)
		}
	}
	// A line that names its page needs no repeating, as on a document's only page.
	for _, lines := range r.pages {
		if len(lines) > 0 && lines[0].namesItsPage() {
			r.takeRunning(lines[0].line)
		}
	}
}

// peelMirrored takes the outermost lines if each starts or ends with its page's number. Odd and
// even pages may have wordings of their own, which a short document does not repeat.
func (r *runningLines) peelMirrored() {
	for i, lines := range r.pages {
		if len(r.pages) < 2 || len(lines) == 0 || lines[0].isRow() {
			return
		}
		number, words := strconv.Itoa(i+1), lines[0].words
		if words[0] != number && words[len(words)-1] != number {
			return
		}
	}
	for i, lines := range r.pages {
		r.takeRunning(lines[0].line)
		r.pages[i] = lines[1:]
	}
}

var pageWord = regexp.MustCompile(`(?i)\bpage \d|\d\. ?oldal\b`)

func (e edgeLine) namesItsPage() bool {
	text := e.String()
	return e.spaced && text == strconv.Itoa(e.page) || pageWord.MatchString(text) && !prose.MatchString(text) && !e.isRow()
}

func (r *runningLines) takeRunning(l line) {
	r.running = append(r.running, l)
	r.blank(r.bounds(l.number))
}

// takeIfRunning judges the outermost lines of some pages, which have one wording.
func (r *runningLines) takeIfRunning(candidates []int, isHead bool) {
	if len(candidates) < 2 {
		return
	}
	middle := candidates[len(candidates)/2]
	model := r.pages[middle][0]
	var pages []int
	countsPages, isNote, isHeading := false, true, true
	for _, page := range candidates {
		l := r.pages[page][0]
		if !model.repeats(l, page-middle) {
			continue
		}
		pages = append(pages, page)
		countsPages = countsPages || !model.repeats(l, 0)
		isNote = isNote && r.isChangedIn(r.withoutNotes, l.line)
		isHeading = isHeading && r.isChangedIn(r.withoutHeadings, l.line)
	}
	isRegular := isRegular(pages, len(r.pages))
	var isRunning bool
	switch {
	case len(pages) < 2:
	case countsPages:
		isRunning = isRegular || len(model.words) >= 3
	case isNote:
	case len(pages) == len(r.pages):
		isRunning = true
	case !isHeading && letter.MatchString(model.wording):
		// The end of a wrapped name may stand at the edge of several pages by chance, but it is in other names too.
		isRunning = isRegular && bytes.Count(r.text, []byte(model.String())) <= len(pages)+1
	}
	if !isRunning {
		return
	}
	for _, page := range pages {
		l := r.pages[page][0].line
		r.pages[page] = r.pages[page][1:]
		startsFirstTable := isHead && isHeading && !countsPages && page == 0
		if !startsFirstTable {
			r.takeRunning(l)
		}
	}
}

func (r *runningLines) isChangedIn(draft *document, l line) bool {
	start, end := r.bounds(l.number)
	return strings.TrimSpace(string(draft.text[start:end])) != strings.TrimSpace(string(r.text[start:end]))
}

// isRegular reports whether the pages are all there are, or every second one, but for the first and the last.
// Of many pages, most will do.
func isRegular(pages []int, count int) bool {
	if len(pages) < 2 {
		return false
	}
	if len(pages) >= 3 && 2*len(pages) > count {
		return true
	}
	step := pages[1] - pages[0]
	for i := 1; i < len(pages); i++ {
		if pages[i]-pages[i-1] != step {
			return false
		}
	}
	return step <= 2 && pages[0] <= step && pages[len(pages)-1] >= count-1-step
}
