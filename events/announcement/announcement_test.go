package announcement_test

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/announcement"
	"github.com/margind/margind/events/internal/originals"
)

// fixtures are made-up announcements in the four layouts, and the rows that each holds.
var fixtures = map[string]string{
	"cash": `kind:cash,effective_date:2031-03-03,mode:replace,products:[
{code:ALMA,isin:XS9900000100,category:First Shares,margin:1250,spread_discount_pct:30,spread_charge:1750,buffer_pct:12},
{code:KÖRTE HOLDING 500,isin:XS9900000118,category:First Shares,margin:33,spread_discount_pct:30,spread_charge:46,buffer_pct:20},
{code:SZŐLŐ ÉS BOR Zrt.,isin:XS9900000126,category:First Shares,margin:7,buffer_pct:20},
{code:ALMA ETF,isin:XS9900000134,category:ETF,margin:210,buffer_pct:20}],series:[
{name:Acme ALMA RC,margin:11000,buffer_pct:20},
{name:Acme Index 40 Tracker,margin:2345,buffer_pct:20},
{name:Acme Index 40 Turbo Long,margin:1010,buffer_pct:20},
{name:Acme Index 40 Turbo Short,margin:990,buffer_pct:20},
{name:Acme Wheat Turbo (settled in EUR) Long,margin:45,buffer_pct:20},
{name:Acme Wheat Turbo (settled in EUR) Short,margin:50,buffer_pct:20}],face_value_rules:[
{class:fund,currency:HUF,factor:0.3,minimum:2,buffer_pct:20},
{class:fund,currency:CHF,factor:70,minimum:1,buffer_pct:20}]}`,
	"mtf": `kind:cash,effective_date:2031-03-03,mode:replace,products:[
{code:NORD & SÜD AG,isin:XS9900000142,category:North,margin:12500,buffer_pct:25},
{code:X INDEX 50 SHORT,isin:XS9900000159,category:North,margin:640,buffer_pct:25},
{code:Dél Corp.,isin:XS9900000167,category:South,margin:9,buffer_pct:15}],face_value_rules:[
{class:government_bond,currency:USD,factor:1.5,minimum:1,under_years:2,buffer_pct:15},
{class:government_bond,currency:USD,factor:5.25,minimum:1,up_to_years:7,buffer_pct:15},
{class:government_bond,currency:USD,factor:20,minimum:3,buffer_pct:15}]}`,
	"shares": `kind:derivatives,effective_date:2031-03-03,mode:replace,products:[
{code:INDEX,margin:21000,spread_discount_pct:20,spread_charge:33600,buffer_pct:25,clearing_code:B01,price_range:2100,contract_size:10,currency:HUF,vol_range_pct:5.5,short_option_minimum_pct:8},
{code:Alma,margin:600000,spread_discount_pct:0,spread_charge:1200000,buffer_pct:25,clearing_code:B11,price_range:120,contract_size:5000,currency:HUF,delivery_pct:50,vol_range_pct:12,short_option_minimum_pct:8},
{code:Körte 500,margin:4500,spread_discount_pct:0,spread_charge:9000,buffer_pct:25,clearing_code:B12,price_range:45,contract_size:100,currency:HUF,delivery_pct:40,vol_range_pct:12,short_option_minimum_pct:8}]}`,
	"currencies": `kind:derivatives,effective_date:2031-03-03,mode:replace,products:[
{code:12 RATE,margin:25000,spread_discount_pct:10,spread_charge:45000,price_range:0.5,vol_range_pct:9},
{code:EUR/HUF,spread_discount_pct:75,clearing_code:V/W1,price_range:11,contract_size:1000,currency:HUF,spread_range:5.5,vol_range_pct:9},
{code:SEK/JPY,spread_discount_pct:60,clearing_code:V2,price_range:0.125,contract_size:100000,currency:JPY,spread_range:0.1,vol_range_pct:9}],fx:{JPY:2.6}}`,
}

func fixture(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name + ".txt")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// reading is an event from its kind on, with a row a line and no quotes, and its warnings.
type reading struct {
	rows     string
	warnings []string
}

