package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"sync"
	"time"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events/eventfile"
)

// rereadable returns the records of FILE arguments in a form that can be ranged over again, as a void needs.
// A later pass may run within the first, as far as that has come. It gives the same records, and no warnings.
func (f *fileFlags) rereadable(ctx context.Context, std stdio, paths []string) (_ iter.Seq2[eventfile.Record, error], release func()) {
	if f.Now.IsZero() {
		f.Now = time.Now()
	}
	atStart := *f
	atStart.Warn = func(eventfile.Place, string) {}
	sources := make([]source, len(paths))
	isFirstPass := true

	records := func(yield func(eventfile.Record, error) bool) {
		if isFirstPass {
			isFirstPass = false
			f.recordsOf(ctx, std, paths, func(i int, read fileReader) error { return sources[i].readFirst(std, paths[i], read) })(yield)
			return
		}
		again := atStart
		again.recordsOf(ctx, std, paths, func(i int, read fileReader) error { return sources[i].readAgain(std, paths[i], read) })(yield)
	}
	return records, func() {
		for i := range sources {
			sources[i].tape.close()
		}
	}
}

// source is a FILE argument that has been opened once.
type source struct {
	name string
	// onDisk is nil for standard input and for pipes, whose bytes go on the tape.
	onDisk fs.FileInfo
	tape   tape
}

func (s *source) readFirst(std stdio, path string, read fileReader) error {
	return withInput(std, path, func(file io.Reader, name string) error {
		s.name = name
		info, err := os.Stat(path)
		if path == "-" || err != nil || !info.Mode().IsRegular() {
			return read(io.TeeReader(file, &s.tape), name)
		}
		s.onDisk = info
		return read(file, name)
	})
}

func (s *source) readAgain(std stdio, path string, read fileReader) error {
	if s.onDisk == nil {
		kept, err := s.tape.reader()
		if err != nil {
			return fmt.Errorf("%s could not be kept for reading again: %w; point TMPDIR at a folder with room, or give a file", s.name, err)
		}
		return read(kept, s.name)
	}
	info, err := os.Stat(path)
	if err == nil && (info.Size() != s.onDisk.Size() || !info.ModTime().Equal(s.onDisk.ModTime())) {
		return fmt.Errorf("%s has changed since it was first read; run the command again when nothing writes to it", render.Text(path))
	}
	return withInput(std, path, read)
}

// tapeBytes is how much of a tape stays in memory.
const tapeBytes = 8 << 20

// tape keeps what is written to it. It is safe for concurrent use.
type tape struct {
	mu     sync.Mutex
	file   *os.File // the start, once there is too much for memory
	inFile int64
	tail   []byte
	err    error
}

// Write never fails. A failure shows when the tape is read, which it may never be.
func (t *tape) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil {
		t.tail = append(t.tail, data...)
	}
	if len(t.tail) >= tapeBytes {
		t.err = t.spill()
		t.tail = t.tail[:0]
	}
	return len(data), nil
}

func (t *tape) spill() (err error) {
	if t.file == nil {
		t.file, err = os.CreateTemp("", "margind-")
		if err != nil {
			return err
		}
		_ = os.Remove(t.file.Name()) // where an open file can do without its name, not even a kill leaves it behind
	}
	written, err := t.file.Write(t.tail)
	t.inFile += int64(written)
	return err
}

// reader gives what has been written so far.
func (t *tape) reader() (io.Reader, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	tail := bytes.NewReader(bytes.Clone(t.tail))
	if t.file == nil {
		return tail, t.err
	}
	return io.MultiReader(io.NewSectionReader(t.file, 0, t.inFile), tail), t.err
}

func (t *tape) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.file != nil {
		t.file.Close()
		os.Remove(t.file.Name())
	}
	t.err = os.ErrClosed
}
