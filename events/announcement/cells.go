package announcement

import (
	"math"
	"regexp"
	"slices"
	"strings"
)

// In a table that is set in columns, a name may wrap in its cell, and its figures may stand beside
// its first line, its middle or its last. This file finds the pieces, and owners.go matches them.

// figures are those of one name: a row's, or a Long and a Short row's.
type figures struct {
	// rows hold only the words after the name.
	rows []line
	// firstOwn and endOwn bound the name lines that are level with the rows, or between them.
	firstOwn, endOwn int
}

// nameLine is a line of the column of names.
type nameLine struct {
	line
	// isAlone is set if it has no figures beside it.
	isAlone bool
}

// stretch is a run of a table's lines with nothing else between them.
type stretch struct {
	kind    tableKind
	names   []nameLine
	figures []figures
	// bonds are those of each name line with the one before it.
	bonds []bond
}

// withWholeNames returns the lines with each wrapped name on the line of its figures.
// It leaves out, and reports, whatever has no sure owner.
func (d *document) withWholeNames(lines []line) []line {
	rows := d.tableRows(lines)
	if !d.hasColumns(rows) {
		return d.withoutColumns(lines)
	}
	var whole []line
	var stretches []*stretch
	var current *stretch
	starts := d.figureStarts(rows)
	for i, l := range rows {
		at := starts[i]
		if at < 0 && !isInNameColumn(rows, starts, i) {
			current = nil
			if figures := trailingFigures(l.words); d.isCrowdedRow(rows, starts, i) {
				d.warnUnsureFigures(l.number, join(l.words[figures:]), l.words[:figures])
				continue
			}
			whole = append(whole, l)
			continue
		}
		if current == nil || !d.inOneTable(rows[i-1], l) {
			current = &stretch{kind: d.tableAt(l.number).kind}
			stretches = append(stretches, current)
		}
		current.add(l, at)
	}
	whole = append(whole, d.matchOwners(stretches)...)
	slices.SortStableFunc(whole, func(a, b line) int { return a.order - b.order })
	return whole
}

func (d *document) inOneTable(a, b line) bool {
	first, second := d.tableAt(a.number), d.tableAt(b.number)
	// A heading that is repeated on a new page goes on with its table.
	return first == second || a.page != b.page && first.kind == second.kind && first.category == second.category
}

// tableRows sorts the lines from the top, and joins those that are level.
func (d *document) tableRows(lines []line) (rows []line) {
	lines = slices.Clone(lines)
	for i := range lines {
		lines[i].written = i
		lines[i].lastWritten = i
	}
	pushed := 0
	for _, level := range inReadingOrder(lines, func(l line) place { return l.place }) {
		row := level[0]
		row.words = slices.Clone(row.words)
		for _, l := range level[1:] {
			row.words = append(append(row.words, gap), l.words...)
			row.right = l.right
			row.lastCell = l.lastCell
			row.lastWritten = l.written
		}
		if last := len(rows) - 1; last >= 0 && !d.isPDF && isPushedDown(rows[last], row) {
			row.words = slices.Concat(rows[last].words, []string{gap}, row.words)
			row.left = rows[last].left
			rows = rows[:last]
			row.wasPushedDown = true
			pushed++
		}
		row.y -= float64(pushed)
		rows = append(rows, row)
	}
	rows = withMonthsOnTheirRows(rows)
	for i := range rows {
		rows[i].order = i
	}
	return rows
}

// isPushedDown reports whether laid-out text has moved a row's figures to the next line, as its name reaches into their column.
func isPushedDown(name, row line) bool {
	startsFigures := isin.MatchString(row.words[0]) || sideWord.MatchString(row.words[0])
	return startsFigures && row.number == name.number+1 && !slices.Contains(name.words, gap) && name.left < row.left && name.right > row.left
}

var (
	// monthsCell is a line's last cell, if that is the months of a futures row or what has wrapped of them.
	monthsCell = regexp.MustCompile(`(?i)(?:^| \t )(all trading(?: months?)?|months?)$`)
	// figuresCell starts with a price range and its unit.
	figuresCell = regexp.MustCompile(`(?:^|\t )\d[\d., ]*(?:\t )?(?:[A-Z]{3}|%) `)
)

