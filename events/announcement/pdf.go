package announcement

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"time"
)

const pdfWait = 30 * time.Second

// readPDF extracts the text in the order in which it was written, which keeps a wrapped
// cell together, and as it is laid out, which keeps a row together. The better reading wins.
func readPDF(ctx context.Context, pdf []byte) (*document, error) {
	if len(pdf) > maxPDFBytes {
		return nil, fmt.Errorf("the PDF is larger than the %d MiB that an announcement may have; check that it is the right file", maxPDFBytes>>20)
	}
	var best *document
	for _, order := range []string{"-raw", "-layout"} {
		text, err := pdfToText(ctx, pdf, order)
		if err != nil {
			return nil, err
		}
		if len(bytes.TrimSpace(text)) == 0 {
			return nil, errors.New("the PDF holds no text, so it is probably a scan; run it through OCR, and import the text")
		}
		d, err := readText(text, nil)
		if err != nil {
			return nil, err
		}
		if best == nil || d.rowCount()-len(d.warnings) > best.rowCount()-len(best.warnings) {
			best = d
		}
	}
	return best, nil
}

func pdfToText(ctx context.Context, pdf []byte, order string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, pdfWait)
	defer cancel()
	var complaints strings.Builder
	command := exec.CommandContext(ctx, "pdftotext", order, "-enc", "UTF-8", "-", "-")
	command.Stdin, command.Stderr = bytes.NewReader(pdf), &complaints
	out, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("reading a PDF needs pdftotext, which is not installed; install poppler-utils, " +
			"or convert the file elsewhere with 'pdftotext -raw FILE.pdf' and import the text")
	}
	if err != nil {
		return nil, fmt.Errorf("starting pdftotext: %w", err)
	}
	text, err := io.ReadAll(io.LimitReader(out, maxTextBytes+1))
	if len(text) > maxTextBytes {
		cancel()
	}
	if err = errors.Join(err, command.Wait()); err != nil && len(text) <= maxTextBytes {
		return nil, fmt.Errorf("pdftotext could not read the PDF (%w: %.200q); download it again, or import its text", err, complaints.String())
	}
	return text, nil
}
