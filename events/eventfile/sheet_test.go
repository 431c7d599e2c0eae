package eventfile_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

var sheetOptions = eventfile.Options{Market: "m", Date: events.NewDate(2022, 2, 23)}

// sheetEvents writes each record as line: event without quotes, or as line: message, and then any error.
func sheetEvents(t *testing.T, text string, options eventfile.Options) (all []string) {
	t.Helper()
	records, err := readAll(text, options)
	for _, record := range records {
		data, err := events.Encode(record.Input)
		if err != nil {
			all = append(all, fmt.Sprintf("%d: %v", record.Place.Line, err))
			continue
		}
		if sent, err := events.Decode(record.JSON()); err != nil || events.Excerpt(sent) != events.Excerpt(record.Input) {
			t.Errorf("the record %s would be published as %s", data, record.JSON())
		}
		all = append(all, strings.ReplaceAll(string(data), `"`, ""))
	}
	if err != nil {
		all = append(all, err.Error())
	}
	return all
}

const cleanTrades = `account,product,side,quantity,price,settlement_date
A,ŐRMESTER,buy,1200,1530.25,2022-02-25
A,ŐRMESTER,buy,1200,1530.25,2022-02-25
B,OTP,sell,5,1.085,2022-03-04
`

// The IDs are fixed for good: were they to change, a sheet published before and after would count twice.
var wantTrades = []string{
	"{type:trade.executed,id:row-112cb5f2e4bb50153482b0b9-1,time:2022-02-23T00:00:00Z,account:A,market:m,product:ŐRMESTER,side:buy,quantity:1200,price:1530.25,settlement_date:2022-02-25}",
	"{type:trade.executed,id:row-112cb5f2e4bb50153482b0b9-2,time:2022-02-23T00:00:00Z,account:A,market:m,product:ŐRMESTER,side:buy,quantity:1200,price:1530.25,settlement_date:2022-02-25}",
	"{type:trade.executed,id:row-79788eb6d697f260a1c0394b-1,time:2022-02-23T00:00:00Z,account:B,market:m,product:OTP,side:sell,quantity:5,price:1.085,settlement_date:2022-03-04}",
}

func tradesAs(header, first, second string) string {
	return header + "\n" + first + "\n" + first + "\n" + second + "\n"
}

var hungarianTrades = tradesAs("Számla;Termék;Irány;Mennyiség;Ár (Ft);Settlement Date",
	"A;ŐRMESTER;Vétel;1\u00a0200;1 530,25 Ft;2022.02.25.", "B;OTP;ELADÁS;5;1,085;2022. 03. 04.")

var savedTrades = map[string]string{
	"clean":            cleanTrades,
	"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(cleanTrades, "\n", "\r\n"),
	"CR":               strings.ReplaceAll(cleanTrades, "\n", "\r"),
	"Unicode text":     encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(cleanTrades, ",", "\t")),
	"Hungarian":        hungarianTrades,
	"Windows-1250":     encode(charmap.Windows1250, hungarianTrades),
	"title and blanks": "sep=;\n\"Daily\" trades, account list;;\n;;;;;\n\n" + strings.ReplaceAll(hungarianTrades, "\n", ";\n; ;\n"),
	"two joined":       strings.Replace(cleanTrades, "B,", "account,product,side,quantity,price,settlement_date\nB,", 1),
	"American": tradesAs(` Account , PRODUCT,B/S,Qty,Price,SettlementDate`,
		`A, ŐRMESTER,B,"1,200","1,530.25",2/25/22`, `B,OTP,s,5,1.085,3/4/22`),
	"British": tradesAs("account,product,side,quantity,price,settlement-date",
		"A,ŐRMESTER,buy,1200.0,1530.25,25/02/2022", "B,OTP,sell,-5,1.085,04/03/2022 00:00:00"),
	"signs and names of months": tradesAs("account|ticker|quantity|price|settlement",
		"A|ŐRMESTER|+1.200|1.530,25|25-Feb-22", "B|OTP|−5|1,085|2022. március 4."),
	"Excel's days": tradesAs("account,product,quantity,price,settlement_date", "A,ŐRMESTER,1200,1530.25,44617", `"=""B""",OTP,(5),1.085,20220304`),
}

func TestSheetsAsOfficesSaveThem(t *testing.T) {
	for name, text := range savedTrades {
		if got := sheetEvents(t, text, sheetOptions); !slices.Equal(got, wantTrades) {
			t.Errorf("%s:\n%s", name, strings.Join(got, "\n"))
		}
	}
}