func read(t *testing.T, text string) reading {
	t.Helper()
	options := announcement.Options{Market: "m"}
	if !strings.Contains(strings.ReplaceAll(text, "\x00", ""), "Effective") {
		options.Effective = events.NewDate(2031, 3, 3)
	}
	change, warnings, err := announcement.Read(t.Context(), strings.NewReader(text), options)
	var r reading
	for _, w := range warnings {
		r.warnings = append(r.warnings, fmt.Sprintf("%d: %s", w.Line, w.Message))
	}
	if err != nil {
		return reading{warnings: append(r.warnings, err.Error())}
	}
	data, err := events.Encode(change)
	if err != nil {
		t.Fatal(err)
	}
	_, rows, _ := strings.Cut(string(data), `"market":"m",`)
	r.rows = strings.NewReplacer(`"`, "", "[{", "[\n{", "},{", "},\n{").Replace(rows)
	return r
}

func encoded(to encoding.Encoding) func(string) string {
	return func(text string) string {
		text, _ = encoding.ReplaceUnsupported(to.NewEncoder()).String(text)
		return text
	}
}

var savings = map[string]func(string) string{
	"as it is":        func(text string) string { return text },
	"CRLF and BOM":    func(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") },
	"CR":              strings.NewReplacer("\n", "\r").Replace,
	"UTF-16":          encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"Windows-1250":    encoded(charmap.Windows1250),
	"decomposed":      norm.NFD.String,
	"no-break spaces": strings.NewReplacer(" ", "\u00a0").Replace,
	"no empty lines":  func(text string) string { return regexp.MustCompile(`\n[ \n]*\n`).ReplaceAllString(text, "\n") },
	"indented":        strings.NewReplacer("\n", "\n     ").Replace,
}

func TestLayouts(t *testing.T) {
	for name, want := range fixtures {
		for how, save := range savings {
			if got := read(t, save(fixture(t, name))); got.rows != want || got.warnings != nil {
				t.Errorf("%s, %s: warnings %q, rows\n%s", name, how, got.warnings, got.rows)
			}
		}
	}
}

func TestFiguresBetweenTheLinesOfAName(t *testing.T) {
	laidOut := strings.NewReplacer(
		"SZŐLŐ ÉS\nBOR Zrt. XS9900000126 7", "SZŐLŐ ÉS\n          XS9900000126     7\nBOR Zrt.",
		"Acme Index 40 Turbo\nLong 1 010\n\nShort 990", "          Long    1 010\nAcme Index 40 Turbo\n          Short     990",
	).Replace(fixture(t, "cash"))
	if got := read(t, laidOut); got.rows != fixtures["cash"] || got.warnings != nil {
		t.Errorf("warnings %q, rows\n%s", got.warnings, got.rows)
	}
}

func TestDoubtsAreReported(t *testing.T) {
	for _, c := range []struct{ fixture, from, to, warning, row string }{
		{"cash", "XS9900000100", "XS9900000101", "10: ALMA: the check digit of the ISIN XS9900000101 is wrong", "isin:XS9900000101"},
		{"cash", "XS9900000118", "XS990000118", "12: not read", "{code:SZŐLŐ ÉS BOR Zrt.,"},
		{"cash", "0118 33", "0118 3E", "12: not read", "{code:SZŐLŐ ÉS BOR Zrt.,"},
		{"cash", "0118 33", "0118", "12: not read", "{code:SZŐLŐ ÉS BOR Zrt.,"},
		{"cash", " XS9900000118", "", "12: not read", "{code:SZŐLŐ ÉS BOR Zrt.,"},
		{"cash", "1 250", "1,250", "10: the margin 1,250 is read as 1250", "margin:1250,"},
		{"cash", "2 1 750", "2 1 760", "ALMA: the printed spread charge 1760 is used, but 2 x 1250 x (1 - 30 %) is 1750", "spread_charge:1760"},
		{"cash", "these: ALMA,", "these: ALMA, BARACK,", "BARACK has no row", "spread_discount_pct:30"},
		{"cash", "ALMA ETF XS", "Alma XS", "has the name or ISIN of ALMA on line 10", "margin:1250,"},
		{"cash", "RC 11 000", "RC n/a", "23: not read", "{name:Acme Index 40 Tracker,"},
		{"cash", "40 Tracker 2 345", "40 345", `the series "Acme Index 40" with a margin of 345`, "{name:Acme Index 40,margin:345"},
		{"cash", "Short 990", "Short 99O", `not read: "Short 99O"`, "{name:Acme Wheat Turbo (settled in EUR) Long,margin:45"},
		{"cash", "Long 1 010", "Long l O1O", `not read: "Long l O1O"`, "{name:Acme Wheat Turbo (settled in EUR) Long,margin:45"},
		{"cash", "* 70,", "* ??,", "not read", "factor:0.3"},
		{"cash", "Budapest,", "From April the margin of ALMA is doubled.\nBudapest,", "not read", "margin:1250,"},
		{"cash", "Budapest,", "50% spread is used for variation margin between different products.\nBudapest,", "always takes 0", "margin:1250,"},
		{"mtf", "Budapest,", "Volatility scan range for all option products 9%.\nBudapest,", "a cash product has none", "margin:640"},
		{"mtf", "\t640", "\t640\t400", "6: not read", "margin:12500"},
		{"shares", "Alma B11", "Name Price range Spread\nAlma B11", "4: not read", "{code:Alma,"},
		{"mtf", "(HUF/piece)", "(EUR/piece)", "margins are in EUR", "margin:640"},
		{"mtf", "2 years <>", "3 years <>", "starts at 3 years, but will apply from 2", "up_to_years:7"},
		{"mtf", "\tXS9900000142", "", "5: not read", "{code:X INDEX 50 SHORT,"},
		{"shares", "1 200 000", "1 100 000", "4: Alma: the printed spread charge 1100000 is used", "margin:600000,"},
		{"shares", "50 300 000", "50 310 000", "the printed add-on is 310000", "delivery_pct:50"},
		{"shares", "t.m. 120 HUF", "t.m. l2o HUF", "Alma: the price range is illegible", "clearing_code:B11,currency"},
		{"shares", "t.m. 120 HUF", "t.m. 130 HUF", "no whole multiple", "price_range:130,currency"},
		{"shares", "HUF 600 000", "HUF 6OO 000", "4: not read", "{code:Körte 500,"},
		{"shares", "Alma B11 all t.m.", "Alma B11", "4: not read", "{code:Körte 500,"},
		{"shares", "INDEX:20%", "INDEX:25%", "INDEX: its spread discount of 20 % is used", "spread_discount_pct:20"},
		{"shares", "e INDEX: (", "e BUX: (", "13: BUX has no row, so its volatility range of 5.5 % is left out", "vol_range_pct:12"},
		{"currencies", "75% 5,5", "75% 6", "5: EUR/HUF: the printed spread range 6 is used", "spread_range:6,"},
		{"currencies", "JPY 2,6", "", "no exchange rate is given for JPY", "currency:JPY"},
	} {
		text := fixture(t, c.fixture)
		got := read(t, strings.Replace(text, c.from, c.to, 1))
		if !strings.Contains(strings.Join(got.warnings, "\n"), c.warning) || !strings.Contains(got.rows, c.row) {
			t.Errorf("%s with %q: warnings %q, rows\n%s", c.fixture, c.to, got.warnings, got.rows)
		}
	}
}

func TestEffectiveDateIsNeverGuessed(t *testing.T) {
	_, _, err := announcement.Read(t.Context(), strings.NewReader(fixture(t, "mtf")), announcement.Options{Market: "m"})
	if !errors.Is(err, announcement.ErrNoEffectiveDate) || !strings.Contains(err.Error(), "signed on 2031-02-27") {
		t.Error(err)
	}
}

func TestIDFollowsTheContent(t *testing.T) {
	id := func(text string) events.ID {
		change, _, err := announcement.Read(t.Context(), strings.NewReader(text), announcement.Options{Market: "m"})
		if err != nil {
			t.Fatal(err)
		}
		return change.ID
	}
	text := fixture(t, "cash")
	if id(text) != id("\n\n"+text) || id(text) == id(strings.Replace(text, "Long 45", "Long 46", 1)) {
		t.Errorf("the ID %s depends on the layout, or not on the figures", id(text))
	}
}

var originalWarnings = map[string][]string{
	"bse-cash-2022-01":                  nil,
	"bse-mtf-2022-02":                   nil,
	"bse-mtf-undated":                   nil,
	"bse-financial-derivatives-2017-08": {"EUR/USD:"},
	"bse-equity-derivatives-2021-04":    {"BUMIX:", "BUMIX:", "BUX", "MOL", "OTP", "BUX", "MOL", "OTP"},
}

func TestOriginals(t *testing.T) {
	if testing.Short() {
		t.Skip("this test is slow under the race detector, and shares no data")
	}
	for name, want := range originalWarnings {
		text := originals.Text(t, name)
		clean := read(t, text)
		for how, save := range savings {
			got := read(t, save(text))
			var about []string
			for _, warning := range got.warnings {
				about = append(about, strings.Fields(warning)[1])
			}
			if got.rows != clean.rows || !slices.Equal(about, want) {
				t.Errorf("%s, %s: warnings %q, %s", name, how, got.warnings, difference(clean.rows, got.rows))
			}
		}
	}
}

func difference(want, got string) string {
	only := func(a, b string) []string {
		return slices.DeleteFunc(strings.Split(a, "\n"), func(row string) bool { return strings.Contains(b, row) })
	}
	return fmt.Sprintf("lost %.300q, gained %.300q", only(want, got), only(got, want))
}

// checkBreaks puts a break at one space at a time, of every step-th. The rows must stay as they are or,
// where the break cuts a number or follows one, the reading must at least warn.
func checkBreaks(t *testing.T, text string, step int) {
	t.Helper()
	clean := read(t, text)
	afterNumber := regexp.MustCompile(`\d$`)
	for n, at := range regexp.MustCompile(`\S[ \t]+\S`).FindAllStringIndex(text, -1) {
		if n%step != 0 {
			continue
		}
		cut := at[0] + strings.IndexAny(text[at[0]:], " \t")
		got := read(t, text[:cut]+" \n"+text[cut+1:])
		warned := len(got.warnings) > len(clean.warnings) && afterNumber.MatchString(text[:cut])
		if got.rows != clean.rows && !warned {
			t.Errorf("a wrap in %q: warnings %q, %s", text[max(0, cut-25):cut]+"⏎"+text[cut+1:min(len(text), cut+15)], got.warnings[min(len(got.warnings), len(clean.warnings)):], difference(clean.rows, got.rows))
		}
	}
	for n, at := range regexp.MustCompile(`\n`).FindAllStringIndex(text, -1) {
		if n%step != 0 {
			continue
		}
		got := read(t, text[:at[1]]+"\nPage 2 of 3\n\f\nKELER CCP Ltd.\n\n"+text[at[1]:])
		if got.rows != clean.rows {
			t.Errorf("a page break after %q: warnings %q, %s", text[max(0, at[0]-40):at[0]], got.warnings[min(len(got.warnings), len(clean.warnings)):], difference(clean.rows, got.rows))
		}
	}
}

func TestWrapsAndPageBreaks(t *testing.T) {
	if testing.Short() {
		t.Skip("this test is slow under the race detector, and shares no data")
	}
	for name := range fixtures {
		checkBreaks(t, fixture(t, name), 1)
	}
}

func TestWrapsAndPageBreaksInOriginals(t *testing.T) {
	if testing.Short() {
		t.Skip("this test is slow under the race detector, and shares no data")
	}
	step := 101
	if os.Getenv("MARGIND_LONG_TESTS") != "" {
		step = 17
	}
	for name := range originalWarnings {
		checkBreaks(t, originals.Text(t, name), step)
	}
}

func FuzzRead(f *testing.F) {
	for name := range fixtures {
		f.Add(fixture(f, name))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "%PDF-") {
			t.Skip()
		}
		change, warnings, err := announcement.Read(t.Context(), strings.NewReader(text), announcement.Options{Market: "m", Effective: 50_000})
		if err == nil {
			if _, err := events.Encode(change); err != nil {
				t.Error(err)
			}
		}
		for _, w := range warnings {
			if w.Line < 1 || w.Line > len(text) {
				t.Errorf("a warning has no line: %+v", w)
			}
		}
	})
}