// withMonthsOnTheirRows moves months that wrap in their own cell to the figures just above or below them.
func withMonthsOnTheirRows(rows []line) []line {
	for i := range rows {
		text := strings.Join(rows[i].words, " ")
		cell := monthsCell.FindStringSubmatch(text)
		if cell == nil {
			continue
		}
		rows[i].words = word.FindAllString(strings.TrimSuffix(text, cell[0]), -1)
		rows[i].right = rows[i].left // what is left of the line is in the first column
		for near := max(0, i-1); near < min(len(rows), i+2) && months().MatchString(cell[1]); near++ {
			row := strings.Join(rows[near].words, " ")
			if at := figuresCell.FindStringIndex(row); at != nil && !months().MatchString(row) {
				before := monthsCell.ReplaceAllString(strings.TrimSpace(row[:at[0]]), "")
				rows[near].words = word.FindAllString(strings.TrimLeft(before+gap+cell[1]+gap+strings.TrimPrefix(row[at[0]:], gap), gap), -1)
				break
			}
		}
	}
	return slices.DeleteFunc(rows, func(l line) bool { return len(l.words) == 0 })
}

// hasTabs reports whether tabs or bars part the cells of any row. A bar in a title or a note says nothing.
func (d *document) hasTabs(lines []line) bool {
	return slices.ContainsFunc(lines, func(l line) bool { return l.hasTab && d.rawFiguresStart(l) >= 0 })
}

// hasColumns reports whether white space sets a fair share of the rows' figures apart.
func (d *document) hasColumns(rows []line) bool {
	if d.hasTabs(rows) {
		return false
	}
	apart, all := 0, 0
	for i, at := range d.figureStarts(rows) {
		if at < 0 {
			continue
		}
		all++
		words := rows[i].words
		standsAlone := at == 0 && slices.Contains(words, gap) && (d.isPDF || rows[i].indented)
		isBesideName := at == 0 && !d.isPDF && i > 0 && rows[i].left > rows[i-1].right
		if standsAlone || isBesideName || slices.Contains(words[max(at-1, 0):at+1], gap) {
			apart++
		}
	}
	return apart >= 2 && 2*apart > all
}

// figureStarts returns the index of the first word after each row's name, or -1 for a line that is no row.
func (d *document) figureStarts(rows []line) []int {
	const indent = 4 // line heights
	leftmost := map[int]float64{}
	for _, l := range rows {
		if left, ok := leftmost[l.page]; !ok || l.left < left {
			leftmost[l.page] = l.left
		}
	}
	starts := make([]int, len(rows))
	for i, l := range rows {
		starts[i] = d.figuresStart(l, l.left > leftmost[l.page]+indent*l.height)
	}
	return starts
}

func (d *document) figuresStart(l line, isIndented bool) int {
	if len(l.words) > maxRowWords || spreadLegs().MatchString(l.String()) {
		return -1
	}
	if at := slices.IndexFunc(l.words, isin.MatchString); at >= 0 {
		return at
	}
	text := strings.Join(l.words, " ")
	if found := months().FindStringIndex(text); found != nil {
		at := len(word.FindAllString(text[:found[0]], -1))
		for at > 0 && (l.words[at-1] == gap || isFlag(l.words[at-1])) {
			at--
		}
		if at > 0 && clearingCode.MatchString(l.words[at-1]) {
			at--
		}
		return at
	}

	at := trailingFigures(l.words)
	if at == len(l.words) || !d.inSeries(l) {
		return -1
	}
	beforeGap := at
	if at > 0 && l.words[at-1] == gap {
		beforeGap--
	}
	if side := beforeGap - 1; side >= 0 && sideWord.MatchString(l.words[side]) {
		hasOwnCell := side > 0 && l.words[side-1] == gap || side == 0 && isIndented
		if hasOwnCell || d.tableAt(l.number).kind == longShortTable {
			return side
		}
	}
	if beforeGap < at || at == 0 && isIndented {
		return at
	}
	return -1
}

