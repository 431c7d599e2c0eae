package sheet

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"
)

// workbook reads the few parts of an xlsx file that hold values. The streaming readers of
// the spreadsheet libraries will not do: they do not tell the number 1.200 from the
// text, and they end a damaged worksheet early without an error.
type workbook struct {
	parts   map[string]*zip.File
	strings []string
	percent []bool // by style
}

const maxColumns = 16384 // Excel's

// Worksheets opens an xlsx file.
func Worksheets(file *io.SectionReader) ([]Grid, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, damaged(err)
	}
	w := &workbook{parts: map[string]*zip.File{}}
	var unpacked uint64 // the zip reader holds each part to its stated size
	for _, part := range archive.File {
		unpacked += min(part.UncompressedSize64, MaxBytes+1)
		if unpacked > MaxBytes {
			return nil, fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; split it, or save it as CSV", MaxBytes>>20)
		}
		w.parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
	}
	if w.parts["xl/workbook.xml"] == nil {
		return nil, errors.New("the file is a zip archive, but no xlsx workbook; save it as xlsx or CSV")
	}
	grids, err := w.open()
	if err != nil {
		return nil, damaged(err)
	}
	return grids, nil
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged (%.200s); open it and save it again", err.Error())
}

func (w *workbook) open() ([]Grid, error) {
	targets := map[string]string{}
	var sharedStrings, styles string
	err := w.elements("xl/_rels/workbook.xml.rels", func(_ *xml.Decoder, e xml.StartElement) error {
		target := attribute(e, "Target")
		if !path.IsAbs(target) {
			target = path.Join("/xl", target)
		}
		targets[attribute(e, "Id")] = target[1:]
		switch path.Base(attribute(e, "Type")) {
		case "sharedStrings":
			sharedStrings = target[1:]
		case "styles":
			styles = target[1:]
		}
		return nil
	})
	if err == nil && sharedStrings != "" {
		err = w.elements(sharedStrings, w.readString)
	}
	if err == nil && styles != "" {
		err = w.readStyles(styles)
	}
	if err != nil {
		return nil, err
	}
	var grids []Grid
	from1904 := false
	err = w.elements("xl/workbook.xml", func(_ *xml.Decoder, e xml.StartElement) error {
		switch e.Name.Local {
		case "workbookPr":
			from1904 = from1904 || attribute(e, "date1904") == "1" || attribute(e, "date1904") == "true"
		case "sheet":
			part := targets[attribute(e, "id")]
			grids = append(grids, Grid{
				Name: attribute(e, "name"), Hidden: cmp.Or(attribute(e, "state"), "visible") != "visible", From1904: from1904,
				Rows: func(yield func(Row, error) bool) { w.rows(part, yield) },
			})
		}
		return nil
	})
	return grids, err
}

// elements visits the start of each element of a part. The visitor may read on to the element's end.
func (w *workbook) elements(name string, visit func(*xml.Decoder, xml.StartElement) error) error {
	part := w.parts[strings.ToLower(name)]
	if part == nil {
		return fmt.Errorf("its part %q is missing", name)
	}
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	for decoder := xml.NewDecoder(content); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if start, ok := token.(xml.StartElement); ok {
			err = visit(decoder, start)
		}
		if err != nil {
			return err
		}
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

var escapedCharacter = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func (t richText) String() string {
	text := t.Plain + strings.Join(t.Runs, "")
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapedCharacter.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16)
		return string(rune(code))
	})
}

func (w *workbook) readString(decoder *xml.Decoder, e xml.StartElement) error {
	if e.Name.Local != "si" {
		return nil
	}
	var text richText
	err := decoder.DecodeElement(&text, &e)
	w.strings = append(w.strings, text.String())
	return err
}

