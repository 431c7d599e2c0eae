package eventfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/go-faster/jx"

	"github.com/margind/margind/events"
)

const (
	// maxRecordBytes leaves room for an event of the greatest size to be pretty-printed or enveloped.
	maxRecordBytes = 16 << 20
	// maxLineDepth bounds the nesting at a line end, so that a file of unclosed lines is read in linear time.
	maxLineDepth = 64
	readBytes    = 256 << 10
)

// jsonFile cuts a text into records: objects in any layout, alone or in arrays. A JSON
// decoder cannot do that, since it could not go on after a broken one.
type jsonFile struct {
	source  io.Reader
	err     error // of the last read
	storage []byte
	text    []byte // read, and not yet taken
	line    int
	column  int
	started bool
	arrayAt int // the line of the open array, or 0
}

func readJSON(text io.Reader, name string, yield func(Record) bool) error {
	f := &jsonFile{source: text, line: 1}
	for f.skipToRecord() {
		place := Place{File: name, Line: f.line}
		record, err := f.record()
		if err != nil {
			return fmt.Errorf("%s: %w", place, err)
		}
		if f.failed() {
			break
		}
		record.Place = place
		if !yield(record) {
			return nil
		}
	}
	if f.failed() {
		return fmt.Errorf("%s: %w", name, f.err)
	}
	if f.arrayAt != 0 {
		return fmt.Errorf("%s:%d: the array that opens here is never closed; check that the file is whole, and end it with ]", name, f.arrayAt)
	}
	return nil
}

func (f *jsonFile) failed() bool { return f.err != nil && !errors.Is(f.err, io.EOF) }

// has reports whether the text has a byte at index i, reading on if need be.
func (f *jsonFile) has(i int) bool { return i < len(f.text) || f.fill(i) }

func (f *jsonFile) fill(i int) bool {
	for i >= len(f.text) && f.err == nil && i <= maxRecordBytes {
		if cap(f.text)-len(f.text) < readBytes/4 {
			f.storage = slices.Grow(f.storage[:0], 2*len(f.text)+readBytes)
			f.text = append(f.storage, f.text...)
		}
		var n int
		n, f.err = f.source.Read(f.text[len(f.text):cap(f.text)])
		f.text = f.text[:len(f.text)+n]
	}
	return i < len(f.text)
}

func (f *jsonFile) take(n int) {
	if last := bytes.LastIndexByte(f.text[:n], '\n'); last >= 0 {
		f.line += bytes.Count(f.text[:n], []byte("\n"))
		f.column = n - last - 1
	} else {
		f.column += n
	}
	f.text = f.text[n:]
}

// after returns the first byte from index i on that is not in skipped, and its index. At the end it returns 0.
func (f *jsonFile) after(i int, skipped string) (byte, int) {
	for ; f.has(i); i++ {
		if bytes.IndexByte([]byte(skipped), f.text[i]) < 0 {
			return f.text[i], i
		}
	}
	return 0, i
}

// skipToRecord passes what may stand between records, and reports whether one follows.
func (f *jsonFile) skipToRecord() bool {
	for f.has(0) {
		switch c := f.text[0]; {
		case c == ' ', c == '\t', c == '\n', c == '\x1a', c == ',' && (f.arrayAt != 0 || f.column > 0):
			f.take(1)
		case c == ']' && f.arrayAt != 0:
			f.arrayAt = 0
			f.take(1)
		case c == '[' && f.arrayAt == 0 && f.opensArray():
			f.arrayAt = f.line
			f.started = true
			f.take(1)
		case c == 0xef && f.has(2) && string(f.text[:3]) == "\ufeff": // where files were joined
			f.text = f.text[3:]
		default:
			f.started = true
			return true
		}
	}
	return false
}

// opensArray tells a list of events from a line of JSON Lines that is wrongly an array.
func (f *jsonFile) opensArray() bool {
	next, _ := f.after(1, " \t\n")
	return next == '{' || next == ']' && !f.started
}

