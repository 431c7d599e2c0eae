// Package textfile turns text as offices save it into UTF-8 with Unix line ends.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// HeadBytes is how much of a file [Marked] needs to see.
const HeadBytes = 64 << 10

// Marked returns the encoding that a file's start gives away, by a byte-order mark or
// by the zero bytes of UTF-16, and nil if there is no such sign.
func Marked(head []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		return encoding.Nop
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), bytes.HasPrefix(head, []byte("\xfe\xff")):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	var zeros [2]int
	head = head[:min(len(head), 512)]
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch most := len(head) / 4; {
	case zeros[1] > most && zeros[0] <= most/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > most && zeros[1] <= most/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// NewReader decodes r, drops its byte-order mark and ends every line with a line feed.
// With a nil encoding the bytes pass as they are, valid UTF-8 or not.
func NewReader(r io.Reader, from encoding.Encoding) *bufio.Reader {
	if from != nil && from != encoding.Nop {
		r = from.NewDecoder().Reader(r)
	}
	text := bufio.NewReaderSize(transform.NewReader(r, lineEnds{}), HeadBytes)
	if mark, _ := text.Peek(3); string(mark) == "\ufeff" {
		_, _ = text.Discard(len(mark)) // cannot fail after Peek
	}
	return text
}

// lineEnds rewrites CR LF, a lone CR, and the CR CR LF of a doubly converted file as LF.
type lineEnds struct{ transform.NopResetter }

func (lineEnds) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		rest := src[read:]
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		if rest[0] != '\r' {
			rest, _, _ = bytes.Cut(rest, []byte("\r"))
			n := copy(dst[written:], rest)
			written += n
			read += n
			continue
		}
		if len(rest) < 3 && !atEOF {
			return written, read, transform.ErrShortSrc
		}
		if !bytes.HasPrefix(rest, []byte("\r\n")) && !bytes.HasPrefix(rest, []byte("\r\r\n")) {
			dst[written] = '\n'
			written++
		}
		read++
	}
	return written, read, nil
}

// ErrBinary means that a file is not text in any encoding.
var ErrBinary = errors.New("the file is not text: it holds zero bytes")

// Detect reads a whole file and returns its encoding: the marked one, else the given one,
// else UTF-8 if it is valid as that. Failing all it assumes Windows-1250, and returns the
// first line on which that matters.
func Detect(r io.Reader, given encoding.Encoding) (found encoding.Encoding, assumedAt int, err error) {
	raw := bufio.NewReaderSize(r, HeadBytes)
	head, _ := raw.Peek(HeadBytes) // a failure shows again below
	marked := Marked(head)
	switch {
	case marked != nil && marked != encoding.Nop:
		return marked, 0, nil
	case marked == nil && given != nil:
		return given, 0, nil
	case bytes.IndexByte(head, 0) >= 0:
		return nil, 0, ErrBinary
	}
	// Legacy text is valid UTF-8 here and there by chance, as in "ÓŐ" or "É" before a
	// no-break space. What UTF-8 makes of accented Latin letters is not met by chance.
	text, isUTF8 := NewReader(raw, nil), marked != nil
	for line := 1; ; {
		c, size, err := text.ReadRune()
		switch {
		case errors.Is(err, io.EOF) && assumedAt == 0:
			return encoding.Nop, 0, nil
		case errors.Is(err, io.EOF):
			return charmap.Windows1250, assumedAt, nil
		case err != nil:
			return nil, 0, err
		case c == '\n':
			line++
		case c == utf8.RuneError && size == 1 && assumedAt == 0:
			assumedAt = line
		case c >= 'À' && c <= 'ű':
			isUTF8 = true
		}
		if assumedAt != 0 && isUTF8 {
			return nil, 0, fmt.Errorf("line %d has a byte that is not UTF-8, in a file that otherwise is; mend it, or save the file in one encoding", assumedAt)
		}
	}
}