func TestMadeIDs(t *testing.T) {
	if got := sheetEvents(t, cleanTrades+"C,MOL,buy,1,1,\n", sheetOptions); !slices.Equal(got[:3], wantTrades) {
		t.Errorf("an added row changes the others: %q", got)
	}
	id := func(options eventfile.Options) events.ID {
		records, _ := readAll(cleanTrades, options)
		return records[0].Input.Head().ID
	}
	nextDay, batch, today := sheetOptions, sheetOptions, sheetOptions
	nextDay.Date++
	batch.Batch = "afternoon"
	today.Now = time.Date(2022, 2, 23, 14, 0, 0, 0, time.UTC)
	if first := id(sheetOptions); first == id(nextDay) || first == id(batch) || first != id(today) {
		t.Error("an ID must depend on the day and the batch, and not on the clock")
	}
	if id(eventfile.Options{Market: "m"}) != id(eventfile.Options{Market: "m", Now: today.Now}) {
		t.Error("with no day, an ID depends on the clock")
	}
	if got := sheetEvents(t, cleanTrades, today)[0]; !strings.Contains(got, "time:2022-02-23T14:00:00Z") {
		t.Errorf("a row of today has not the present time: %s", got)
	}
}

func TestSheetValues(t *testing.T) {
	const trades = "account;product;side;quantity;price;expiry\n"
	comma, monthFirst, ignoring, noMarket := sheetOptions, sheetOptions, sheetOptions, sheetOptions
	comma.Decimal = eventfile.DecimalComma
	monthFirst.DateOrder = eventfile.MonthFirst
	ignoring.IgnoredColumns = []string{"trader"}
	noMarket.Market = ""
	for _, c := range []struct {
		text    string
		options *eventfile.Options
		want    []string
	}{
		{trades + "A;X;b;1;1,200;", nil, []string{`f:2: price is "1,200"; that is ambiguous`}},
		{trades + "A;X;b;1;1.200;", nil, []string{"--decimal point if it means 1.200, or --decimal comma if it means 1200"}},
		{trades + "A;X;b;1;1,200;\nA;X;b;1;1.5;\nA;X;b;1;1,5;", nil, []string{"f:2: price"}},
		{trades + "A;X;b;1;1,200;\nA;X;b;1;1.5;", nil, []string{"price:1200", "price:1.5"}},
		{trades + "A;X;b;1;1,200;\nA;X;b;1;1.5;", &comma, []string{"price:1.2}", "3: price is \"1.5\"; that is no number with a decimal comma"}},
		{trades + "A;X;b;1;1;03/04/2022", nil, []string{"--date-order dmy if it means 2022-04-03, or --date-order mdy if it means 2022-03-04"}},
		{trades + "A;X;b;1;1;03/04/2022\nA;X;b;1;1;13/04/2022\nA;X;b;1;1;04/13/2022", nil, []string{"f:2: expiry"}},
		{trades + "A;X;b;1;1;03/04/2022", &monthFirst, []string{"expiry:2022-03-04"}},
		{trades + "A;X;b;1;1;04/04/2022\nA;X;b;1;1;03.04.2022", nil, []string{"expiry:2022-04-04", "expiry:2022-04-03"}},
		{trades + "A;X;b;1;1;22.03.18.", nil, []string{"or --date-order ymd if it means 2022-03-18"}},
		{trades + "A;X;b;1;1;2022.02.30.", nil, []string{`2: expiry is "2022.02.30."; write a real day`}},
		{trades + "A;X;b;-1;1;\nA;X;;1;1;\nA;X;b;1;;\nA;X;b;1,5;1;\nA;X;b;1;12 34;\nA;X;b;1,23457E+11;1;", nil,
			[]string{"2: quantity is -1, but the side is buy", "3: side is missing", "4: price is missing", "5: quantity", "6: price", "7: quantity is \"1,23457E+11\"; the spreadsheet has cut"}},
		{"account,product,quantity,price\nA,X,1,15,5\nA,X\"Y,1,1\nA,X,1,1", nil, []string{`2: cell 5, "5", has no heading`, "3: a quotation mark", "price:1}"}},
		{"account,product,quantity,price\nA,\"X,1,1\nA,X,1,1", nil, []string{"f:2: a quotation mark opens a cell"}},
		{"account,product,quantity,price\n\nA," + strings.Repeat("x", 2<<20), nil, []string{"f:3: a row is longer than 1 MiB"}},
		{"account,product,quantity,price,setlement_date\n", nil, []string{`f:1: the header does not fit: unknown column "setlement_date" in a sheet of trades; the nearest known one is "settlement_date"`}},
		{"account,product,quantity,price,Trader\nA,X,1,1,Anna", &ignoring, []string{"price:1}"}},
		{"account,product,qty,quantity,price\n", nil, []string{`"qty" and "quantity" both give the quantity`}},
		{"product,side,quantity,price\nX,b,1,1", nil, []string{`needs a column named "account"`}},
		{cleanTrades, &noMarket, []string{"name the market with --market"}},
		{"Dear Sir,\nhello", nil, []string{"no header row"}},
		{"\x00\x01\x02\x00\x00\x00", nil, []string{"not text"}},
		{cleanTrades + "C,\xd5RMESTER,buy,1,1,", nil, []string{"line 5 has a byte that is not UTF-8"}},
		{"account,amount,time\nA,1,2022.07.01. 10:30\nA,1,9:05:01 PM\nA,1,2022-02-23T10:00:00.5+01:00\nA,1,44615.5\nA,1,noon", nil,
			[]string{"time:2022-07-01T08:30:00Z", "time:2022-02-23T20:05:01Z", "time:2022-02-23T09:00:00.5Z", "time:2022-02-23T11:00:00Z", "6: time"}},
		{"id,account,product,quantity,price,amount,trade_id,note\nt,A,X,1,2,,,hi\nd,A,,,,-5,,\nc,A,,,,,t,\nx,A,X,1,2,2,,", nil,
			[]string{"{type:trade.executed,id:t,time:2022-02-23T00:00:00Z,meta:{note:hi}", "collateral.moved,id:d", "trade_id:t}", "5: amount"}},
		{"trade id,account,product,quantity,price,expiry,strike,put/call\nt,A,X,1,2,2022-03-18,9 000,C", nil, []string{"id:t,"}},
		{"product,price,volatility %,rate_pct,market\nX,1,28%,0.75,\nY,2,,,n\nZ,3,,,", nil,
			[]string{"market:m,rate_pct:0.75,prices:[{product:X,price:1,volatility_pct:28},{product:Z,price:3}]}", "market:n,prices:[{product:Y,price:2}]}"}},
		{"product,price\nX,1\nY,x\n,3", nil, []string{`3: price is "x"`, "4: product is missing"}},
		{"product,risk_array_1,risk_array_2\nX,1,2", nil, []string{"2: risk_array has 2 losses"}},
		{"isin,class,series\nXS9900000100,certificate,S", nil, []string{"instruments:[{isin:XS9900000100,class:certificate,series:S}]}"}},
		{"asset,price,haircut\nEUR,360,5", nil, []string{"assets:[{asset:EUR,price:360,haircut_pct:5}]}"}},
		{"product,margin\nX,1\nY,2\nx,3", nil, []string{`4: code is "x"; an earlier row has it too`}},
		{"code,margin,series,currency,rate\nX,1,,,\n,2,S,,\n,,,EUR,360", nil,
			[]string{"kind:cash,effective_date:2022-02-23,mode:amend,products:[{code:X,margin:1}],fx:{EUR:360},series:[{name:S,margin:2}]}"}},
		{"code,margin,series\nX,1,S", nil, []string{`2: code is "X", but a row of series has none`}},
	} {
		if c.options == nil {
			c.options = &sheetOptions
		}
		if got := sheetEvents(t, c.text, *c.options); !slices.EqualFunc(got, c.want, strings.Contains) {
			t.Errorf("%.200s\ngives %.400q\nwant %q", c.text, got, c.want)
		}
	}
}

func TestAssumptionsAreWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"":                                   "f: the file holds no events",
		"account,amount\n":                   "f: the file holds no events",
		"account,amount\nACME,1\nAcme,1":     `f:3: "ACME" and "Acme" are two accounts`,
		"account,amount,time\nA,1,10:00":     "f:2: times that name no zone",
		",account,amount\n0,A,1":             "f:1: column 1 has no heading",
		"A,X,1,1\naccount,amount\nA,1":       "f:1: this row is passed over",
		"account,amount,note\nA,1,\xd5rs":    "f:2: the file is not UTF-8",
		"product,price\nX,1\nTotal,1":        `f:3: "Total" is read as a name`,
		"code,margin\nX,1":                   "f:2: no column shows the kind",
		"code,isin,margin\nX,XS9900000101,1": "f:2: the check digit",
	} {
		var got []string
		options := sheetOptions
		options.Warn = func(at eventfile.Place, message string) { got = append(got, at.String()+": "+message) }
		if _, err := readAll(text, options); err != nil || len(got) != 1 || !strings.HasPrefix(got[0], want) {
			t.Errorf("%q gives %q, %v; want %q", text, got, err, want)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// workbook writes rows to Sheet1, and then lets edit change the file.
func workbook(t testing.TB, edit func(*excelize.File) error, rows ...[]any) string {
	t.Helper()
	file := excelize.NewFile()
	for i, row := range rows {
		if err := file.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row); err != nil {
			t.Fatal(err)
		}
	}
	if edit != nil {
		if err := edit(file); err != nil {
			t.Fatal(err)
		}
	}
	return must(file.WriteToBuffer()).String()
}

func tradeWorkbook(t testing.TB, edit func(*excelize.File) error) string {
	day := time.Date(2022, 2, 25, 0, 0, 0, 0, time.UTC)
	return workbook(t, edit, []any{"Trades"}, nil, []any{nil, "Account", "Product", "Side", "Quantity", "Price", "Settlement date"},
		[]any{nil, "A", "ŐRMESTER", "buy", 1200, 1530.2500000000002, day},
		[]any{nil, "A", "ŐRMESTER", "buy", "1 200", "1530,25", "2022.02.25."},
		[]any{nil, "B", "OTP", "sell", 5, 1.085, day.AddDate(0, 0, 7)})
}

// repack rewrites the first worksheet of a workbook.
func repack(book string, rewrite func(io.Writer, []byte)) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, part := range must(zip.NewReader(strings.NewReader(book), int64(len(book)))).File {
		if content, w := must(io.ReadAll(must(part.Open()))), must(archive.Create(part.Name)); part.Name == "xl/worksheets/sheet1.xml" {
			rewrite(w, content)
		} else {
			must(w.Write(content))
		}
	}
	archive.Close()
	return out.String()
}