// plainLine takes a short line that is one valid event, without first looking for the end of its object.
func (f *jsonFile) plainLine() (Record, bool) {
	const shortLine = 1024
	end := bytes.IndexByte(f.text[:min(len(f.text), shortLine)], '\n')
	if end < 1 || f.text[end-1] != '}' || f.arrayAt != 0 {
		return Record{}, false
	}
	in, err := events.Decode(f.text[:end])
	if err != nil {
		return Record{}, false
	}
	record := Record{Input: in, data: bytes.Clone(f.text[:end])}
	f.text = f.text[end:]
	f.column += end
	return record, true
}

func (f *jsonFile) record() (Record, error) {
	if record, ok := f.plainLine(); ok {
		return record, nil
	}
	if end := f.objectEnd(); end > 0 && f.mayEndAt(end) {
		record, err := decodeRecord(f.text[:end])
		if !mayHideOthers(record) {
			f.take(end)
			return record, err
		}
	}
	end := f.brokenEnd()
	if end > maxRecordBytes {
		return Record{}, fmt.Errorf("the record is longer than %d MiB, and an event may have %d MiB; split it into several",
			maxRecordBytes>>20, events.MaxEventBytes>>20)
	}
	record, err := decodeRecord(bytes.TrimRight(f.text[:end], " \t\n"))
	f.take(end)
	return record, err
}

// mayHideOthers reports whether a record is broken JSON of several lines, some of which may be whole events.
func mayHideOthers(record Record) bool {
	bad, isBad := record.Input.(*events.BadEvent)
	if !isBad || bad.Reason != events.Malformed || record.Enveloped {
		return false
	}
	return !jx.Valid(record.data) && bytes.Contains(record.data, []byte("\n"))
}

func (f *jsonFile) mayEndAt(end int) bool {
	next, _ := f.after(end, " \t\x1a")
	return f.arrayAt != 0 || bytes.IndexByte([]byte("\n\x00,{[\xef"), next) >= 0
}

// objectEnd returns the length of the object that starts the text, going by brackets
// and quotes alone. It returns 0 if those show that there is none.
func (f *jsonFile) objectEnd() int {
	if f.text[0] != '{' {
		return 0
	}
	depth := 0
	quoted := false
	last := byte(':')
	for i := 0; f.has(i); i++ {
		c := f.text[i]
		switch {
		case c == '\n' && (quoted || depth > maxLineDepth):
			return 0
		case quoted && c == '\\' && f.has(i+1) && f.text[i+1] != '\n':
			i++
		case c == '"':
			quoted = !quoted
		case quoted, c <= ' ':
			continue
		case c == '{' && last != ':' && last != '[' && last != ',':
			return 0
		case c == '{', c == '[':
			depth++
		case c == '}', c == ']':
			depth--
			if depth == 0 {
				return i + 1
			}
		}
		last = c
	}
	return 0
}

var typedLine = regexp.MustCompile(`^\{.*("type"|` + envelopeKey + `)\s*:`)

// brokenEnd returns the length of a broken record: its line and, if it is pretty-printed,
// the lines that belong to it. A line that could start an event never does.
func (f *jsonFile) brokenEnd() int {
	end := f.lineEnd(0)
	for f.text[0] == '{' {
		c, start := f.after(end, " \t\n")
		if start >= len(f.text) {
			break
		}
		indent := start - bytes.LastIndexByte(f.text[:start], '\n') - 1
		next := f.lineEnd(start)
		closes := c == '}' && indent == f.column
		if typedLine.Match(f.text[start:next]) || indent <= f.column && !closes {
			break
		}
		end = next
		if closes {
			return start + 1
		}
	}
	if f.arrayAt != 0 && bytes.HasSuffix(bytes.TrimSpace(f.text[:end]), []byte("}]")) && !f.has(end+1) {
		f.arrayAt = 0
	}
	return end
}

func (f *jsonFile) lineEnd(i int) int {
	for f.has(i) {
		if n := bytes.IndexByte(f.text[i:], '\n'); n >= 0 {
			return i + n
		}
		i = len(f.text)
	}
	return i
}

func decodeRecord(data []byte) (Record, error) {
	if len(data) > events.MaxEventBytes && jx.Valid(data) {
		data = compact(data)
	} else {
		data = bytes.Clone(data)
	}
	in, err := events.Decode(data)
	if bad, isBad := errors.AsType[*events.BadEvent](err); isBad {
		if isEnvelope(data) {
			return openEnvelope(data)
		}
		in = bad
	}
	return Record{Input: in, data: data}, nil
}
