package archive

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"github.com/margind/margind/worker/internal/store"
)

// maxPayload is the most that a NATS server can be set to take.
const maxPayload = 64 << 20

// Record is a message, byte for byte. It is written as a line
//
//	<input> <sequence> <stored at, in Unix nanoseconds> <bytes> <quoted subject>
//
// and then the payload and a line feed.
type Record struct {
	// Input is the sequence in MARGIN_IN of the message itself or, for an output, of its cause.
	Input uint64
	// Mark is its place in its own stream. It is zero for an output that had been purged, and was computed anew.
	store.Mark
	Subject string
	Data    []byte
}

// AppendTo appends the record as it is written.
func (r Record) AppendTo(out []byte) []byte {
	out = fmt.Appendf(out, "%d %d %d %d %q\n", r.Input, r.Sequence, r.StoredAt, len(r.Data), r.Subject)
	return append(append(out, r.Data...), '\n')
}

// Records yields those of one of the segment's files, and ends after the first error.
func (s *Segment) Records(content Content) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		err := s.Read(content, func(file io.Reader) error {
			for record, err := range ReadRecords(file) {
				if err != nil {
					return damaged(s.Path(content), err.Error())
				}
				if !yield(record, nil) {
					break
				}
			}
			return nil
		})
		if err != nil {
			yield(Record{}, err)
		}
	}
}

// ReadRecords yields the records of a file, and ends after the first error.
func ReadRecords(file io.Reader) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		in := bufio.NewReaderSize(file, 256<<10)
		for {
			if _, err := in.Peek(1); errors.Is(err, io.EOF) {
				return
			}
			record, err := readRecord(in)
			if !yield(record, err) || err != nil {
				return
			}
		}
	}
}

func readRecord(in *bufio.Reader) (Record, error) {
	line, err := in.ReadSlice('\n')
	if err != nil {
		return Record{}, err
	}
	var numbers [4]uint64
	rest := line[:len(line)-1]
	for i := 0; i < len(numbers) && err == nil; i++ {
		var field []byte
		field, rest, _ = bytes.Cut(rest, []byte(" "))
		numbers[i], err = strconv.ParseUint(string(field), 10, 63)
	}
	subject, quoteErr := strconv.Unquote(string(rest))
	size := numbers[3]
	if err != nil || quoteErr != nil || size > maxPayload {
		return Record{}, fmt.Errorf("%.100q does not start a record", line)
	}
	data := make([]byte, size+1)
	if _, err := io.ReadFull(in, data); err != nil {
		return Record{}, err
	}
	return Record{Input: numbers[0], Mark: store.Mark{Sequence: numbers[1], StoredAt: int64(numbers[2])}, Subject: subject, Data: data[:size]}, nil
}
