package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

// userFile saves a file in a temporary folder, and returns its path.
func userFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// require checks the exit code, and that stdout or stderr holds each text.
func (r result) require(t *testing.T, code int, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.out+r.err, text) {
			t.Errorf("%q is missing from\n%.2000s%.2000s", text, r.out, r.err)
		}
	}
	if r.code != code {
		t.Fatalf("exit %d, want %d\n%.2000s", r.code, code, r.err)
	}
}

const tradeList = "account,product,side,quantity,price\nZETA,OTP,buy,100,15000\nZETA,OTP,buy,100,15000\nACME,Richter,sell,10,7000\n"

func calcCash(t *testing.T, stdin string, args ...string) result {
	t.Helper()
	return margind(t, stdin, append(strings.Fields("calc --params bse-cash-2022-01 --date 2022-02-23"), args...)...)
}

func TestCalcMarginsATradeList(t *testing.T) {
	got := calcCash(t, tradeList, "--market", "bse-cash", "-")
	got.require(t, 0, "ZETA: warning:")
	want := `ACCOUNT  INITIAL  VARIATION  REQUIREMENT  COLLATERAL  SHORTFALL
ACME       6 490          0        6 490           0      6 490
ZETA     306 000          0      306 000           0    306 000
`
	if got.out != want {
		t.Errorf("got\n%swant\n%s", got.out, want)
	}
	calcCash(t, tradeList, "--explain", "-").require(t, 0, "RICHTER", "306 000")
	calcCash(t, tradeList, "--explain", "--json", "-").require(t, 0, `"position_accounts":`)
	calcCash(t, tradeList, "--explain", "--events", "-").require(t, 2)
}

func TestCalcCountsASheetOnce(t *testing.T) {
	trades := userFile(t, "trades.csv", tradeList)
	got := calcCash(t, "product;price\nOTP;14 900,5\n", "--json", trades, trades, "-")
	got.require(t, 0, "trades.csv:2: warning: this row equals")
	var zeta engine.Summary
	if err := json.Unmarshal([]byte(strings.Split(got.out, "\n")[1]), &zeta); err != nil || zeta.Requirement.String() != "325900" {
		t.Errorf("want 200 x 1530 + 200 x 99.5; got %s, %v", got.out, err)
	}
}

func TestCalcSettlesAfterTheShippedHolidays(t *testing.T) {
	margind(t, tradeList, strings.Fields("calc --params bse-cash-2022-01 --date 2022-03-10 --explain --json -")...).
		require(t, 0, `"settlement_date":"2022-03-16"`)
}

func TestCalcFailsAfterPrinting(t *testing.T) {
	calcCash(t, tradeList+"ACME,Richtr,buy,1,1\nACME,\x1b[2J,hold,1,1\n", "-").require(t, 1,
		"306 000", "stdin:5: parked (unknown_product)", `did you mean "RICHTER"`, "stdin:6: rejected (invalid)", "1 rejected event and 1 parked trade")
	margind(t, tradeList, "calc", "--params", "bse-cash-2022-01", "-").require(t, 1, "--date starts a business day")
	margind(t, "", "calc", "--params", "bse-cash", "-").require(t, 1, "bse-cash-2022-01")
	if got := calcCash(t, tradeList+`ACME,OTP,buy,1,"1,200"`, "-"); got.out != "" || !strings.Contains(got.err, "--decimal") {
		t.Errorf("an ambiguous sheet gives %+v", got)
	}
}

func TestCalcOfAnExportedLogIsWhatAWorkerComputes(t *testing.T) {
	const head, account = `"time":"2022-02-23T10:00:00Z"`, "margin.v1.in.account.A"
	trade := `{"type":"trade.executed","id":"t",` + head + `,"account":"A","market":"bse-cash","product":"OTP","side":"buy","quantity":1,"price":1}`
	worker, log, want := engine.New(), "", ""
	for _, message := range [][2]string{
		{account, trade},
		{events.MarketSubject, margind(t, "", "params", "show", "bse-cash-2022-01").out},
		{account, "not\nJSON"},
		{events.MarketSubject, trade},
		{events.MarketSubject, `{"type":"day.started","id":"d",` + head + `,"business_date":"2022-02-23"}`},
	} {
		log += string(eventfile.ExportLine(message[0], []byte(message[1])))
		for _, out := range worker.Apply(events.DecodeMessage(message[0], []byte(message[1]))) {
			data, err := events.EncodeOutput(out)
			if err != nil {
				t.Fatal(err)
			}
			want += string(data) + "\n"
		}
	}
	got := margind(t, log, "calc", "--events", "-")
	if got.require(t, 1, "stdin:3: rejected (malformed)", "stdin:4: rejected (invalid)", "call.raised"); got.out != want {
		t.Errorf("got\n%swant\n%s", got.out, want)
	}
	margind(t, log, "publish", "--check", "-").require(t, 1, "stdin:3: this line of an exported log")
}
