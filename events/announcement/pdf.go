package announcement

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"time"
)

const (
	pdfWait = 30 * time.Second
	// maxBoxBytes allows for the place that comes with each word of the longest text.
	maxBoxBytes = 24 * maxTextBytes
)

// readPDF reads the words in the order in which they were written, which keeps a wrapped heading
// together. If that leaves doubts, it also reads them from the top of each page. The better reading wins.
func readPDF(ctx context.Context, pdf []byte) (*document, error) {
	if len(pdf) > maxPDFBytes {
		return nil, fmt.Errorf("the PDF is larger than the %d MiB that an announcement may have; check that it is the right file", maxPDFBytes>>20)
	}
	boxes, err := wordBoxes(ctx, pdf)
	if err != nil {
		return nil, err
	}
	words := printedWords(string(boxes))
	if len(words) == 0 {
		return nil, errors.New("the PDF holds no text, so it is probably a scan; run it through OCR, and import the text")
	}
	asWritten, err := readWords(words)
	if err != nil || len(asWritten.warnings) == 0 {
		return asWritten, err
	}
	fromTheTop, err := readWords(slices.Concat(inReadingOrder(words, func(w printed) place { return w.place })...))
	if err != nil {
		return nil, err
	}
	if fromTheTop.rowCount()-len(fromTheTop.warnings) > asWritten.rowCount()-len(asWritten.warnings) {
		return fromTheTop, nil
	}
	return asWritten, nil
}

func readWords(words []printed) (*document, error) {
	text, places := textOf(printedLines(words))
	if len(text) > maxTextBytes {
		return nil, errTooLong
	}
	d := newDocument(plainText(text), places)
	d.isPDF = true
	d.read()
	return d, nil
}

// wordBoxes has pdftotext list each word with its place.
func wordBoxes(ctx context.Context, pdf []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, pdfWait)
	defer cancel()
	var complaints strings.Builder
	command := exec.CommandContext(ctx, "pdftotext", "-raw", "-bbox", "-enc", "UTF-8", "-", "-")
	command.Stdin = bytes.NewReader(pdf)
	command.Stderr = &complaints
	out, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("reading a PDF needs pdftotext, which is not installed; install poppler-utils, " +
			"or convert the file elsewhere with 'pdftotext -layout FILE.pdf' and import the text")
	}
	if err != nil {
		return nil, fmt.Errorf("starting pdftotext: %w", err)
	}
	boxes, err := io.ReadAll(io.LimitReader(out, maxBoxBytes+1))
	if len(boxes) > maxBoxBytes {
		cancel()
		_ = command.Wait() // it was killed
		return nil, errTooLong
	}
	if err := errors.Join(err, command.Wait()); err != nil {
		return nil, fmt.Errorf("pdftotext could not read the PDF (%w: %.200q); download it again, or import its text", err, complaints.String())
	}
	return boxes, nil
}
