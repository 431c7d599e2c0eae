package render

import (
	"bufio"
	"io"
	"strings"
	"unicode/utf8"
)

// Table lays rows out in columns for a terminal.
type Table struct {
	// Indent starts every line.
	Indent string

	rows       [][]string
	alignRight []bool
	widths     []int
}

// NewTable starts a table. A heading that starts with ">" aligns its column to the right.
func NewTable(headings ...string) *Table {
	t := &Table{rows: [][]string{nil}}
	for _, heading := range headings {
		heading, right := strings.CutPrefix(heading, ">")
		t.rows[0], t.alignRight = append(t.rows[0], heading), append(t.alignRight, right)
	}
	return t
}

// Add appends a row of at most one cell a column. The cells pass through [Text].
// A row of one cell is a note, which may run across the columns.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = Text(cell)
	}
	t.rows = append(t.rows, row)
}

// Write prints the rows that it has not yet printed, in columns no narrower than before.
func (t *Table) Write(w io.Writer) error {
	if t.widths == nil {
		t.widths = make([]int, len(t.alignRight))
	}
	rows, widths := t.rows, t.widths
	t.rows = nil
	for _, row := range rows {
		for i, cell := range row {
			if len(row) > 1 {
				widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			}
		}
	}
	out := bufio.NewWriter(w)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			padding := strings.Repeat(" ", max(0, widths[i]-utf8.RuneCountInString(cell)))
			if cells[i] = cell + padding; t.alignRight[i] {
				cells[i] = padding + cell
			}
		}
		if _, err := out.WriteString(strings.TrimRight(t.Indent+strings.Join(cells, "  "), " ") + "\n"); err != nil {
			return err
		}
	}
	return out.Flush()
}
