package riskfile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile/riskfiletest"
)

var small = riskfiletest.Small

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// edited returns the small file with the first of each old text replaced by the new one that follows it.
func edited(t *testing.T, oldAndNew ...string) string {
	t.Helper()
	text := small
	for pair := range slices.Chunk(oldAndNew, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the small file has no %q", pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return text
}

func zipped(namesAndTexts ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for entry := range slices.Chunk(namesAndTexts, 2) {
		must(must(archive.Create(entry[0])).Write([]byte(entry[1])))
	}
	archive.Close()
	return out.String()
}

func gzipped(text string) string {
	var out bytes.Buffer
	packer := gzip.NewWriter(&out)
	must(packer.Write([]byte(text)))
	packer.Close()
	return out.String()
}

func partsOf(t *testing.T, text string) []*events.RiskFilePublished {
	t.Helper()
	file, err := Read(strings.NewReader(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	return must(file.Events(time.Time{}))
}

func TestTheSmallFileIsReadAsItSays(t *testing.T) {
	file := must(Read(strings.NewReader(small), nil))
	futures, options := file.Count()
	if futures != 10 || options != 4 || file.Currency != "EUR" || file.Date.String() != "2024-03-04" || file.Warnings != nil {
		t.Errorf("got %d futures and %d options in %s of %s, with warnings %v", futures, options, file.Currency, file.Date, file.Warnings)
	}
	data := string(must(events.Encode(partsOf(t, small)[0])))
	for _, want := range []string{
		`"time":"2024-03-04T08:00:00Z","market":"example"`,
		`{"code":"GOLD","fx":"0.9"}`,
		`"intra_spreads":[{"priority":1,"legs":[{"commodity":"INDEX","from_period":"202403","to_period":"202406","side":"a"`,
		`"period":"202406","expiry":"2024-06-21","contract_size":"2","delta_scale":"0.2","rows":["F 1010 1 0 0 -60 -60 60 60`,
		`"delta_period":"202405","contract_size":"10","futures_style":true,"underlying_price":"310","rows":["C310 31 0.5 -20 30`,
	} {
		if !strings.Contains(data, want) {
			t.Errorf("the event lacks %s:\n%s", want, data)
		}
	}
}

func TestAFileGivesTheSameEventsHoweverItIsSaved(t *testing.T) {
	want := partsOf(t, small)[0].ID
	for name, text := range map[string]string{
		"zipped":            zipped("read me.txt", "hello", "day/risk.spn", small, "__MACOSX/._risk.spn", "\x00\x05"),
		"gzipped":           gzipped(small),
		"with a mark":       "\ufeff" + strings.ReplaceAll(small, "\n", "\r\n"),
		"in UTF-16":         must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(small)),
		"in Latin-1":        edited(t, "UTF-8", "ISO-8859-1", "<ec>", "<name>B\xf6rse</name><ec>"),
		"misdeclared":       edited(t, "<ec>", "<name>B\xf6rse</name><ec>"),
		"with a namespace":  edited(t, "<spanFile>", `<spanFile xmlns="urn:x">`),
		"with odd numbers":  edited(t, "<a>0</a>", "<a>-0.000000</a>", "<a>300</a>", "<a>\n +3.0E2 </a>", "<d>0.5</d>", "<d>.50000000000004</d>"),
		"with blank parts":  edited(t, "</interSpreads>", "<dSpread><spread/><rate><val> </val></rate></dSpread></interSpreads><superSpreads/>"),
		"with split values": edited(t, "<p>1010</p>", "<p>10<!-- x --><![CDATA[10]]></p>"),
	} {
		if !Is("download", []byte(text)) {
			t.Errorf("%s: it is not recognised", name)
		}
		got := partsOf(t, text)[0].ID
		if got != want {
			t.Errorf("%s: got id %s, want %s", name, got, want)
		}
	}
}

func TestOtherFilesAreNotTakenForRiskFiles(t *testing.T) {
	for _, text := range []string{"", "product,note\nA,<spanFile>\n", `{"meta":"<spanFile>"}`, "<html>", zipped("[Content_Types].xml", "<Types/>"), gzipped("a,b")} {
		if Is("download", []byte(text)) {
			t.Errorf("%q is taken for a risk file", text)
		}
	}
}

func TestWhatIsNotSupportedIsNamed(t *testing.T) {
	const steelSpread = "<chargeMeth>F</chargeMeth><rate><r>1</r><val>10</val>"
	for _, c := range []struct {
		edit    []string
		warning string
		doubted events.CommodityCode
	}{
		{[]string{"GROSS", "MAX"}, `somMeth "MAX" is not supported (INDEX)`, "INDEX"},
		{[]string{"<somMeth>", "<riskExponent>2</riskExponent><somMeth>"}, `riskExponent "2"`, "INDEX"},
		{[]string{"<somMeth>", "<wfprMeth>SCANRANGE</wfprMeth><somMeth>"}, "wfprMeth is not NORMAL", "STEEL"},
		{[]string{"<somMeth>", "<liqRate><val>1</val></liqRate><somMeth>"}, "<liqRate>", "INDEX"},
		{[]string{steelSpread, strings.Replace(steelSpread, ">F<", ">P<", 1)}, `intra spread with chargeMeth "P"`, "STEEL"},
		{[]string{steelSpread, strings.Replace(steelSpread, ">1<", ">2<", 1)}, "no rate for the arrays' rate set", "STEEL"},
		{[]string{"<pLeg>", "<rpLeg>", "</pLeg>", "</rpLeg>"}, "<rpLeg>", "GAS"},
		{[]string{"<tn>2</tn><rs>", "<tn>3</tn><rs>"}, "a tier that is not defined", "INDEX"},
		{[]string{"</interSpreads>", "<sSpread><sLeg><cc>GOLD</cc></sLeg></sSpread></interSpreads>"}, "<sSpread> is not supported (GOLD)", "GOLD"},
		{[]string{"<interSpreads>", "<superSpreads><dSpread><tLeg><cc>GAS</cc></tLeg></dSpread></superSpreads><interSpreads>"}, "<superSpreads>", "GAS"},
		{[]string{"<oofPf>", "<oocPf>", "</oofPf>", "</oocPf>"}, "<oocPf>", "GAS"},
		{[]string{"<exchange>", "<pointDef><scanPointDef><point>3</point><pairedPoint>5</pairedPoint></scanPointDef></pointDef><exchange>"}, "pairedPoint", "GOLD"},
		{[]string{"<fromCur>USD", "<fromCur>CHF"}, "currency USD with no <curConv> to EUR (GOLD); trades in them are parked", "GOLD"},
		{[]string{"<p>1020</p>", ""}, "no price or no risk array (INDEX)", ""},
		{[]string{"<k>1250.00", "<k>1000"}, "share their product code, period and strike", ""},
		{[]string{"<pfLink><exch>X</exch><pfId>8</pfId></pfLink>", ""}, "in no combined commodity (GOLD)", ""},
	} {
		file := must(Read(strings.NewReader(edited(t, c.edit...)), nil))
		if !slices.ContainsFunc(file.Warnings, func(w Warning) bool { return w.Line > 0 && strings.Contains(w.Message, c.warning) }) {
			t.Errorf("%q: got warnings %v, want %q", c.edit, file.Warnings, c.warning)
		}
		isDoubted := func(m events.CombinedCommodity) bool { return m.Code == c.doubted && m.Unsupported != "" }
		if c.doubted != "" && !slices.ContainsFunc(file.Commodities, isDoubted) {
			t.Errorf("%q: the holders of %s would get no doubt", c.edit, c.doubted)
		}
	}
}

func TestBadFilesAreRefusedWithThePlace(t *testing.T) {
	damagedZip := []byte(zipped("a.spn", small))
	damagedZip[len(damagedZip)/2] ^= 1
	for want, text := range map[string]string{
		`line 12: <p> is "1,000"`:          edited(t, "20240315</setlDate><p>1000", "20240315</setlDate><p>1,000"),
		"line 13: a risk array has 15":     edited(t, "<a>0</a>", ""),
		`line 4: <date> is "20240231"`:     edited(t, "<date>20240304", "<date>20240231"),
		`<a> is "1e999"`:                   edited(t, "<a>0</a>", "<a>1e999</a>"),
		`<val> is "-50"`:                   edited(t, "<val>50", "<val>-50"),
		"cut short":                        small[:len(small)-12],
		"closes an element that is not":    edited(t, "</fut>", "</opt>"),
		"a second <clearingOrg>":           edited(t, "</pointInTime>", "<clearingOrg/></pointInTime>"),
		"more XML follows":                 small + small,
		"does not start with <spanFile>":   "0 CME   20240304",
		"nested more than 32 deep":         "<spanFile>" + strings.Repeat("<a>", 1000),
		"a text of more than 1024 KiB":     "<spanFile><name>" + strings.Repeat("a", 2<<20),
		"invalid character entity &laugh;": edited(t, "<spanFile>", `<!DOCTYPE spanFile [<!ENTITY laugh "ha">]><spanFile>&laugh;`),
		"several risk files":               zipped("a.spn", small, "b.spn", small),
		"holds no SPAN XML risk file":      zipped("a.csv", "a,b"),
		"cannot be read whole":             gzipped(small)[:500],
		"":                                 string(damagedZip),
	} {
		_, err := Read(strings.NewReader(text), nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLimitsHold(t *testing.T) {
	for _, c := range []struct {
		text, want string
		tighten    func(*limits)
	}{
		{small, "the XML is larger", func(l *limits) { l.xmlBytes = 5000 }},
		{zipped("a.spn", small), "the XML is larger", func(l *limits) { l.xmlBytes = 5000 }},
		{gzipped(small), "the XML is larger", func(l *limits) { l.xmlBytes = 5000 }},
		{zipped("a.spn", small), "the archive is larger", func(l *limits) { l.zipBytes = 500 }},
		{small, "more than the 10 contracts", func(l *limits) { l.contracts = 10 }},
		{small, "more than 50 elements", func(l *limits) { l.keptElements = 50 }},
	} {
		within := standardLimits
		c.tighten(&within)
		_, err := read(strings.NewReader(c.text), nil, within)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestPartsAreSmallAndJoinToTheWhole(t *testing.T) {
	shape := riskfiletest.FullSize
	shape.Products = 4
	var text bytes.Buffer
	must(0, shape.Write(&text))
	file := must(Read(&text, nil))

	var decoded []*events.RiskFilePublished
	for _, part := range must(file.Events(time.Time{})) {
		data := must(events.Encode(part))
		if len(data) > 125_000 {
			t.Errorf("part %d has %d bytes, which a max_payload of 128 KB may refuse", part.Part, len(data))
		}
		decoded = append(decoded, must(events.Decode(data)).(*events.RiskFilePublished))
	}
	slices.Reverse(decoded)
	rowsOf := func(f *File) (rows []events.RiskRow) {
		for _, group := range f.Contracts {
			rows = append(rows, group.Rows...)
		}
		return rows
	}
	if len(decoded) < 3 || !slices.Equal(rowsOf(must(Join(decoded))), rowsOf(file)) {
		t.Errorf("the %d parts do not hold the file's rows", len(decoded))
	}
	_, err := Join(decoded[1:])
	if err == nil {
		t.Error("a file that lacks a part was joined")
	}
}

func TestTodaysFileCountsFromNow(t *testing.T) {
	now := time.Date(2024, 3, 5, 7, 0, 0, 0, time.UTC)
	part := must(must(Read(strings.NewReader(small), nil)).Events(now))[0]
	if !part.Time.Equal(now) || part.ID != partsOf(t, small)[0].ID {
		t.Errorf("got time %s and id %s; want the time now, and the id unchanged", part.Time, part.ID)
	}
}

// FuzzRead holds that a file is either refused in words, or gives events that the decoder accepts.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{small, zipped("a.spn", small), gzipped(small), "<spanFile/>"} {
		f.Add([]byte(seed))
	}
	within := standardLimits
	within.xmlBytes = 1 << 20
	f.Fuzz(func(t *testing.T, data []byte) {
		Is("download", data)
		file, err := read(bytes.NewReader(data), nil, within)
		if err != nil {
			_, isOwn := errors.AsType[*Error](err)
			if !isOwn {
				t.Fatalf("the error is no *Error: %v", err)
			}
			return
		}
		for _, part := range must(file.Events(time.Time{})) {
			_, err := events.Encode(part)
			if err != nil {
				t.Fatalf("%v\n%s", err, must(json.Marshal(part)))
			}
		}
	})
}
