package archive

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/gzip"
)

// draft is a file that gets its name only once it is safely on disk.
type draft struct {
	*os.File
	path string
}

func create(path string) (draft, error) {
	file, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	return draft{file, path}, err
}

func (d draft) keep() error {
	if err := errors.Join(d.Sync(), d.Close()); err != nil {
		return err
	}
	if err := os.Rename(d.Name(), d.path); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(d.path))
	if err != nil {
		return err
	}
	defer folder.Close()
	_ = folder.Sync() // not every system can sync a folder
	return nil
}

// discard does nothing to a file that is kept.
func (d draft) discard() {
	_ = d.Close()
	_ = os.Remove(d.Name())
}

// Writer writes one of a segment's files.
type Writer struct {
	*bufio.Writer
	records uint64
}

// Add writes a record.
func (w *Writer) Add(r Record) error {
	w.records++
	_, err := w.Write(r.AppendTo(w.AvailableBuffer()))
	return err
}

// Write makes one of the segment's files out of what fill writes.
func (s *Segment) Write(content Content, fill func(*Writer) error) error {
	file, err := create(s.Path(content))
	if err != nil {
		return err
	}
	defer file.discard()
	digest := sha256.New()
	packer := gzip.NewWriter(io.MultiWriter(file, digest))
	w := &Writer{Writer: bufio.NewWriterSize(packer, 256<<10)}
	if err := fill(w); err != nil {
		return err
	}
	if err := errors.Join(w.Flush(), packer.Close()); err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	s.Files[content] = File{Records: w.records, Bytes: size, SHA256: hexOf(digest)}
	return file.keep()
}

func hexOf(digest hash.Hash) string { return fmt.Sprintf("%x", digest.Sum(nil)) }

// Read checks one of the segment's files against the manifest, and only then hands its content to use.
func (s *Segment) Read(content Content, use func(io.Reader) error) error {
	file, err := os.Open(s.Path(content))
	if err != nil {
		return fmt.Errorf("the archive is incomplete: %w", err)
	}
	defer file.Close()
	digest := sha256.New()
	size, err := io.Copy(digest, file)
	if err != nil {
		return err
	}
	if hexOf(digest) != s.Files[content].SHA256 {
		return damaged(file.Name(), "its checksum does not match")
	}
	unpacked, err := gzip.NewReader(bufio.NewReader(io.NewSectionReader(file, 0, size)))
	if err != nil {
		return damaged(file.Name(), err.Error())
	}
	return use(unpacked)
}

// Check holds all the files against the manifest.
func (s *Segment) Check() error {
	for _, content := range []Content{Inputs, Outputs, Calls, Snapshot} {
		if err := s.Read(content, func(io.Reader) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}
