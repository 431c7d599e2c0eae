package eventfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/contentid"
	"github.com/margind/margind/events/internal/sheet"
	"github.com/margind/margind/events/internal/textfile"
)

const (
	maxRows = 5_000_000
	// maxTitleRows is how many rows that are not empty may stand above the header.
	maxTitleRows = 50
	// memoryBytes is the size above which a piped sheet is kept in a temporary file.
	memoryBytes = 8 << 20
)

// sheetFile reads a sheet twice: first to learn how it writes numbers and dates, then to make events.
type sheetFile struct {
	Options
	name string
	grid sheet.Grid
	*header
	habits
	extras
	zone  *time.Location
	units units
	// seen counts the events that have had each content, so that equal rows get different IDs.
	seen map[contentid.Sum]int32
	// accounts holds the first spelling of each account, by its name in lower case.
	accounts  map[string]string
	warnedFor map[string]bool
}

// readSheet reads from rest, which has buffered the start of the source.
func readSheet(source io.Reader, rest *bufio.Reader, name string, options Options, yield func(Record) bool) error {
	file, release, err := rereadable(source, rest)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	defer release()
	zone, err := options.TimeZone.Load()
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	s := &sheetFile{
		Options:   options,
		name:      name,
		extras:    extras{telling: map[int]meaning{}},
		zone:      zone,
		units:     unitsOf(cmp.Or(options.Currency, events.DefaultCurrency)),
		seen:      map[contentid.Sum]int32{},
		accounts:  map[string]string{},
		warnedFor: map[string]bool{},
	}
	if s.Now.IsZero() {
		s.Now = time.Now().Truncate(time.Second)
	}
	if err := s.open(file); err != nil {
		return err
	}
	if err := s.checkHeader(); err != nil {
		return s.errorAt(s.row.Line, fmt.Errorf("%w: %w", ErrColumns, err))
	}
	needsMarket := s.has("product") && !s.has("type") || slices.Contains(s.layout.shared, "market")
	if needsMarket && !s.has("market") && s.Market == "" {
		return s.errorAt(s.row.Line, ErrNoMarket)
	}
	if err := s.survey(); err != nil {
		return err
	}
	if s.layout.list != "" {
		return s.readLists(yield)
	}
	eventOf := s.rowEvent
	if s.layout == accountLayout {
		eventOf = s.accountEvent
	}
	for row, err := range s.body() {
		if err != nil {
			return err
		}
		if !yield(eventOf(row)) {
			break
		}
	}
	return nil
}

func (s *sheetFile) errorAt(line int, err error) error {
	return fmt.Errorf("%s: %w", Place{s.name, line}, err)
}

func (s *sheetFile) warn(line int, message string) {
	if s.Warn != nil && !s.warnedFor[message] {
		s.warnedFor[message] = true
		s.Warn(Place{s.name, line}, message)
	}
}

var errTooLarge = fmt.Errorf("the sheet is larger than the limit of %d MiB; split it, or give the events as JSON Lines", sheet.MaxBytes>>20)

// rereadable returns the whole of a source, as it is if it is a file on disk, and else as a copy.
func rereadable(source io.Reader, rest *bufio.Reader) (_ *io.SectionReader, release func(), _ error) {
	if file, ok := source.(*os.File); ok {
		info, err := file.Stat()
		read, _ := file.Seek(0, io.SeekCurrent)
		if err == nil && info.Mode().IsRegular() && info.Size() > sheet.MaxBytes {
			return nil, nil, errTooLarge
		}
		if err == nil && info.Mode().IsRegular() && read == int64(rest.Buffered()) {
			return io.NewSectionReader(file, 0, info.Size()), func() {}, nil
		}
	}
	start, err := io.ReadAll(io.LimitReader(rest, memoryBytes))
	if err != nil || len(start) < memoryBytes {
		return io.NewSectionReader(bytes.NewReader(start), 0, int64(len(start))), func() {}, err
	}
	file, err := os.CreateTemp("", "margind-sheet-")
	if err != nil {
		return nil, nil, err
	}
	release = func() {
		file.Close()
		os.Remove(file.Name())
	}
	size, err := io.Copy(file, io.LimitReader(io.MultiReader(bytes.NewReader(start), rest), sheet.MaxBytes+1))
	if size > sheet.MaxBytes {
		err = errTooLarge
	}
	if err != nil {
		release()
		return nil, nil, err
	}
	return io.NewSectionReader(file, 0, size), release, nil
}

