package main

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile/riskfiletest"
	"github.com/margind/margind/worker/workertest"
)

const spreadPortfolio = "product,period,quantity\nINDEX,202403,4\nINDEX,202406,-1\nINDEX,202406,-1\nSTEEL,202406S0,-5\n"

func TestCalcNeedsNothingBesideARiskFile(t *testing.T) {
	file := userFile(t, "risk.spn", riskfiletest.Small)
	parts := userFile(t, "parts.jsonl", margind(t, "", "params", "import", file).out)
	const trade = `{"type":"trade.executed","id":"t","time":"2024-03-04T10:00:00Z","account":"A","market":"mine",` +
		`"product":"INDEX","period":"202406","side":"buy","quantity":2,"price":"1010"}`
	for _, args := range [][]string{{"--params", file}, {"--params", parts}, {file}, {"--params", file, "--market", "mine", "--date", "2024-03-04"}} {
		args = append(append([]string{"calc", "--json"}, args...), "-")
		margind(t, spreadPortfolio, args...).require(t, 0, `"account":"portfolio"`, `"initial_margin":"1825"`, `"variation_margin":"0"`)
		margind(t, trade, args...).require(t, 0, `"initial_margin":"1800"`)
		margind(t, houseAndDay("EUR", "2024-03-04")+trade, args...).require(t, 0, `"initial_margin":"1800"`)
	}
	margind(t, spreadPortfolio, "calc", "--params", file, "--explain", "-").require(t, 0,
		"spread 1, INDEX 202403-202406 against INDEX 202403-202406: 2 formed", "credit for spread 1, INDEX against 5 STEEL: 1 formed")
	margind(t, spreadPortfolio, "calc", "--params", file, "--events", "-").require(t, 0, `"currency":"EUR"`)
	margind(t, "product,period,quantity\nINDEX,202512,1\n", "calc", "--params", file, "-").require(t, 1, "stdin:2: parked", "202512")
}

func houseAndDay(currency events.Currency, day string) string {
	return fmt.Sprintf(`{"type":"house.configured","id":"h","time":"%[2]sT05:00:00Z","currency":%[1]q,"time_zone":"Europe/Istanbul"}`+"\n"+
		`{"type":"day.started","id":"d","time":"%[2]sT05:00:00Z","business_date":%[2]q}`+"\n", currency, day)
}

func TestParamsSummarisesRiskFiles(t *testing.T) {
	file := userFile(t, "risk.spn", riskfiletest.Small)
	other := userFile(t, "other.spn", strings.NewReplacer("<a>900</a>", "<a>990</a>", "GROSS", "MAX").Replace(riskfiletest.Small))
	margind(t, "", "params", "show", file).require(t, 0, "in EUR", "Futures: 10. Options: 4.", "INDEX MINI")
	margind(t, "", "params", "show", "--json", file).require(t, 0, `"commodity":"STEEL","products":["STEEL"],"futures":2`)
	margind(t, "", "params", "diff", "--json", file, other).require(t, 0, `"field":"scan_range","before":"900","after":"990","change_pct":"10"`)
	margind(t, "", "params", "diff", file, file).require(t, 0, "No differences.")
	margind(t, "", "params", "import", other).require(t, 0, `warning: somMeth "MAX" is not supported (INDEX, STEEL, GAS, GOLD)`)
	margind(t, "", "params", "import", "--strict", other).require(t, 1, "--strict allows none")
	margind(t, riskfiletest.Small[:3000], "publish", "--check", "-").require(t, 1, "cut short", "nothing was published")
}