// literalText is the part of a number format that is shown as it is.
var literalText = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]`)

func (w *workbook) readStyles(part string) error {
	percent := map[string]bool{"9": true, "10": true} // the built-in 0% and 0.00%
	inCellStyles := false
	return w.elements(part, func(_ *xml.Decoder, e xml.StartElement) error {
		switch name := e.Name.Local; {
		case name == "numFmt" && w.percent == nil:
			percent[attribute(e, "numFmtId")] = strings.Contains(literalText.ReplaceAllString(attribute(e, "formatCode"), ""), "%")
		case name == "cellXfs", name == "cellStyleXfs":
			inCellStyles = name == "cellXfs"
		case name == "xf" && inCellStyles:
			w.percent = append(w.percent, percent[attribute(e, "numFmtId")])
		}
		return nil
	})
}

var errStopped = errors.New("the reader has stopped")

func (w *workbook) rows(part string, yield func(Row, error) bool) {
	var row Row
	err := w.elements(part, func(decoder *xml.Decoder, e xml.StartElement) error {
		switch e.Name.Local {
		case "row":
			if len(row.Cells) > 0 && !yield(row, nil) {
				return errStopped
			}
			line, _ := strconv.Atoi(attribute(e, "r"))
			row = Row{Line: max(line, row.Line+1)}
		case "c":
			return w.readCell(decoder, e, &row)
		}
		return nil
	})
	switch {
	case err == nil && len(row.Cells) > 0:
		yield(row, nil)
	case err != nil && !errors.Is(err, errStopped):
		yield(Row{Line: row.Line}, damaged(err))
	}
}

func (w *workbook) readCell(decoder *xml.Decoder, e xml.StartElement, row *Row) error {
	var content struct {
		Value   *string   `xml:"v"`
		Formula *struct{} `xml:"f"`
		Inline  richText  `xml:"is"`
	}
	if err := decoder.DecodeElement(&content, &e); err != nil {
		return err
	}
	value := ""
	if content.Value != nil {
		value = *content.Value
	}
	cell := Cell{Text: value}
	switch kind := attribute(e, "t"); {
	case content.Formula != nil && (content.Value == nil || value == "" && kind != "str") && kind != "inlineStr":
		cell = Cell{Text: "a formula that was never computed", Kind: Broken}
	case kind == "e":
		cell.Kind = Broken
	case kind == "b":
		cell.Text = strconv.FormatBool(value == "1")
	case kind == "inlineStr":
		cell.Text = content.Inline.String()
	case kind == "s" && value != "":
		index, err := strconv.Atoi(strings.TrimSpace(value))
		if err != nil || index < 0 || index >= len(w.strings) {
			return fmt.Errorf("cell %s refers to a text that is missing", attribute(e, "r"))
		}
		cell.Text = w.strings[index]
	case (kind == "" || kind == "n") && value != "":
		cell = w.number(value, attribute(e, "s"))
	}

	column := 0
	for _, letter := range strings.TrimRight(attribute(e, "r"), "0123456789") {
		column = min(column*26+int(letter-'A'+1), maxColumns+1)
	}
	column = cmp.Or(column, len(row.Cells)+1)
	if column <= len(row.Cells) || column > maxColumns {
		return fmt.Errorf("cell %s is out of place", attribute(e, "r"))
	}
	if cell.Text != "" || column == len(row.Cells)+1 {
		row.Cells = append(append(row.Cells, make([]Cell, column-1-len(row.Cells))...), cell)
	}
	return nil
}

// number keeps the 15 digits that Excel shows. A workbook stores binary floats, so that
// the 1.1 that was typed may be written as 1.1000000000000001.
func (w *workbook) number(value, style string) Cell {
	if len(value) > 15 && strings.Trim(value, "-0123456789") != "" || strings.ContainsAny(value, "eE") {
		stored, err := strconv.ParseFloat(value, 64)
		if err != nil {
			return Cell{Text: value, Kind: Broken}
		}
		shown, _ := strconv.ParseFloat(strconv.FormatFloat(stored, 'e', 14, 64), 64)
		value = strconv.FormatFloat(shown, 'f', -1, 64)
	}
	if index, err := strconv.Atoi(style); err == nil && index >= 0 && index < len(w.percent) && w.percent[index] {
		return Cell{Text: value, Kind: Percent}
	}
	return Cell{Text: value, Kind: Number}
}
