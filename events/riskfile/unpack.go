package riskfile

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/margind/margind/events/internal/textfile"
)

// HeadBytes is how much of a file [Is] needs to see.
const HeadBytes = textfile.HeadBytes

// maxZipEntries bounds the search of an archive for its risk file.
const maxZipEntries = 100

var (
	zipMark  = []byte("PK\x03\x04")
	gzipMark = []byte("\x1f\x8b")

	// officeEntry matches the name of the first entry of a workbook or another office document.
	officeEntry      = regexp.MustCompile(`\A(\[Content_Types\]|\[trash\]|_rels/|docProps/|xl/|word/|customXml/|mimetype|META-INF/)`)
	rootElement      = regexp.MustCompile(`(?s)\A\s*(<[?!].*)?<(\w+:)?spanFile[\s>]`)
	declaredEncoding = regexp.MustCompile(`\A\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)`)
)

// Is reports whether a file with this name and this start is meant as a risk file.
func Is(name string, head []byte) bool {
	const zipNameOffset = 30
	extension := strings.ToLower(filepath.Ext(name))
	switch {
	case extension == ".spn":
		return true
	case bytes.HasPrefix(head, zipMark):
		return extension != ".xlsx" && len(head) > zipNameOffset && !officeEntry.Match(head[zipNameOffset:])
	case bytes.HasPrefix(head, gzipMark):
		unpacked, err := gzip.NewReader(bytes.NewReader(head))
		return err == nil && startsAsXML(unpacked)
	}
	return startsAsXML(bytes.NewReader(head))
}

func startsAsXML(r io.Reader) bool {
	const prologBytes = 4 << 10
	head, _ := io.ReadAll(io.LimitReader(r, prologBytes)) // what could be read decides
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head), textfile.Marked(head)))
	return rootElement.Match(text)
}

// unpack returns the XML of a plain, zipped or gzipped file. Reading it fails past the limit.
func unpack(r io.Reader, within limits) (io.Reader, error) {
	tooLarge := within.tooLarge()
	raw := bufio.NewReaderSize(r, HeadBytes)
	head, _ := raw.Peek(len(zipMark)) // a failure shows again when the rest is read
	var text io.Reader = raw
	switch {
	case bytes.HasPrefix(head, zipMark):
		entry, err := onlyRiskFile(raw, within)
		if err != nil {
			return nil, err
		}
		if entry.UncompressedSize64 > uint64(within.xmlBytes) {
			return nil, tooLarge
		}
		text, err = entry.Open()
		if err != nil {
			return nil, damaged(err)
		}
	case bytes.HasPrefix(head, gzipMark):
		unpacked, err := gzip.NewReader(raw)
		if err != nil {
			return nil, damaged(err)
		}
		text = unpacked
	}
	return &boundedReader{from: text, left: within.xmlBytes, pastLimit: tooLarge}, nil
}

func damaged(err error) error {
	return errorAt(0, "the file cannot be read whole (%v); download it again", err)
}

func onlyRiskFile(r io.Reader, within limits) (*zip.File, error) {
	tooLarge := errorAt(0, "the archive is larger than the %d MiB that a zipped risk file may have; unpack it first", within.zipBytes>>20)
	data, err := io.ReadAll(&boundedReader{from: r, left: within.zipBytes, pastLimit: tooLarge})
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damaged(err)
	}
	if len(archive.File) > maxZipEntries {
		return nil, errorAt(0, "the archive has %d entries, and the limit is %d; unpack the risk file first", len(archive.File), maxZipEntries)
	}
	var found *zip.File
	for _, entry := range archive.File {
		content, err := entry.Open()
		if err != nil {
			return nil, damaged(err)
		}
		isRiskFile := startsAsXML(content)
		content.Close()
		if isRiskFile && found != nil {
			return nil, errorAt(0, "the archive holds several risk files, such as %q and %q; unpack it, and name one", found.Name, entry.Name)
		}
		if isRiskFile {
			found = entry
		}
	}
	if found == nil {
		return nil, errorAt(0, "the archive holds no SPAN XML risk file, and is no xlsx workbook; unpack it, and name the files in it")
	}
	return found, nil
}

// boundedReader fails once it is asked for more than it has left.
type boundedReader struct {
	from      io.Reader
	left      int64
	pastLimit error
}

func (b *boundedReader) Read(p []byte) (int, error) {
	n, err := b.from.Read(p)
	b.left -= int64(n)
	if b.left < 0 {
		return 0, b.pastLimit
	}
	return n, err
}

// decodeText returns valid UTF-8. Real files declare one encoding and use another, but only in
// names that no figure depends on, so a byte that does not decode is replaced and not refused.
func decodeText(r io.Reader, given encoding.Encoding) io.Reader {
	raw := bufio.NewReaderSize(r, HeadBytes)
	head, _ := raw.Peek(HeadBytes) // a failure shows again when the rest is read
	from := textfile.Marked(head)
	if from == nil {
		from = given
	}
	declared := declaredEncoding.FindSubmatch(head)
	if from == nil && declared != nil && !bytes.HasPrefix(bytes.ToUpper(declared[1]), []byte("UTF")) {
		from, _ = htmlindex.Get(string(declared[1])) // an unknown one is read as UTF-8
	}
	if from == nil || from == encoding.Nop {
		from = unicode.UTF8
	}
	return textfile.NewReader(raw, from)
}
