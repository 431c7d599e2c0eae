package announcement_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"github.com/margind/margind/events/internal/originals"
)

// pdfOf sets a text on one page.
func pdfOf(text string) string {
	content := "BT /F1 9 Tf 11 TL 30 800 Td\n"
	for line := range strings.SplitSeq(encoded(charmap.Windows1252)(text), "\n") {
		content += "(" + strings.NewReplacer("(", `\(`, ")", `\)`).Replace(line) + ") '\n"
	}
	pdf, places := "%PDF-1.4\n", "0000000000 65535 f \n"
	for i, object := range []string{
		"<< /Type /Catalog /Pages 2 0 R >>",
		"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
		"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R /Resources << /Font << /F1 5 0 R >> >> >>",
		fmt.Sprintf("<< /Length %d >>\nstream\n%sET\nendstream", len(content)+2, content),
		"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
	} {
		places += fmt.Sprintf("%010d 00000 n \n", len(pdf))
		pdf += fmt.Sprintf("%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return pdf + fmt.Sprintf("xref\n0 6\n%strailer\n<< /Size 6 /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n", places, len(pdf))
}

func TestPDF(t *testing.T) {
	if _, err := exec.LookPath("pdftotext"); err != nil {
		originals.Missing(t, err)
	}
	for _, name := range []string{"shares", "currencies"} {
		if got := read(t, pdfOf(fixture(t, name))); got.rows != fixtures[name] || got.warnings != nil {
			t.Errorf("%s: warnings %q, rows\n%s", name, got.warnings, got.rows)
		}
	}
	for pdf, want := range map[string]string{pdfOf(""): "probably a scan", "%PDF-1.4 and no more": "could not read the PDF"} {
		if got := read(t, pdf); len(got.warnings) != 1 || !strings.Contains(got.warnings[0], want) {
			t.Errorf("got %q, want %q", got.warnings, want)
		}
	}
}

func TestPDFWithoutPdftotext(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if got := read(t, pdfOf("text")); len(got.warnings) != 1 || !strings.Contains(got.warnings[0], "pdftotext -raw FILE.pdf") {
		t.Errorf("got %q", got.warnings)
	}
}
