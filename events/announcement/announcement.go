// Package announcement turns a KELER CCP margin announcement into a parameters.changed event.
//
// It knows the layouts of the tables and the wording of the notes, and no product or figure.
// A printed figure always wins over one that could be computed.
package announcement

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/contentid"
	"github.com/margind/margind/events/internal/textfile"
)

const (
	maxPDFBytes  = 16 << 20
	maxTextBytes = 1 << 20
)

// ErrNoEffectiveDate means that neither the text nor the options say when the figures apply.
var ErrNoEffectiveDate = errors.New("the announcement gives no effective date")

// ErrNoMarket means that [Options.Market] is empty.
var ErrNoMarket = errors.New("an announcement does not name its market; give it with --market")

var errTooLong = fmt.Errorf("the text is longer than the %d MiB that an announcement may have; check that it is the right file", maxTextBytes>>20)

// Options say what an announcement does not.
type Options struct {
	// Market is required.
	Market events.Market
	// Effective, unless zero, overrides the date in the text.
	Effective events.Date
	// Mode is [events.Replace] when empty, since an announcement lists a whole market.
	Mode events.Mode
	// Encoding is that of a text without a byte-order mark. Nil means UTF-8 or, failing that, Windows-1250.
	Encoding encoding.Encoding
}

// Warning is something that a person should check against the original.
type Warning struct {
	// Line counts from 1. For a PDF it is a line of the extracted text, and Message ends with the page.
	Line    int
	Message string
}

// Read reads an announcement's text or, through the pdftotext program, its PDF.
// The event's ID is derived from its content, and its time is the start of the effective date.
// The warnings are in the order of their lines, and may come with an error too.
func Read(ctx context.Context, r io.Reader, options Options) (*events.ParametersChanged, []Warning, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxPDFBytes+1))
	if err != nil {
		return nil, nil, err
	}
	var d *document
	if bytes.Contains(data[:min(len(data), 1024)], []byte("%PDF-")) {
		d, err = readPDF(ctx, data)
	} else {
		d, err = readText(data, options.Encoding)
	}
	if err != nil {
		return nil, nil, err
	}
	change, err := d.event(options)
	slices.SortStableFunc(d.warnings, func(a, b Warning) int { return cmp.Compare(a.Line, b.Line) })
	if d.isPDF {
		for i, w := range d.warnings {
			d.warnings[i].Message += fmt.Sprintf(" (page %d)", d.places[w.Line-1].page)
		}
	}
	return change, slices.Compact(d.warnings), err
}

func readText(data []byte, given encoding.Encoding) (*document, error) {
	if len(data) > maxTextBytes {
		return nil, errTooLong
	}
	from, _, err := textfile.Detect(bytes.NewReader(data), given)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(data), from))
	if err != nil {
		return nil, err
	}
	plain := plainText(string(text))
	d := newDocument(plain, placesInText(plain))
	d.isExtracted = strings.HasSuffix(strings.TrimRight(plain, " \n"), "\f")
	d.isRaw = d.isExtracted && !strings.Contains(strings.TrimSpace(plain), "\n\n")
	d.read()
	return d, d.refusal
}

func (d *document) read() {
	d.readFurniture()
	d.readRunningLines()
	if len(d.running) > 0 {
		d.readFurniture() // that which a page break had cut in two
	}
	d.readDates()
	notes := d.readNotes()
	d.readFaceValueRules()
	d.readHeadings()
	d.readRows()
	d.sizeContracts()
	for _, apply := range notes {
		apply()
	}
	d.applySpreads()
}

func (d *document) event(options Options) (*events.ParametersChanged, error) {
	change := &events.ParametersChanged{
		Market: options.Market, Kind: events.Cash, FX: d.rates,
		EffectiveDate: cmp.Or(options.Effective, d.effective.value), Mode: cmp.Or(options.Mode, events.Replace),
		Products: values(d.products), Series: values(d.series), FaceValueRules: values(d.rules),
	}
	switch {
	case d.cashAt != 0 && d.futuresAt != 0:
		return nil, fmt.Errorf("line %d is a row of a cash market and line %d one of a derivatives market; import each market from a file of its own",
			d.cashAt, d.futuresAt)
	case d.rowCount() == 0:
		return nil, errors.New("no margin row was found; give an announcement's text, or a sheet with the columns code and margin")
	case change.Market == "":
		return nil, ErrNoMarket
	case change.EffectiveDate == 0 && d.signed != 0:
		return nil, fmt.Errorf("%w; it was signed on %s. Give the date from which it applies with --effective", ErrNoEffectiveDate, d.signed)
	case change.EffectiveDate == 0:
		return nil, fmt.Errorf("%w, and no signing date either. Give the date from which it applies with --effective", ErrNoEffectiveDate)
	case d.futuresAt != 0:
		change.Kind = events.Derivatives
	}
	if d.effective.value != 0 && d.effective.value != change.EffectiveDate {
		d.warnf(d.effective.line, "the text is effective from %s, but %s is used, as asked", d.effective.value, change.EffectiveDate)
	}
	change.ID = contentid.Parameters(change, "")
	change.Time = change.EffectiveDate.Time()
	if _, err := events.Encode(change); err != nil {
		return nil, fmt.Errorf("the figures make no valid event: %w", err)
	}
	return change, nil
}
