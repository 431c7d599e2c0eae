package riskfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"iter"
)

// scanner walks XML one element at a time, within the limits. After its first
// error it finds no more elements, so its callers need not check at each step.
type scanner struct {
	decoder *xml.Decoder
	input   *boundedReader
	within  limits
	open    []string
	text    []byte // since the last start tag
	kept    int
	err     error
}

func newScanner(text io.Reader, within limits) *scanner {
	input := &boundedReader{from: text, pastLimit: errorAt(0,
		"the file has a tag or a text of more than %d KiB; give a SPAN risk file in XML, not in a positional format such as .pa2", within.tokenBytes>>10)}
	decoder := xml.NewDecoder(input)
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	return &scanner{decoder: decoder, input: input, within: within}
}

func (s *scanner) line() int {
	line, _ := s.decoder.InputPos()
	return line
}

func (s *scanner) fail(format string, args ...any) {
	if s.err == nil {
		s.err = errorAt(s.line(), format, args...)
	}
}

// next moves past the next start tag and returns its name, or past the end of the open element and returns "".
func (s *scanner) next() string {
	for s.err == nil {
		s.input.left = s.within.tokenBytes
		token, err := s.decoder.RawToken()
		if err != nil {
			s.stop(err)
			break
		}
		switch token := token.(type) {
		case xml.StartElement:
			s.open = append(s.open, token.Name.Local)
			s.text = s.text[:0]
			if len(s.open) > s.within.depth {
				s.fail("elements are nested more than %d deep, which no risk file is; check that it is the right file", s.within.depth)
			}
			return token.Name.Local
		case xml.EndElement:
			s.close(token.Name.Local)
			return ""
		case xml.CharData:
			s.text = append(s.text, bytes.TrimSpace(token)...)
			if int64(len(s.text)) > s.within.tokenBytes {
				s.err = s.input.pastLimit
			}
		}
	}
	return ""
}

func (s *scanner) close(name string) {
	last := len(s.open) - 1
	if last < 0 || s.open[last] != name {
		s.fail("</%.40s> closes an element that is not open; download the file again", name)
		return
	}
	s.open = s.open[:last]
}

func (s *scanner) stop(err error) {
	syntax, isSyntax := errors.AsType[*xml.SyntaxError](err)
	_, isOwn := errors.AsType[*Error](err)
	switch {
	case isOwn:
		s.err = err
	case errors.Is(err, io.EOF) && len(s.open) == 0:
	case errors.Is(err, io.EOF), isSyntax && syntax.Msg == "unexpected EOF":
		s.fail("the file is cut short; download it again")
	case isSyntax:
		s.fail("the XML is broken (%.100s); download the file again", syntax.Msg)
	default:
		s.err = damaged(err)
	}
}

// children yields the name of each child of the open element, and moves past its end.
// It skips whatever the loop's body leaves unread of a child.
func (s *scanner) children() iter.Seq[string] {
	return func(yield func(string) bool) {
		depth := len(s.open)
		for name := s.next(); name != "" && s.err == nil; name = s.next() {
			if !yield(name) {
				return
			}
			for len(s.open) > depth && s.err == nil {
				s.next()
			}
		}
	}
}

// value reads the open element's text, which is good until the scanner moves on.
func (s *scanner) value() []byte {
	child := s.next()
	if child != "" {
		s.fail("<%.40s> stands where a value should; download the file again", child)
	}
	return s.text
}

// count notes that something is kept in memory.
func (s *scanner) count(bytes int) {
	const bytesPerElement = 64
	s.kept += 1 + bytes/bytesPerElement
	if s.kept > s.within.keptElements {
		s.fail("the file has more than %d elements beside its contracts; check that it is the right file", s.within.keptElements)
	}
}

// element is a small part of the XML, kept whole.
type element struct {
	name, text string
	line       int
	children   []element
}

// element reads the open element.
func (s *scanner) element(name string) element {
	e := element{name: name, line: s.line()}
	for child := range s.children() {
		e.children = append(e.children, s.element(child))
	}
	if e.children == nil {
		e.text = string(s.text)
	}
	s.count(len(name) + len(e.text))
	return e
}

// all yields the children with a name.
func (e *element) all(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) {
		for i := range e.children {
			if e.children[i].name == name && !yield(&e.children[i]) {
				return
			}
		}
	}
}

// child returns the first child with a name, or else an empty one on e's line.
func (e *element) child(name string) *element {
	for child := range e.all(name) {
		return child
	}
	return &element{name: name, line: e.line}
}

func (e *element) get(name string) string { return e.child(name).text }

// isBlank reports whether e holds no value at any depth.
func (e *element) isBlank() bool {
	for i := range e.children {
		if !e.children[i].isBlank() {
			return false
		}
	}
	return e.text == ""
}

// descendants returns the text of every element with a name, at any depth.
func (e *element) descendants(name string) (texts []string) {
	if e.name == name {
		return []string{e.text}
	}
	for i := range e.children {
		texts = append(texts, e.children[i].descendants(name)...)
	}
	return texts
}
