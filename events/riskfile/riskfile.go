// Package riskfile reads the risk files that clearing houses publish in the SPAN XML format,
// plain, zipped or gzipped, and turns them into riskfile.published events.
package riskfile

import (
	"fmt"
	"io"
	"time"

	"golang.org/x/text/encoding"

	"github.com/margind/margind/events"
)

// File is a whole risk file, in the terms of [events.RiskFilePublished].
type File struct {
	// Market is, as read, the clearing house's code in small letters.
	Market   events.Market
	Date     events.Date
	Currency events.Currency
	// Created is the wall-clock time in the house's zone, as if that were UTC.
	Created time.Time

	Commodities  []events.CombinedCommodity
	IntraSpreads []events.IntraSpread
	InterSpreads []events.InterSpread
	Contracts    []events.ContractGroup

	// Warnings name what the file uses and margind does not support.
	Warnings []Warning
}

// Warning is about one line of the XML.
type Warning struct {
	Line    int
	Message string
}

// Error says why a file cannot be read. Line is 0 if the fault is not in one line of the XML.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Message
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Message)
}

func errorAt(line int, format string, args ...any) error {
	return &Error{Line: line, Message: fmt.Sprintf(format, args...)}
}

// limits bound the time and the memory that one file can take.
type limits struct {
	// zipBytes bounds a zip archive, which is held in memory. xmlBytes bounds the XML, plain or unpacked.
	zipBytes, xmlBytes int64
	// tokenBytes bounds one tag, text or comment.
	tokenBytes int64
	depth      int
	contracts  int
	// keptElements bounds the elements that are kept whole, which are those outside contracts.
	keptElements int
}

var standardLimits = limits{
	zipBytes: 64 << 20, xmlBytes: 256 << 20, tokenBytes: 1 << 20,
	depth: 32, contracts: events.MaxRiskFileContracts, keptElements: 1_000_000,
}

func (l limits) tooLarge() error {
	return errorAt(0, "the XML is larger than the %d MiB that a risk file may have; check that it is the right file", l.xmlBytes>>20)
}

// CheckSize refuses, before it is read, a file that [Read] would find too large.
func CheckSize(bytes int64) error {
	if bytes > standardLimits.xmlBytes {
		return standardLimits.tooLarge()
	}
	return nil
}

// Read streams a risk file. An encoding, unless nil, overrides the one that the XML declares.
// A fault of the file itself is an *[Error].
func Read(r io.Reader, from encoding.Encoding) (*File, error) {
	return read(r, from, standardLimits)
}

func read(r io.Reader, from encoding.Encoding, within limits) (*File, error) {
	text, err := unpack(r, within)
	if err != nil {
		return nil, err
	}
	doc, err := parse(newScanner(decodeText(text, from), within))
	if err != nil {
		return nil, err
	}
	return convert(doc)
}

// Count returns how many futures and options the file has.
func (f *File) Count() (futures, options int) {
	for _, group := range f.Contracts {
		if group.Rows[0].IsOption() {
			options += len(group.Rows)
		} else {
			futures += len(group.Rows)
		}
	}
	return futures, options
}
