// Package eventfile reads input events from files as people save them: JSON, JSON Lines,
// exported logs, CSV, TSV and xlsx sheets, and risk files. It tells them apart by their content.
package eventfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/textfile"
	"github.com/margind/margind/events/riskfile"
)

// Place is a line of a file, or a row of a worksheet, counted from 1. Line 0 is the whole file.
type Place struct {
	File string
	Line int
}

// String writes p as file:line.
func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return p.File + ":" + strconv.Itoa(p.Line)
}

// Record is one event of a file.
type Record struct {
	// Place is where the event starts.
	Place Place
	// Input is a *[events.BadEvent] if the record is no valid event.
	Input events.Input
	// Enveloped is set for a line in which [ExportLine] wrapped a message that was no valid event.
	Enveloped bool
	// IDMade is set for a sheet's event that had no ID, and got one made from its content.
	IDMade bool
	// Edition is set on the first record of an export, to the edition in which its log starts.
	// It is 0 on any other, and in a file that does not say.
	Edition events.Edition
	// Unpriced is set for a row that [Options.Balances] or [Options.Portfolio] let pass with no price. Its Price is 0.
	Unpriced bool
	// MayBeTotal is set for a sheet's row of collateral whose account has a name such as Total.
	MayBeTotal bool

	data []byte
}

// JSON returns a valid event as the file has it, without the space between its parts.
// It returns nil for a bad event.
func (r Record) JSON() []byte {
	if isBad(r.Input) {
		return nil
	}
	return compact(r.data)
}

// Options supply what a sheet leaves out, and settle what it leaves open.
// The zero Options refuse a sheet that needs either.
type Options struct {
	// Market serves the rows that name none.
	Market events.Market
	// Account serves the rows that name none.
	Account events.AccountID
	// Date is the day of the rows that have none.
	Date events.Date
	// Now is the time of the rows that have no day, or whose day is today. Zero means the clock's.
	Now time.Time
	// Batch goes into the IDs made for rows that have none, to set them apart from equal rows of another sheet.
	Batch string
	// Type serves the rows of a sheet of account events that name none. Empty leaves it to their columns.
	Type events.Type
	// Balances reads a sheet as a statement of the book: a row with a product is an *[events.PositionSet],
	// which needs no price, and a row with an amount an *[events.CollateralMoved]. No IDs are made.
	Balances bool
	// Portfolio lets a sheet of trades or positions do without two columns. With no account column
	// its rows are those of [PortfolioAccount], and with no price column they are [Record.Unpriced].
	Portfolio bool

	// Currency is the house's, which a sheet may write beside its figures. Empty means [events.DefaultCurrency].
	Currency events.Currency
	// TimeZone is the house's, in which a sheet's days and times are read. Empty means [events.DefaultTimeZone].
	TimeZone events.TimeZone
	// Edition is that of the rules under which the events will be applied. Zero means the latest.
	Edition events.Edition

	// Effective, Kind and Mode override the columns of a sheet of parameters. With no
	// such columns they default to Date, to what the other columns show, and to [events.Amend].
	Effective events.Date
	Kind      events.MarketKind
	Mode      events.Mode

	// Decimal is the mark that starts a number's fraction. Empty leaves it to the sheet's other numbers.
	Decimal DecimalMark
	// DateOrder is the order within dates such as 03/04/2022. Empty leaves it to the sheet's other dates.
	DateOrder DateOrder
	// Encoding is that of a text file without a byte-order mark. Nil means UTF-8 or, for a
	// sheet that is not valid as that, Windows-1250.
	Encoding encoding.Encoding
	// Worksheet names the one to read of a workbook that has several.
	Worksheet string
	// IgnoredColumns are headings to pass over. Any other unknown column is refused,
	// except beside trades or positions, where only one that resembles a known one is.
	IgnoredColumns []string

	// BeforeSheet, unless nil, may change the options for a file that has turned out to be a sheet.
	// It serves a caller for whom finding the house's settings takes time.
	BeforeSheet func(*Options)

	// Warn, unless nil, is told what was assumed or passed over.
	Warn func(at Place, message string)

	// dayStarted is set once [Options.Follow] has seen a business day start.
	dayStarted bool
}

// Follow takes on the house's settings, or a new edition, from an event. Call it with every
// event of one file, so that the sheets after it are read as the engine will understand them.
func (o *Options) Follow(in events.Input) {
	switch in := in.(type) {
	case *events.HouseConfigured:
		if !o.dayStarted && o.Edition != events.Edition1 { // otherwise the engine rejects it
			o.Currency = in.Currency
			o.TimeZone = in.TimeZone
		}
	case *events.RulesAdopted:
		if o.Edition != 0 {
			o.Edition = max(o.Edition, in.Edition)
		}
	case *events.DayStarted:
		o.dayStarted = true
	}
}

// DecimalMark is the character between a number's whole part and its fraction.
type DecimalMark string

// The decimal marks.
const (
	DecimalPoint DecimalMark = "point"
	DecimalComma DecimalMark = "comma"
)

// DateOrder is the order of day, month and year in a date written in digits.
type DateOrder string

// The date orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
	YearFirst  DateOrder = "ymd"
)

// ErrNoHeader means that a text is neither JSON nor a sheet: no row of it names the columns of an event.
var ErrNoHeader = errors.New("no header row was found")

// ErrColumns means that a sheet has a column that is unknown, repeated or missing.
var ErrColumns = errors.New("the header does not fit")

// ErrNoMarket means that a sheet needs [Options.Market].
var ErrNoMarket = errors.New("the sheet has no market column; add one, or name the market with --market")

// Read streams the records of a file, in order. The name goes into places and errors.
//
// A record that is no valid event does not end the reading. An error does: it means
// that the rest of the file cannot be read, or not with certainty.
func Read(r io.Reader, name string, options Options) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		raw := bufio.NewReaderSize(r, textfile.HeadBytes)
		head, _ := raw.Peek(textfile.HeadBytes) // a failure shows again when the rest is read
		from := textfile.Marked(head)
		if from == nil {
			from = options.Encoding
		}
		empty := true
		emit := func(record Record) bool {
			empty = false
			return yield(record, nil)
		}
		var err error
		switch {
		case riskfile.Is(name, head):
			err = readRiskParts(r, raw, name, options, emit)
		case isJSON(name, head, from):
			err = readJSON(textfile.NewReader(raw, from), name, emit)
		default:
			if options.BeforeSheet != nil {
				options.BeforeSheet(&options)
			}
			err = readSheet(r, raw, name, options, emit)
		}
		if err != nil {
			yield(Record{}, err)
		} else if empty && options.Warn != nil {
			options.Warn(Place{File: name}, "the file holds no events")
		}
	}
}

// jsonStart also finds JSON Lines whose first lines are broken.
var jsonStart = regexp.MustCompile(`\A\s*(\z|\{|\[\s*(\z|[\[\]{]))|\n\s*\{\s*"`)

func isJSON(name string, head []byte, from encoding.Encoding) bool {
	if slices.Contains([]string{".json", ".jsonl", ".ndjson"}, strings.ToLower(filepath.Ext(name))) {
		return true
	}
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head), from)) // head may end within a character
	return !bytes.HasPrefix(head, []byte("PK\x03\x04")) && jsonStart.Match(text)
}
