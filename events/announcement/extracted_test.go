package announcement_test

import (
	"slices"
	"strings"
	"testing"
)

// noOption is a mode of pdftotext that changes nothing in its text.
const noOption = "-q"

// checkTexts reads what pdftotext makes of a PDF. Each text gives right rows and names the rest, or is refused for what it has lost.
func checkTexts(t *testing.T, want reading, pdf string, modes ...string) {
	t.Helper()
	for _, mode := range modes {
		text := extract(t, pdf, mode)
		got := read(t, text)
		if mode != "-layout" && got.rows == "" && strings.Contains(got.warnings[0], "import the PDF itself") {
			continue
		}
		if faults := misreadings(want, got); faults != nil {
			t.Errorf("with %s: %q, warnings %q\n%s", mode, faults, got.warnings, text)
		}
	}
}

func TestTextOfAColumnThatIsNarrowerThanItsWords(t *testing.T) {
	needPdftotext(t)
	want := read(t, plainly(cashTables[:2]))
	for _, align := range []float64{0, 0.5, 1} {
		s := style{align: align, width: 10, squeeze: 28, order: "cell", pageHeight: 290, margins: 2}
		checkTexts(t, want, s.pdf(cashTables[:2]), "-layout", "-raw")
	}
}

func TestRawText(t *testing.T) {
	const series = "Structured Products\n"
	for _, c := range []struct {
		name, text string
		rows       []string
		warning    string
	}{
		{
			"a name that stands whole above its figures",
			"ALMA XS9900000100 5\nDEL\nBANK\nXS9900000118 6\n",
			[]string{"ALMA 5", "DEL BANK 6"}, "",
		}, {
			"a line between two rows",
			"DEL XS9900000100 5\nBANK\nALMA XS9900000118 6\nKÖRTE XS9900000126 7\n",
			[]string{"XS9900000100 5", "XS9900000118 6", "KÖRTE 7"}, `may be all or part of "DEL BANK"`,
		}, {
			"a line that ends in a hyphen",
			"ALMA XS9900000100 5\nDEL-\nBANK XS9900000118 6\n",
			[]string{"ALMA 5", "DEL-BANK 6"}, "",
		}, {
			"a row that a page may have broken",
			"DEL XS9900000100 5\n\fBANK\nALMA\nXS9900000118 6\n",
			[]string{"XS9900000100 5", "XS9900000118 6"}, `"DEL BANK ALMA"`,
		}, {
			"a line that starts like the other series",
			series + "Acme Gold 375\nAcme Crude Oil\nTracker 101\nAcme Tin 80\n",
			[]string{"Acme Gold 375", "Acme Crude Oil Tracker 101", "Acme Tin 80"}, "",
		}, {
			"a series that wraps after a number",
			series + "Acme Gold 375\nAcme Euro Index 40\nTracker 912\nAcme Tin 80\n",
			[]string{"Acme Gold 375", "Acme Tin 80"}, `"912" is left out`,
		}, {
			"a name beside both of its rows",
			series + "Long/Short\nAcme Gold Long 5\nTurbo Short 6\n",
			nil, `"Short 6" is left out`,
		}, {
			"a column that is written whole",
			"ALMA\nKÖRTE\nXS9900000100\nXS9900000118\n5\n6\n",
			nil, `line 4: "XS9900000118" follows "XS9900000100"`,
		},
	} {
		got := read(t, c.text+"\f")
		var rows []string
		for _, r := range rowPattern.FindAllStringSubmatch(got.rows, -1) {
			rows = append(rows, r[1]+" "+r[3])
		}
		warnings := strings.Join(got.warnings, "\n")
		if !slices.Equal(rows, c.rows) || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: rows %q, warnings %q", c.name, rows, got.warnings)
		}
	}
}

func TestHeadsOfOtherStyles(t *testing.T) {
	const first = "Structured Products\nAcme Euro Index     912\nOpen End\n\nAcme Gold           375\n\nAcme Tin             81\n"
	const second = "Acme Crude Oil      101\nTracker\n\nAcme Silver          80\n\nAcme Zinc            82\n"
	want := read(t, first+"\n"+second)
	if !strings.Contains(want.rows, "{name:Acme Euro Index Open End,margin:912}") {
		t.Fatal(want)
	}
	for _, heads := range [][2]string{{"p. 1 | Acme CCP", "p. 2 | Acme CCP"}, {"ix", "x"}, {"Risk Office 1", "2 Acme Clearing"}} {
		got := read(t, heads[0]+"\n\n"+first+"\f"+heads[1]+"\n\n"+second+"\f")
		if got.rows != want.rows || got.warnings != nil {
			t.Errorf("%q: warnings %q, %s", heads, got.warnings, difference(want.rows, got.rows))
		}
	}
}