func TestARiskFileLiveAndWeighed(t *testing.T) {
	l := startLive(t)
	l.publish(houseAndDay("EUR", "2024-03-04"))
	l.run(riskfiletest.Small, "publish", "--market", "mine", "-").require(t, 0)
	l.run("account,product,period,quantity,price\nA,INDEX,202406,2,1010\n", "publish", "--market", "mine", "--date", "2024-03-04", "-").require(t, 0)
	l.run(strings.ReplaceAll(riskfiletest.Small, "EUR", "CHF"), "publish", "-").require(t, 1, "in CHF", "is EUR", "nothing was published")
	workertest.AwaitStored(t, l.js)
	dearer := userFile(t, "next.spn", strings.ReplaceAll(riskfiletest.Small, "<a>900</a>", "<a>990</a>"))
	l.run("", "replay", "--params", dearer, "--json").require(t, 0, `"requirement_before":"1800"`, `"requirement_after":"1980"`)
	l.run("", "replay", "--params", dearer, "--from", "2024-03-04").require(t, 0, "1 980")
	export := userFile(t, "log.jsonl", l.run("", "export").out)
	margind(t, "", "replay", "--params", dearer, "--from", "2024-03-04", export).require(t, 0, "1 980")
	l.run("", "replay", "--verify").require(t, 0)
}

// realFile returns the path of a clearing house's own file, which cannot be part of the repository.
func realFile(t *testing.T, name string) (path string, content []byte) {
	path = filepath.Join("..", "..", "..", "shared", "span", name)
	content, err := os.ReadFile(path)
	if err != nil {
		t.Skipf("the clearing houses' own files are not at hand: %v", err)
	}
	return path, content
}

// outsideResult is a portfolio with another calculator's figures.
type outsideResult struct {
	Name      string
	Positions []struct {
		Product  events.ProductCode
		Quantity events.Quantity
		events.Series
	}
	InitialMargin decimal.Decimal                                         `json:"initial_margin"`
	Commodities   map[events.CommodityCode]struct{ Risk decimal.Decimal } `json:"by_cc"`
}

func TestOtherCalculatorsAgreeOfflineAndLive(t *testing.T) {
	_, data := realFile(t, "portfolios.json")
	var results map[string][]outsideResult
	if err := json.Unmarshal(data, &results); err != nil {
		t.Fatal(err)
	}
	for name, opening := range map[string]struct {
		currency events.Currency
		day      string
	}{"takas.spn": {"TRY", "2016-05-17"}, "nsccl.20261109.i1.trim.spn": {"INR", "2026-11-09"}} {
		t.Run(name, func(t *testing.T) {
			path, _ := realFile(t, name)
			sheet := "account,product,period,strike,put_call,quantity,price\n"
			for i, result := range results[name] {
				for _, p := range result.Positions {
					strike := ""
					if p.Strike != nil {
						strike = p.Strike.String()
					}
					sheet += fmt.Sprintf("P%03d,%s,%s,%s,%s,%d,1\n", i, p.Product, p.Period, strike, p.PutCall, p.Quantity)
				}
			}
			offline := margind(t, sheet, "calc", "--params", path, "--decimal", "point", "--explain", "--json", "-")
			offline.require(t, 0)
			checkAgainst(t, results[name], lines(offline))

			l := startLive(t)
			l.publish(houseAndDay(opening.currency, opening.day))
			l.run(sheet, "publish", "--market", "m", "--date", opening.day, "--decimal", "point", path, "-").require(t, 0)
			workertest.AwaitStored(t, l.js)
			var live [][]byte
			for i := range results[name] {
				live = append(live, []byte(l.run("", "account", "--json", fmt.Sprintf("P%03d", i)).out))
			}
			checkAgainst(t, results[name], live)
		})
	}
}

