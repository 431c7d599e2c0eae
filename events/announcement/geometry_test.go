package announcement_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func row(name string, cells ...string) tableRow {
	r := tableRow{name: name}
	for _, cell := range cells {
		r.cells = append(r.cells, strings.Split(cell, "\n"))
	}
	return r
}

// No two rows have the same margin, so a figure shows whose it is.
var cashTables = []table{
	{[]string{"First Shares category Initial margin to", "maximum price change"}, []tableRow{
		row("GLOBAL MARKETS AND SHARES HOLDING", "XS9900000100", "1 250"),
		row("ALMA", "XS9900000118", "33"),
		row("NORD-WEST-SÜD-OST-BANK AG-REGISTERED", "XS9900000126", "7"),
		row("BARACK INDEX 500 INVERSE DAILY SWAP", "XS9900000134", "210"),
		row("KÖRTE", "XS9900000142", "12 500"),
		row("X INDEX 50 SHORT", "XS9900000159", "640"),
		row("Dél Energy and Water Works Corp.", "XS9900000167", "9"),
	}},
	{[]string{"Structured Products (Certificates, Warrants)"}, []tableRow{
		row("Acme ALMA RC", "11 000"),
		row("Acme Euro Index 40 Open End Investment", "912"),
		row("Acme Gold", "375"),
		row("Acme Crude Oil Futures Open End Investment", "101"),
		row("Bolt Blue-Chip-Index 500", "966"),
		row("Bolt Silver", "80"),
	}},
	{[]string{"Structured Products", "Long/Short"}, []tableRow{
		row("Acme Gold Turbo", "Long\nShort", "3 750\n3 935"),
		row("Acme Index 40 Turbo (settled in EUR)", "Long\nShort", "45\n50"),
		row("Acme Index 40 Turbo", "Long\nShort", "1 010\n990"),
		row("Bolt Light Sweet Crude Oil Open End Turbo", "Long\nShort", "102\n103"),
		row("Bolt Wheat Turbo", "Long\nShort", "20\n21"),
		row("Bolt Blue-Chip-Index Turbo", "Long\nShort", "315\n330"),
	}},
}

var futuresTables = []table{{[]string{"SPAN parameters"}, []tableRow{
	row("Alma", "B11", "all t.m.", "120 HUF", "600 000 0 1 200 000 50 300 000"),
	row("Nord-West-Süd-Ost-Bank Holding", "B12", "all trading\nmonths", "45 HUF", "4 500 0 9 000 40 1 800"),
	row("Körte", "B13", "all trading\nmonths", "10 HUF", "1 000 0 2 000 50 500"),
	row("Barack Energy and Water Works", "B14", "all t.m.", "20 HUF", "8 000 0 16 000 50 4 000"),
	row("Meggy", "B15", "all t.m.", "30 HUF", "3 000 0 6 000 50 1 500"),
}}}

// plainly writes the tables with one row on each line.
func plainly(tables []table) string {
	text := "Effective from: 3 March 2031\n"
	for _, table := range tables {
		text += "\n" + strings.Join(table.heading, "\n") + "\n"
		for _, r := range table.rows {
			if r.cells[0][0] == "Long" {
				text += fmt.Sprintf("%s\tLong\t%s\n%[1]s\tShort\t%[3]s\n", r.name, r.cells[1][0], r.cells[1][1])
				continue
			}
			text += r.name
			for _, cell := range r.cells {
				text += "\t" + strings.Join(cell, " ")
			}
			text += "\n"
		}
	}
	return text
}

var rowPattern = regexp.MustCompile(`\{(?:code|name):([^,]*),(?:isin:(\w+),)?[^}]*?margin:(\d+)`)

// misreadings lists the rows that are wrong, and those that are left out with no warning that names them.
func misreadings(want, got reading) (faults []string) {
	warnings := strings.ReplaceAll(strings.Join(got.warnings, "\n"), " ", "")
	rightRows := rowPattern.FindAllStringSubmatch(want.rows, -1)
	for _, r := range rowPattern.FindAllStringSubmatch(got.rows, -1) {
		isRight := func(right []string) bool {
			return (r[1] == right[1] || r[1] == right[2]) && r[2] == right[2] && r[3] == right[3]
		}
		if !slices.ContainsFunc(rightRows, isRight) {
			faults = append(faults, "wrong: "+r[0])
		}
	}
	for _, right := range rightRows {
		isNamed := strings.Contains(warnings, right[3]) || right[2] != "" && strings.Contains(warnings, right[2])
		if !strings.Contains(got.rows, ":"+right[1]+",") && !isNamed {
			faults = append(faults, "lost in silence: "+right[0])
		}
	}
	return faults
}

