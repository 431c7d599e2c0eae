package eventfile_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

func deposit(id string) string {
	return `{"type":"collateral.moved","id":"` + id + `","time":"2022-02-23T10:00:00Z","account":"A","amount":1.50,"meta":{"ő":["} \"{"]}}`
}

func pretty(text string) string {
	var out bytes.Buffer
	if err := json.Indent(&out, []byte(text), "", "  "); err != nil {
		panic(err)
	}
	return out.String()
}

func encode(to encoding.Encoding, text string) string {
	encoded, err := to.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

func readAll(text string, options eventfile.Options) (records []eventfile.Record, err error) {
	for record, err := range eventfile.Read(iotest.HalfReader(strings.NewReader(text)), "f", options) {
		if err != nil {
			return records, err
		}
		records = append(records, record)
	}
	return records, nil
}

// outline writes each record as line:id, or as line:reason if it is bad.
func outline(text string) string {
	records, err := readAll(text, eventfile.Options{})
	var parts []string
	for _, record := range records {
		name := string(record.Input.Head().ID)
		if bad, ok := record.Input.(*events.BadEvent); ok {
			name = string(bad.Reason)
		} else if string(record.JSON()) != deposit(name) {
			name = string(record.JSON())
		}
		parts = append(parts, fmt.Sprintf("%d:%s", record.Place.Line, name))
	}
	if err != nil {
		parts = append(parts, strings.Fields(err.Error())[0]+"error")
	}
	return strings.Join(parts, " ")
}

var (
	a, b, c     = deposit("a"), deposit("b"), deposit("c")
	jsonLayouts = map[string]struct{ text, want string }{
		"empty":                  {" \n", ""},
		"empty array":            {"[ ]\n", ""},
		"lines":                  {a + "\n\n" + b, "1:a 3:b"},
		"CRLF and BOM":           {"\ufeff" + a + "\r\n\ufeff" + b + "\r\n", "1:a 2:b"},
		"CR":                     {a + "\r" + b + "\r", "1:a 2:b"},
		"UTF-16":                 {encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), a+"\r\n"+b), "1:a 2:b"},
		"UTF-16 with no BOM":     {encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), a+"\n"+b), "1:a 2:b"},
		"array":                  {"[" + a + "," + b + "]", "1:a 1:b"},
		"pretty array":           {pretty("[" + a + "," + b + "]"), "2:a 14:b"},
		"pretty objects":         {pretty(a) + "\n" + pretty(b), "1:a 13:b"},
		"cut array":              {"[\n" + a + ",\n" + b, "2:a 3:b f:1:error"},
		"cut in a string":        {a[:30] + "\n" + b + "\n" + c, "1:malformed 2:b 3:c"},
		"cut before a value":     {`{"meta":` + "\n" + b + "\n" + c, "1:malformed 2:b 3:c"},
		"cut in a list":          {`{"prices":[` + "\n  " + b + "\n", "1:malformed 2:b"},
		"two halves":             {`{"id":1,` + "\n" + b + "\n}\n" + c, "1:malformed 2:b 3:malformed 4:c"},
		"broken first line":      {"oops\n[1,2]\nnull\n[]\n" + b, "1:malformed 2:malformed 3:malformed 4:malformed 5:b"},
		"text after an event":    {a + " x\n" + b, "1:malformed 2:b"},
		"invalid":                {`{"type":"x"}` + "\n" + b, "1:invalid 2:b"},
		"broken pretty object":   {strings.Replace(pretty(a), `"a",`, `"a,`, 1) + "\n" + pretty(b), "1:malformed 13:b"},
		"broken in pretty array": {strings.Replace(pretty("["+a+","+b+"]"), `"a",`, `"a"`, 1), "2:malformed 14:b"},
		"later envelope":         {`{"margind_envelope":2}`, "f:1:error"},
	}
)

func TestJSONLayouts(t *testing.T) {
	for name, layout := range jsonLayouts {
		if got := outline(layout.text); got != layout.want {
			t.Errorf("%s: got %q, want %q", name, got, layout.want)
		}
	}
}

func TestJSONSizes(t *testing.T) {
	long := func(size int) string { return `{"id":"` + strings.Repeat("x", size) + `"}` + "\n" }
	for text, want := range map[string]string{
		long(2<<20) + b:                          "1:malformed 2:b",
		long(17<<20) + b:                         "f:1:error",
		"{" + strings.Repeat(" ", 2<<20) + a[1:]: "1:a",
	} {
		if got := outline(text); got != want {
			t.Errorf("got %.80q, want %q", got, want)
		}
	}
	if got := outline("[" + strings.Repeat(a+",", 9999) + a + "]"); got != strings.Repeat("1:a ", 9999)+"1:a" {
		t.Errorf("a long array gives %.80q", got)
	}
}

// FuzzJSON checks that no broken line hides the event after it.
func FuzzJSON(f *testing.F) {
	for _, layout := range jsonLayouts {
		f.Add(layout.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "\x00") || strings.Contains(text, "margind_envelope") {
			t.Skip()
		}
		records, _ := readAll(a+"\n"+text+"\n"+deposit("last"), eventfile.Options{})
		if got := records[len(records)-1]; string(got.JSON()) != deposit("last") {
			t.Errorf("the last record is %+v", got)
		}
	})
}

func FuzzExportLine(f *testing.F) {
	for _, data := range []string{a, pretty(a), "", "\xff\n", "[]", `{"type":"x"}`, `{"margind_envelope":1,"payload_base64":""}`} {
		for _, subject := range []string{"margin.v1.in.account.A", events.MarketSubject, "margin.v1.in.\xff"} {
			f.Add(subject, []byte(data))
		}
	}
	f.Fuzz(func(t *testing.T, subject string, data []byte) {
		line := eventfile.ExportLine(subject, data)
		records, err := readAll(string(line), eventfile.Options{})
		if err != nil || len(records) != 1 || bytes.IndexByte(line, '\n') != len(line)-1 {
			t.Fatalf("%s gives %d records, %v", line, len(records), err)
		}
		got := records[0].Input
		want := events.DecodeMessage(subject, data)
		_, bad := want.(*events.BadEvent)
		if events.Excerpt(got) != events.Excerpt(want) {
			t.Errorf("%s gives the excerpt %s", line, events.Excerpt(got))
		}
		got.Head().Meta = nil
		want.Head().Meta = nil
		if !reflect.DeepEqual(got, want) || records[0].Enveloped != bad {
			t.Errorf("%s gives %+v, want %+v", line, got, want)
		}
	})
}