func checkAgainst(t *testing.T, results []outsideResult, explanations [][]byte) {
	t.Helper()
	if len(results) == 0 || len(explanations) != len(results) {
		t.Fatalf("got %d accounts for %d portfolios", len(explanations), len(results))
	}
	for i, want := range results {
		var got engine.Explanation
		if err := json.Unmarshal(explanations[i], &got); err != nil {
			t.Fatal(err)
		}
		// Takasbank's calculator rounds the scan as margind does. The other does not round it.
		tolerance := decimal.New(5, -1)
		if want.Commodities != nil {
			tolerance = decimal.New(5, -2)
		}
		if got.InitialMargin.Sub(want.InitialMargin).Abs().GreaterThan(tolerance) {
			t.Errorf("%s: got %s, want %s", want.Name, got.InitialMargin, want.InitialMargin)
		}
		risks := chargesOf(got, func(c engine.Charge) bool { return c.Kind != engine.ChargeNetOptionValue })
		for code, commodity := range want.Commodities {
			if risks[code].Sub(commodity.Risk).Abs().GreaterThan(tolerance) {
				t.Errorf("%s, %s: got a risk of %s, want %s", want.Name, code, risks[code], commodity.Risk)
			}
		}
	}
}

func chargesOf(x engine.Explanation, counts func(engine.Charge) bool) map[events.CommodityCode]decimal.Decimal {
	sums := map[events.CommodityCode]decimal.Decimal{}
	for _, pa := range x.PositionAccounts {
		for _, p := range pa.Products {
			for _, charge := range p.Charges {
				if counts(charge) {
					sums[charge.Commodity] = sums[charge.Commodity].Add(charge.Amount)
				}
			}
		}
	}
	return sums
}

// TestTakasbanksOwnFiguresAgree reads, with another parser, two figures of each contract that the import passes over.
func TestTakasbanksOwnFiguresAgree(t *testing.T) {
	path, data := realFile(t, "takas.spn")
	var file struct {
		Futures []struct {
			Code      string `xml:"pfCode"`
			Contracts []struct {
				Period string          `xml:"pe"`
				Range  decimal.Decimal `xml:"scanRate>priceScan"`
			} `xml:"fut"`
		} `xml:"pointInTime>clearingOrg>exchange>futPf"`
		Options []struct {
			Code   string `xml:"pfCode"`
			Series []struct {
				Period    string `xml:"pe"`
				Contracts []struct {
					Right  string          `xml:"o"`
					Strike string          `xml:"k"`
					Value  decimal.Decimal `xml:"val"`
				} `xml:"opt"`
			} `xml:"series"`
		} `xml:"pointInTime>clearingOrg>exchange>oopPf"`
	}
	decoder := xml.NewDecoder(strings.NewReader(string(data)))
	decoder.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	if err := decoder.Decode(&file); err != nil {
		t.Fatal(err)
	}

	var sheet strings.Builder
	var want []engine.Charge
	add := func(contract string, charge engine.Charge) {
		fmt.Fprintf(&sheet, "A%04d,%s,1\n", len(want), contract)
		want = append(want, charge)
	}
	for _, family := range file.Futures {
		for _, c := range family.Contracts {
			add(family.Code+","+c.Period+",,", engine.Charge{Kind: engine.ChargeScan, Amount: c.Range})
		}
	}
	for _, family := range file.Options {
		for _, series := range family.Series {
			for _, c := range series.Contracts {
				add(strings.Join([]string{family.Code, series.Period, c.Strike, c.Right}, ","), engine.Charge{Kind: engine.ChargeNetOptionValue, Amount: c.Value.Neg()})
			}
		}
	}
	got := margind(t, "account,product,period,strike,put_call,quantity\n"+sheet.String(), "calc", "--params", path, "--decimal", "point", "--explain", "--json", "-")
	got.require(t, 0)
	if len(lines(got)) != 146+2628 {
		t.Fatalf("got %d accounts, want one for each of 146 futures and 2628 options", len(lines(got)))
	}
	for i, line := range lines(got) {
		var x engine.Explanation
		if err := json.Unmarshal(line, &x); err != nil {
			t.Fatal(err)
		}
		p := x.PositionAccounts[0].Products[0]
		amount := chargesOf(x, func(c engine.Charge) bool { return c.Kind == want[i].Kind })[p.Commodities[0]]
		if !amount.Equal(want[i].Amount) {
			t.Errorf("%s %v: got a %s of %s, want %s", p.Code, p.Positions[0].Series, want[i].Kind, amount, want[i].Amount)
		}
	}
}
