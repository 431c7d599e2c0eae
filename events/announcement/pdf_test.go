package announcement_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"github.com/margind/margind/events/internal/originals"
)

// printAt draws a line of text, y points from the top of the page.
func printAt(x, y float64, text string) string {
	text = strings.NewReplacer("(", `\(`, ")", `\)`).Replace(encoded(charmap.Windows1252)(text))
	return fmt.Sprintf("BT /F1 9 Tf %g %g Td (%s) Tj ET\n", x, 842-y, text)
}

// pdfOf sets a text on one page.
func pdfOf(text string) string {
	var page string
	for i, line := range strings.Split(text, "\n") {
		page += printAt(30, 50+leading*float64(i), line)
	}
	return pdfOfPages([]string{page})
}

func pdfOfPages(pages []string) string {
	objects := []string{"<< /Type /Catalog /Pages 2 0 R >>", "", "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>"}
	var kids string
	for _, content := range pages {
		kids += fmt.Sprintf("%d 0 R ", len(objects)+1)
		objects = append(objects,
			fmt.Sprintf("<< /Type /Page /Parent 2 0 R /MediaBox [0 0 842 842] /Contents %d 0 R /Resources << /Font << /F1 3 0 R >> >> >>", len(objects)+2),
			fmt.Sprintf("<< /Length %d >>\nstream\n%s\nendstream", len(content), content))
	}
	objects[1] = fmt.Sprintf("<< /Type /Pages /Kids [%s] /Count %d >>", kids, len(pages))
	pdf, places := "%PDF-1.4\n", "0000000000 65535 f \n"
	for i, object := range objects {
		places += fmt.Sprintf("%010d 00000 n \n", len(pdf))
		pdf += fmt.Sprintf("%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return pdf + fmt.Sprintf("xref\n0 %d\n%strailer\n<< /Size %[1]d /Root 1 0 R >>\nstartxref\n%[3]d\n%%%%EOF\n", len(objects)+1, places, len(pdf))
}

func needPdftotext(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("pdftotext"); err != nil {
		originals.Missing(t, err)
	}
}

// extract returns what pdftotext makes of a PDF, in a mode such as -layout.
func extract(t *testing.T, pdf, mode string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "pdftotext", mode, "-enc", "UTF-8", "-", "-")
	command.Stdin = strings.NewReader(pdf)
	text, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestOriginalWithARunningFooter(t *testing.T) {
	pdf := originals.File(t, "files/cash-announcement-with-footer.pdf")
	want := read(t, originals.Text(t, "bse-cash-2022-01"))
	needPdftotext(t)
	laidOut := extract(t, pdf, "-layout")
	for form, file := range map[string]string{
		"PDF": pdf, "-raw": extract(t, pdf, "-raw"), "-layout": laidOut, "no page breaks": strings.ReplaceAll(laidOut, "\f", ""),
	} {
		if got := read(t, file); got.rows != want.rows || got.warnings != nil {
			t.Errorf("%s: warnings %q, %s", form, got.warnings, difference(want.rows, got.rows))
		}
	}
}

func TestPDF(t *testing.T) {
	needPdftotext(t)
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
	if got := read(t, pdfOf("text")); len(got.warnings) != 1 || !strings.Contains(got.warnings[0], "pdftotext -layout FILE.pdf") {
		t.Errorf("got %q", got.warnings)
	}
}