func TestTablesWithWrappedNamesAndRunningLines(t *testing.T) {
	needPdftotext(t)
	t.Parallel()
	count := 18
	if os.Getenv("MARGIND_LONG_TESTS") != "" {
		count = 144
	}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		s := style{
			align: float64(i%3) / 2, padding: []float64{0, 4, 9}[i/3%3], order: []string{"cell", "line", "cell", "column"}[i/9%4],
			width: 14 + random.IntN(18), pageHeight: float64(190 + random.IntN(250)), margins: random.IntN(len(pageMargins)), repeatHeadings: random.IntN(2) == 0,
		}
		tables := cashTables
		if i%7 == 6 {
			tables = futuresTables
			s.pageHeight = 160
		}
		want, pdf := read(t, plainly(tables)), s.pdf(tables)
		if want.warnings != nil {
			t.Fatal(want.warnings)
		}
		got := read(t, pdf)
		// With no padding, only the order of writing can tell a name's last line from the next name's first.
		isClear := s.padding > 0 || s.order == "cell"
		if faults := misreadings(want, got); faults != nil || isClear && (got.rows != want.rows || got.warnings != nil) {
			t.Errorf("%d %+v: %q, warnings %q, %s", i, s, faults, got.warnings, difference(want.rows, got.rows))
		}
		checkTexts(t, want, pdf, "-layout", "-raw", noOption)
	}
}

// paged breaks a text into pages of some lines, between heads and feet.
func paged(text string, linesOnAPage, margins int) string {
	var pages string
	for number, lines := range slices.Collect(slices.Chunk(strings.Split(strings.TrimSpace(text), "\n"), linesOnAPage)) {
		head := withPageNumber(strings.Join(pageMargins[margins].head, "\n"), number)
		foot := withPageNumber(strings.Join(pageMargins[margins].foot, "\n"), number)
		pages += head + "\n\n" + strings.Join(lines, "\n") + "\n\n" + foot + "\n\f"
	}
	return pages
}

func TestRunningLinesAreKnownByTheirRepeating(t *testing.T) {
	for name, want := range fixtures {
		text := strings.ReplaceAll(fixture(t, name), "\f", "")
		for margins := 1; margins < len(pageMargins); margins++ {
			for size := 9; size < min(40, strings.Count(text, "\n")); size += 5 {
				if got := read(t, paged(text, size, margins)); got.rows != want || got.warnings != nil {
					t.Errorf("%s, %d lines a page, %q: warnings %q, %s", name, size, pageMargins[margins], got.warnings, difference(want, got.rows))
				}
			}
		}
	}
}

func TestWhatRepeatsByChanceIsKept(t *testing.T) {
	const text = "Structured Products\nLong/Short\nAcme Gold Turbo\nLong 5\n\fShort 6\nAcme Oil Turbo\nLong 6\n\fShort 7\nAcme Tin Turbo\nLong 7\n\fShort 8\n"
	if got, want := read(t, text), read(t, strings.ReplaceAll(text, "\f", "")); got.rows != want.rows || got.warnings != nil {
		t.Errorf("warnings %q, %s", got.warnings, difference(want.rows, got.rows))
	}
}

func TestAHeadMayGiveTheEffectiveDate(t *testing.T) {
	const head = "Effective from 4 March 2031\n"
	got := read(t, head+"ALMA XS9900000100 5\n\f"+head+"KÖRTE XS9900000118 6\n")
	if !strings.Contains(got.rows, "effective_date:2031-03-04") || got.warnings != nil {
		t.Errorf("warnings %q, rows\n%s", got.warnings, got.rows)
	}
}