func TestWorkbooks(t *testing.T) {
	if testing.Short() {
		t.Skip("this test is slow under the race detector, and shares no data")
	}
	second := func(f *excelize.File) error { return f.CopySheet(0, must(f.NewSheet("Copy"))) }
	named := sheetOptions
	named.Worksheet = "copy"
	for name, got := range map[string][]string{
		"plain":     sheetEvents(t, tradeWorkbook(t, nil), sheetOptions),
		"by name":   sheetEvents(t, tradeWorkbook(t, second), named),
		"from 1904": sheetEvents(t, tradeWorkbook(t, from1904), sheetOptions),
	} {
		if !slices.Equal(got, wantTrades) {
			t.Errorf("%s:\n%s", name, strings.Join(got, "\n"))
		}
	}
	percent := func(f *excelize.File) error {
		return f.SetCellStyle("Sheet1", "C2", "C2", must(f.NewStyle(&excelize.Style{NumFmt: 9})))
	}
	valuations := []any{"asset", "price", "haircut_pct"}
	for want, book := range map[string]string{
		"haircut_pct:7}":             workbook(t, percent, valuations, []any{"EUR", 360, 0.07}),
		`"1.200"; that is ambiguous`: workbook(t, nil, valuations, []any{"EUR", "1.200", 1}),
		"choose one with --sheet":    tradeWorkbook(t, second),
		"never computed": repack(tradeWorkbook(t, nil), func(w io.Writer, content []byte) {
			must(w.Write(regexp.MustCompile(`<v>44624</v>`).ReplaceAll(content, []byte("<f>G4+7</f><v></v>"))))
		}),
		"damaged": repack(tradeWorkbook(t, nil), func(w io.Writer, content []byte) {
			start, _, _ := bytes.Cut(content, []byte(`<row r="6"`))
			must(w.Write(start))
		}),
		"unpacks to more than the limit": repack(tradeWorkbook(t, nil), func(w io.Writer, _ []byte) {
			for range 257 {
				must(w.Write(make([]byte, 1<<20)))
			}
		}),
	} {
		if got := sheetEvents(t, book, sheetOptions); !strings.Contains(got[len(got)-1], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func from1904(f *excelize.File) error {
	for cell, days := range map[string]int{"G4": 44617 - 1462, "G6": 44624 - 1462} {
		if err := f.SetCellValue("Sheet1", cell, days); err != nil {
			return err
		}
	}
	return f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)})
}

func TestALargeSheetFromAPipe(t *testing.T) {
	const rows = 9000
	records, err := readAll("account,amount,note\n"+strings.Repeat("A,1,"+strings.Repeat("x", 1000)+"\n", rows), sheetOptions)
	if err != nil || len(records) != rows || !strings.HasSuffix(string(records[rows-1].Input.Head().ID), "-9000") {
		t.Errorf("%d records, %v", len(records), err)
	}
}

// FuzzSheet checks that what a sheet gives is what would be published.
func FuzzSheet(f *testing.F) {
	for _, text := range savedTrades {
		f.Add(text)
	}
	f.Add("product,price,time\nX,1,10:00\nY,2,")
	f.Add("code,margin,series,currency,rate,credit_pct,product_1,ratio_1,product_2,ratio_2,lookahead_days\nX,1\n,,,EUR,3\n,,,,,5,X,1,Y,2\n,,,,,,,,,,1")
	f.Fuzz(func(t *testing.T, text string) { sheetEvents(t, text, sheetOptions) })
}

func FuzzWorksheet(f *testing.F) {
	book := tradeWorkbook(f, nil)
	repack(book, func(_ io.Writer, content []byte) { f.Add(content) })
	f.Fuzz(func(t *testing.T, content []byte) {
		sheetEvents(t, repack(book, func(w io.Writer, _ []byte) { must(w.Write(content)) }), sheetOptions)
	})
}
