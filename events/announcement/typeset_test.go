package announcement_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const leading = 11.0

// tableRow is a name, and the lines of each of its other cells.
type tableRow struct {
	name  string
	cells [][]string
}

// table is a heading, and the rows below it.
type table struct {
	heading []string
	rows    []tableRow
}

// style is a way to set tables on pages.
type style struct {
	// align is the share of a cell's spare height that goes above its text.
	align   float64
	padding float64
	// width is that of the names' column, in letters.
	width int
	// squeeze is how many points the next column is moved to the left, so that long words reach it.
	squeeze float64
	// order is that in which the PDF is written: by "cell", "line" or "column".
	order      string
	pageHeight float64
	// margins is an index of pageMargins.
	margins        int
	repeatHeadings bool
}

// pageMargins are the running heads and feet. A # stands for the page's number.
var pageMargins = []struct{ head, foot []string }{
	{},
	{foot: []string{"Margin requirements, page # / 9"}},
	{foot: []string{"Acme Clearing Zrt."}},
	{head: []string{"Notice 12/2031", "Risk Office"}, foot: []string{"Tel. +36 1 555 0100", "#"}},
	{head: []string{"Structured products - sheet #"}, foot: []string{"Printed on 2031-02-27 at 10 05"}},
	{foot: []string{"Acme Turbo list 1 00#"}},
}

func withPageNumber(line string, page int) string {
	return strings.ReplaceAll(line, "#", fmt.Sprint(page+1))
}

// wrap breaks a text after spaces and hyphens.
func wrap(text string, width int) []string {
	lines := []string{""}
	for word := range strings.SplitAfterSeq(text, " ") {
		for part := range strings.SplitAfterSeq(word, "-") {
			last := len(lines) - 1
			if lines[last] != "" && len(strings.TrimSpace(lines[last]+part)) > width {
				lines = append(lines, part)
			} else {
				lines[last] += part
			}
		}
	}
	return lines
}

type mark struct {
	x, y float64
	text string
}

type typesetter struct {
	style
	pages [][]mark
	y     float64
}

const pageTop = 80

func (s style) pdf(tables []table) string {
	t := typesetter{style: s, pages: [][]mark{nil}, y: pageTop}
	t.paragraph([]string{"Effective from: 3 March 2031"})
	for _, table := range tables {
		t.makeRoom(float64(len(table.heading)+5) * leading)
		t.paragraph(table.heading)
		first := len(t.pages[len(t.pages)-1])
		for _, row := range table.rows {
			cells := append([][]string{wrap(row.name, s.width)}, row.cells...)
			height := leading * float64(len(slices.MaxFunc(cells, func(a, b []string) int { return len(a) - len(b) })))
			if t.y+height > s.pageHeight {
				t.reorder(first)
				t.makeRoom(height)
				if s.repeatHeadings {
					t.paragraph(table.heading)
				}
				first = len(t.pages[len(t.pages)-1])
			}
			t.row(cells, height)
		}
		t.reorder(first)
		t.y += leading
	}

	var pages []string
	for number, marks := range t.pages {
		var page string
		// The foot is written first, as some programs do.
		for i, line := range pageMargins[s.margins].foot {
			page += printAt(40, s.pageHeight+20+leading*float64(i), withPageNumber(line, number))
		}
		for i, line := range pageMargins[s.margins].head {
			page += printAt(40, 40+leading*float64(i), withPageNumber(line, number))
		}
		for _, m := range marks {
			page += printAt(m.x, m.y, m.text)
		}
		pages = append(pages, page)
	}
	return pdfOfPages(pages)
}

func (t *typesetter) makeRoom(height float64) {
	if t.y+height > t.pageHeight {
		t.pages = append(t.pages, nil)
		t.y = pageTop
	}
}

func (t *typesetter) put(x, y float64, lines []string) {
	page := &t.pages[len(t.pages)-1]
	for i, line := range lines {
		*page = append(*page, mark{x, y + leading*float64(i), line})
	}
}

func (t *typesetter) paragraph(lines []string) {
	t.put(40, t.y, lines)
	t.y += leading*float64(len(lines)) + t.padding
}

func (t *typesetter) row(cells [][]string, height float64) {
	for column, lines := range cells {
		x := 40.0
		if column > 0 {
			x = 70 - t.squeeze + 6*float64(t.width) + 75*float64(column-1)
		}
		t.put(x, t.y+t.align*(height-leading*float64(len(lines))), lines)
	}
	t.y += height + t.padding
}

// reorder puts the last page's marks, from one on, in the order of writing.
func (t *typesetter) reorder(first int) {
	slices.SortStableFunc(t.pages[len(t.pages)-1][first:], func(a, b mark) int {
		switch t.order {
		case "line":
			return cmp.Compare(a.y, b.y)
		case "column":
			return cmp.Compare(a.x, b.x)
		}
		return 0
	})
}
