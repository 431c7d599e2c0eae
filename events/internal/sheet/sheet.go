// Package sheet streams the rows of CSV, TSV and xlsx files.
package sheet

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"

	"golang.org/x/text/encoding"

	"github.com/margind/margind/events/internal/textfile"
)

const (
	// MaxBytes is the size of the largest sheet file, and of a workbook when unpacked.
	MaxBytes    = 256 << 20
	maxRowBytes = 1 << 20
)

// Kind is what a workbook knows about a cell. Every cell of a text file is Text.
type Kind int

// The kinds of cell.
const (
	// Text is as it was typed.
	Text Kind = iota
	// Number is written with a decimal point and no exponent. Excel's dates are numbers too.
	Number
	// Percent is a Number that the workbook shows multiplied by 100.
	Percent
	// Broken is an error value or a formula that was never computed. Its text says which.
	Broken
)

// Cell is one value of a row.
type Cell struct {
	Text string
	Kind Kind
}

// Row is a line of a text file, or a row of a worksheet.
type Row struct {
	Line  int
	Cells []Cell
	// Problem says why the row could not be cut into cells.
	Problem string
}

// Grid is a worksheet, or a text file cut at one delimiter.
type Grid struct {
	// Rows may be ranged over many times. It ends after an error, whose Row has the line if that is known.
	Rows iter.Seq2[Row, error]
	// Delimiter is 0 for a worksheet.
	Delimiter rune
	// Name, Hidden and From1904 describe a worksheet. From1904 says where its dates count from.
	Name     string
	Hidden   bool
	From1904 bool
}

// Delimited returns a text file as each delimiter would cut it.
func Delimited(file *io.SectionReader, from encoding.Encoding) (grids []Grid) {
	for _, delimiter := range ",;\t|" {
		grids = append(grids, Grid{Delimiter: delimiter, Rows: func(yield func(Row, error) bool) {
			text := &rowLimit{source: textfile.NewReader(io.NewSectionReader(file, 0, file.Size()), from)}
			records := csv.NewReader(text)
			records.Comma = delimiter
			records.FieldsPerRecord = -1
			records.TrimLeadingSpace = delimiter != '\t'
			records.ReuseRecord = true
			for {
				text.bytes = 0
				row, err := nextRow(records)
				if errors.Is(err, errLongRow) {
					row.Line = text.startLine
				}
				if errors.Is(err, io.EOF) || !yield(row, err) || err != nil {
					return
				}
			}
		}})
	}
	return grids
}

func nextRow(records *csv.Reader) (Row, error) {
	fields, err := records.Read()
	if broken, ok := errors.AsType[*csv.ParseError](err); ok {
		if broken.Line > broken.StartLine {
			return Row{Line: broken.StartLine}, errors.New("a quotation mark opens a cell here and does not close it; add the closing one")
		}
		return Row{Line: broken.StartLine, Problem: `a quotation mark is out of place; put the whole cell in quotes, and double ("") those within it`}, nil
	}
	if err != nil {
		return Row{}, err
	}
	row := Row{Cells: make([]Cell, len(fields))}
	row.Line, _ = records.FieldPos(0)
	for i, field := range fields {
		row.Cells[i].Text = field
	}
	return row, nil
}

var errLongRow = fmt.Errorf("a row is longer than %d MiB; look for a quotation mark that is not closed", maxRowBytes>>20)

// rowLimit hands out a line at a time, and fails once a row has taken too many bytes.
type rowLimit struct {
	source           *bufio.Reader
	bytes            int // of this row
	lines, startLine int
}

func (r *rowLimit) Read(p []byte) (int, error) {
	if r.bytes > maxRowBytes {
		return 0, errLongRow
	}
	if _, err := r.source.Peek(1); err != nil {
		return 0, err
	}
	text, _ := r.source.Peek(min(len(p), r.source.Buffered()))
	if r.bytes == 0 {
		r.startLine = r.lines + 1
	}
	if end := bytes.IndexByte(text, '\n'); end >= 0 {
		text = text[:end+1]
		r.lines++
	}
	if r.bytes > 0 || text[0] != '\n' {
		r.bytes += len(text)
	}
	return r.source.Discard(copy(p, text))
}