// open finds the grid and its header.
func (s *sheetFile) open(file *io.SectionReader) error {
	start := make([]byte, 4)
	_, _ = file.ReadAt(start, 0) // a shorter file is no workbook
	switch string(start) {
	case "PK\x03\x04":
		return s.openWorkbook(file)
	case "\xd0\xcf\x11\xe0":
		return s.errorAt(0, errors.New("the file is an old xls workbook, or has a password; save it as xlsx without one, or as CSV"))
	case "%PDF":
		return s.noHeader()
	}
	from, assumedAt, err := textfile.Detect(io.NewSectionReader(file, 0, file.Size()), s.Encoding)
	if errors.Is(err, textfile.ErrBinary) {
		return s.errorAt(0, fmt.Errorf("%w; give JSON, JSON Lines, CSV, TSV or xlsx", err))
	}
	if err != nil {
		return s.errorAt(0, err)
	}
	for _, grid := range sheet.Delimited(file, from) {
		// A wrong delimiter may well cause an error.
		if h, _ := s.findHeader(grid); h != nil && (s.header == nil || h.score() > s.score()) {
			s.grid = grid
			s.header = h
		}
	}
	if s.header == nil {
		return s.noHeader()
	}
	if assumedAt != 0 {
		s.warn(assumedAt, "the file is not UTF-8, and is read as Windows-1250; --encoding names another")
	}
	return nil
}

func (s *sheetFile) noHeader() error {
	return s.errorAt(0, fmt.Errorf("the file is not JSON, and %w; start a sheet with column names, such as account,product,side,quantity,price", ErrNoHeader))
}

func (s *sheetFile) openWorkbook(file *io.SectionReader) error {
	grids, err := sheet.Worksheets(file)
	if err != nil {
		return s.errorAt(0, err)
	}
	var names []string
	for _, grid := range grids {
		names = append(names, grid.Name)
		isWanted := s.Worksheet == "" && !grid.Hidden || s.Worksheet != "" && strings.EqualFold(grid.Name, s.Worksheet)
		if !isWanted {
			continue
		}
		h, err := s.findHeader(grid)
		switch {
		case err != nil:
			return s.errorAt(0, err)
		case h != nil && s.header != nil:
			return s.errorAt(0, fmt.Errorf("the worksheets %q and %q both hold events; choose one with --sheet", s.grid.Name, grid.Name))
		case h != nil:
			s.grid = grid
			s.header = h
		}
	}
	if s.header == nil {
		return s.errorAt(0, fmt.Errorf("no header row was found in %s, of %.200q; start it with column names, such as account,product,side,quantity,price",
			cmp.Or(s.Worksheet, "any worksheet"), names))
	}
	return nil
}

// findHeader returns the first row that has all the columns of a layout, or else the row that comes nearest.
func (s *sheetFile) findHeader(grid sheet.Grid) (best *header, err error) {
	titles := 0
	for row, err := range grid.Rows {
		if err != nil {
			return best, err
		}
		filled := tidy(row)
		if filled == 0 {
			continue
		}
		h := s.readHeader(row)
		isWhole := len(h.missing) == 0
		if isWhole && h.known >= 2 {
			return h, nil
		}
		// One heading alone may as well be a title, so it counts only if nothing better follows.
		isCandidate := h.known >= 2 || isWhole && filled == 1 && h.layout.list == "" && h.layout != accountLayout
		if isCandidate && (best == nil || h.score() > best.score()) {
			best = h
		}
		titles++
		if titles > maxTitleRows {
			break
		}
	}
	return best, nil
}

// body yields the rows below the header, without empty rows, repeats of the header and the totals found so far.
func (s *sheetFile) body() iter.Seq2[sheet.Row, error] {
	return func(yield func(sheet.Row, error) bool) {
		for row, err := range s.grid.Rows {
			if err != nil {
				yield(row, s.errorAt(row.Line, err))
				return
			}
			filled := tidy(row)
			switch {
			case row.Line < s.row.Line && filled >= max(s.known, 3):
				s.warn(row.Line, fmt.Sprintf("this row is passed over, since the header is below it, on line %d", s.row.Line))
			case row.Line <= s.row.Line, filled == 0 && row.Problem == "", slices.Equal(row.Cells, s.row.Cells):
			case s.isTotal(row.Line):
			default:
				if !yield(row, nil) {
					return
				}
			}
		}
	}
}

// tidy trims a row's cells and makes their spaces plain. It returns how many are not empty.
func tidy(row sheet.Row) (filled int) {
	for i := range row.Cells {
		text := row.Cells[i].Text
		if strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r == '\x1a' }) {
			text = strings.Map(func(r rune) rune {
				switch {
				case unicode.Is(unicode.Zs, r):
					return ' '
				case unicode.Is(unicode.Cf, r), r == '\x1a':
					return -1
				}
				return r
			}, norm.NFC.String(text))
		}
		row.Cells[i].Text = strings.TrimSpace(text)
		if row.Cells[i].Text != "" {
			filled++
		}
	}
	return filled
}

// makeID names a valid event by its content, its time or day, and how many equal ones came before it.
func (s *sheetFile) makeID(in events.Input, when string) events.ID {
	if change, ok := in.(*events.ParametersChanged); ok {
		return contentid.Parameters(change, s.Batch)
	}
	sum := contentid.Of(in, when+" "+s.Batch)
	s.seen[sum]++
	return events.ID(fmt.Sprintf("row-%s-%d", sum, s.seen[sum]))
}