// isInNameColumn reports whether a line with no figures ends to the left of those of a row nearby.
func isInNameColumn(rows []line, starts []int, i int) bool {
	l := rows[i]
	if slices.Contains(l.words, gap) || sideWord.MatchString(l.words[0]) && len(l.words) > 1 && digit.MatchString(l.words[1]) {
		return false
	}
	for near := max(0, i-maxNameLines); near < min(len(rows), i+maxNameLines+1); near++ {
		if starts[near] >= 0 && l.right < rows[near].lastCell {
			return true
		}
	}
	return false
}

// isCrowdedRow reports whether a series has its figures so close to its name that no column shows, and touches a line that may be more of that name.
func (d *document) isCrowdedRow(rows []line, starts []int, i int) bool {
	l := rows[i]
	if figures := trailingFigures(l.words); d.isPDF || !d.inSeries(l) || figures == 0 || figures == len(l.words) {
		return false
	}
	isName := func(near int) bool {
		return near >= 0 && near < len(rows) && starts[near] < 0 && d.inOneTable(rows[min(i, near)], rows[max(i, near)]) && isInNameColumn(rows, starts, near)
	}
	return isName(i-1) || isName(i+1)
}

// add takes the next line, whose figures start at a word, or at -1 if it has none.
func (s *stretch) add(l line, at int) {
	if at < 0 {
		s.names = append(s.names, nameLine{line: l, isAlone: true})
		return
	}
	name, row := l, l
	name.words = withoutGaps(l.words[:at])
	row.words = l.words[at:]
	if !s.completesPair(row, name) {
		s.figures = append(s.figures, figures{firstOwn: len(s.names)})
	}
	if len(name.words) > 0 {
		s.names = append(s.names, nameLine{line: name})
	}
	last := &s.figures[len(s.figures)-1]
	last.rows = append(last.rows, row)
	last.endOwn = len(s.names)
}

// completesPair reports whether a row is the Short to the last row's Long. It is not if both start a name alike.
func (s *stretch) completesPair(row, name line) bool {
	if len(s.figures) == 0 {
		return false
	}
	last := s.figures[len(s.figures)-1]
	if len(last.rows) > 1 || !strings.EqualFold(last.rows[0].words[0], "long") || !strings.EqualFold(row.words[0], "short") {
		return false
	}
	for _, earlier := range s.names[last.firstOwn:] {
		if len(name.words) > 0 && earlier.words[0] == name.words[0] {
			return false
		}
	}
	return true
}

// alignment is where figures stand beside a name that wraps.
type alignment int

const (
	atTop alignment = iota
	atMiddle
	atBottom
	// belowName is for Long and Short rows under a line with their name.
	belowName
	alignments
)

// fits reports whether a name from one line to another is aligned with the figures.
func (a alignment) fits(first, last place, f figures) bool {
	top, bottom := f.rows[0].place, f.rows[len(f.rows)-1].place
	switch {
	case top.page != bottom.page:
		return true
	case a == belowName:
		return sideWord.MatchString(f.rows[0].words[0]) && f.firstOwn == f.endOwn && (last.page < top.page || last.y < top.y)
	case last.page != top.page: // a row that a page breaks keeps no alignment
		return true
	case first.page != top.page:
		return a != atTop
	case a == atTop:
		return first.isLevelWith(top)
	case a == atBottom:
		return last.isLevelWith(bottom)
	}
	offCentre := f.offCentre(first, last)
	// Between a Long and a Short row, a text may have one empty line more above a name than below it.
	isWithin := first.y >= top.y && last.y <= bottom.y
	return offCentre < 0.3*first.height || isWithin && offCentre <= first.height
}

// offCentre is how far the middle of a name is from that of the figures.
func (f figures) offCentre(first, last place) float64 {
	return math.Abs(first.y+last.y-f.rows[0].y-f.rows[len(f.rows)-1].y) / 2
}
