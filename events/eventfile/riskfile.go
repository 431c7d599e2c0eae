package eventfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
)

// importedRiskFile matches a text whose first event is a part of a risk file.
var importedRiskFile = regexp.MustCompile(`\A[^\n]*"type"\s*:\s*"` + regexp.QuoteMeta(string(events.TypeRiskFilePublished)) + `"`)

// ReadRiskFile reads a risk file whole, from its XML or from the events that were made of it.
// For any other kind of file it returns nil, and a reader that starts at the file's start.
func ReadRiskFile(r io.Reader, name string, options Options) (_ *riskfile.File, other io.Reader, _ error) {
	raw := bufio.NewReaderSize(r, riskfile.HeadBytes)
	head, _ := raw.Peek(riskfile.HeadBytes) // a failure shows again when the rest is read
	var file *riskfile.File
	var err error
	switch {
	case riskfile.Is(name, head):
		file, err = readRiskXML(r, raw, name, options)
	case importedRiskFile.Match(bytes.TrimSpace(head)):
		file, err = joinParts(raw, name, options)
	default:
		return nil, raw, nil
	}
	return file, nil, err
}

// readRiskXML reads from rest, which has buffered the start of the source.
func readRiskXML(source, rest io.Reader, name string, options Options) (file *riskfile.File, err error) {
	err = riskfile.CheckSize(sizeOf(source))
	if err == nil {
		file, err = riskfile.Read(rest, options.Encoding)
	}
	fault, isFault := errors.AsType[*riskfile.Error](err)
	if isFault {
		return nil, fmt.Errorf("%s: %s", Place{name, fault.Line}, fault.Message)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, warning := range file.Warnings {
		if options.Warn != nil {
			options.Warn(Place{name, warning.Line}, warning.Message)
		}
	}
	options.override(file)
	return file, nil
}

func (o *Options) override(file *riskfile.File) {
	file.Market = cmp.Or(o.Market, file.Market)
	file.Date = cmp.Or(o.Effective, file.Date)
}

// sizeOf returns 0 unless r is a file that knows its size.
func sizeOf(r io.Reader) int64 {
	file, isFile := r.(fs.File)
	if !isFile {
		return 0
	}
	info, err := file.Stat()
	if err != nil {
		return 0
	}
	return info.Size()
}

func joinParts(r io.Reader, name string, options Options) (*riskfile.File, error) {
	var parts []*events.RiskFilePublished
	for record, err := range Read(r, name, options) {
		if err != nil {
			return nil, err
		}
		switch in := record.Input.(type) {
		case *events.RiskFilePublished:
			parts = append(parts, in)
		case *events.BadEvent:
			return nil, fmt.Errorf("%s: %w", record.Place, in)
		default:
			return nil, fmt.Errorf("%s: this is a %s event; give only the parts of one risk file", record.Place, in.Type())
		}
		if len(parts) > events.MaxRiskFileParts {
			break
		}
	}
	file, err := riskfile.Join(parts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	options.override(file)
	return file, nil
}

// readRiskParts yields no part unless the whole file can be read.
func readRiskParts(source, rest io.Reader, name string, options Options, yield func(Record) bool) error {
	file, err := readRiskXML(source, rest, name, options)
	if err != nil {
		return err
	}
	parts, err := file.Events(cmp.Or(options.Now, time.Now()))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	for _, part := range parts {
		data, err := events.Encode(part)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if !yield(Record{Place: Place{File: name}, Input: part, data: data}) {
			break
		}
	}
	return nil
}