// A foot on one page alone cannot be known by its repeating. It must still never move a figure or enter a name.
func TestAnUnknownFootMovesNoFigure(t *testing.T) {
	if testing.Short() {
		t.Skip("this test is slow under the race detector, and shares no data")
	}
	for _, text := range []string{fixture(t, "cash"), savings["no empty lines"](fixture(t, "cash"))} {
		want := read(t, text)
		for _, foot := range []string{"Internal use only", "Margin requirements, page 1 / 2", "Acme Clearing"} {
			for _, at := range regexp.MustCompile(`\S\n`).FindAllStringIndex(text[strings.Index(text, "ALMA XS"):strings.Index(text, "ETF Initial")], -1) {
				cut := strings.Index(text, "ALMA XS") + at[1]
				got := read(t, text[:cut]+"\n"+foot+"\n\f"+text[cut:])
				if faults := misreadings(want, got); faults != nil {
					t.Errorf("%q after %q: %q, warnings %q", foot, text[cut-20:cut], faults, got.warnings)
				}
			}
		}
	}
}

func TestUnsureOwnersAreLeftOutAndNamed(t *testing.T) {
	got := read(t, `Structured Products
Acme Gold           375
Acme Crude Oil      101
Open End
Bolt Silver          80
Bolt Tin             81
`)
	const want = "series:[\n{name:Acme Gold,margin:375},\n{name:Bolt Tin,margin:81}]}"
	if !strings.HasSuffix(got.rows, want) || len(got.warnings) != 2 ||
		!strings.Contains(got.warnings[0], `3: "101" is left out`) || !strings.Contains(got.warnings[1], `"Open End Bolt Silver"`) {
		t.Errorf("warnings %q, rows\n%s", got.warnings, got.rows)
	}
}

func TestANameThatWrapsAfterAHyphenGainsNoSpace(t *testing.T) {
	got := read(t, "DEL-\nBANK AG-\nREG XS9900000100 5\nKÖRTE XS9900000118 6\n\n30% spread between settlement days for these: DEL-\nBANK AG-REG.\n")
	if !strings.Contains(got.rows, "{code:DEL-BANK AG-REG,isin:XS9900000100,margin:5,spread_discount_pct:30}") || got.warnings != nil {
		t.Errorf("warnings %q, rows\n%s", got.warnings, got.rows)
	}
}

func TestLaidOutTextWithWrappedHeadingsAndOverflowingNames(t *testing.T) {
	got := read(t, `  First Shares category     Initial margin to
                            maximum price
  Product       ISIN            change
                              (HUF/piece)
ALMA         XS9900000100          1 250
NORD
VERSICHERUNGSBANK
             XS9900000118             33
AG
KÖRTEFAHOLZAGXS9900000126              7
SZILVA
             XS9900000134            210
HOLDING

               Long/Short   Initial margin to
  Structured                maximum price
   Products                     change
(Certificates,                (HUF/piece)
  Warrants)
               Long                   45
Acme Turbo
               Short                  50
`)
	want := read(t, `First Shares category
ALMA XS9900000100 1 250
NORD VERSICHERUNGSBANK AG XS9900000118 33
KÖRTEFAHOLZAG XS9900000126 7
SZILVA HOLDING XS9900000134 210
Structured Products Long/Short
Acme Turbo
Long 45
Short 50
`)
	if got.rows != want.rows || got.warnings != nil {
		t.Errorf("warnings %q, %s", got.warnings, difference(want.rows, got.rows))
	}
}

func TestARowThatAPageBreaksKeepsItsName(t *testing.T) {
	needPdftotext(t)
	first := printAt(40, 80, "Structured Products") +
		printAt(40, 100, "Acme Gold") + printAt(200, 100, "375") +
		printAt(40, 116, "Acme Crude") + printAt(200, 116, "101") + printAt(40, 800, "Sheet 1")
	second := printAt(40, 80, "Oil Tracker") +
		printAt(40, 96, "Acme Euro") + printAt(40, 107, "Index") + printAt(200, 101.5, "912") + printAt(40, 800, "Sheet 2")
	got := read(t, pdfOfPages([]string{first, second}))
	const want = "{name:Acme Gold,margin:375},\n{name:Acme Crude Oil Tracker,margin:101},\n{name:Acme Euro Index,margin:912}]}"
	if !strings.HasSuffix(got.rows, want) || got.warnings != nil {
		t.Errorf("warnings %q, rows\n%s", got.warnings, got.rows)
	}
}
