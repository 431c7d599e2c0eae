package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

func TestRiskFileFormulas(t *testing.T) {
	const capped = "<cc>INDEX</cc><currency>EUR</currency>"
	for _, c := range []struct {
		name, positions, initial string
		edits                    []string
	}{
		{name: "a future", positions: "2 INDEX 202403", initial: "1800"},
		{name: "a spread within a tier", positions: "3 INDEX 202403, -2 INDEX 202406", initial: "1000"},                    // 900 + 2 x 50
		{name: "spreads by priority", positions: "2 INDEX 202403, -1 INDEX 202406, -3 INDEX 202409", initial: "1930"},      // 1800 + 50 + 80
		{name: "a second family, with scaled deltas", positions: "1 INDEX 202403, -5 MINI 202406", initial: "50"},          // one spread
		{name: "a credit", positions: "2 INDEX 202406, -5 STEEL 202406S0", initial: "1725"},                                // 1800 + 750 - 450 - 375
		{name: "no credit for one sign", positions: "2 INDEX 202406, 5 STEEL 202406S0", initial: "2550"},                   // 1800 + 750
		{name: "a flat credit", positions: "2 STEEL 202406S0, -1 GAS 202405", initial: "860"},                              // 300 + 600 - 40
		{name: "two periods of one day", positions: "1 STEEL 202406S0, -1 STEEL 202406S1", initial: "40"},                  // 30 + 10
		{name: "scan tiers", positions: "1 GAS 202405, -2 GAS 202412", initial: "1200"},                                    // 600 + 600
		{name: "a spread by period, and spot charges", positions: "3 GAS 202404, -1 GAS 202405", initial: "1425"},          // 1200 + 60 + 25 + 2 x 70
		{name: "a short straddle", positions: "-1 INDEX 202403 C1000, -1 INDEX 202403 P1000", initial: "1005"},             // 355 + 320 + 330
		{name: "the short option minimum", positions: "-10 INDEX 202403 C1250", initial: "410"},                            // 400 > 250, + 10
		{name: "option value offsets another commodity", positions: "1 INDEX 202403 C1000, 1 GOLD 202406", initial: "250"}, // 300 - 320 + 270
		{
			name: "unless it is capped", positions: "1 INDEX 202403 C1000, 1 GOLD 202406", initial: "270",
			edits: []string{capped, capped + "<capAnov>1</capAnov>"},
		},
		{name: "an option counts in its future's period", positions: "2 GAS 202404 C310, -1 GAS 202404", initial: "205"}, // 120 + 60 + 25
		{
			name: "an unsupported spread offsets nothing", positions: "1 GAS 202404, -1 GAS 202405", initial: "1270", // 600 + 600 + 70
			edits: []string{"pLeg>", "rpLeg>"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := richDesk(t, c.edits...)
			for position := range strings.SplitSeq(c.positions, ", ") {
				quantity, name, _ := strings.Cut(position, " ")
				d.trade(int(dec(quantity).IntPart()), name, "1")
			}
			d.margins(c.initial, explain(d.e.Engine, "A").VariationMargin.String())
		})
	}
}

func TestPeriodAndExpiryNameOnePosition(t *testing.T) {
	d := richDesk(t)
	d.trade(3, "INDEX 202406", "1010").are()
	d.trade(-2, "index 2024-06-21", "1010").are()
	d.trade(-1, "INDEX 20240600", "1010").are()
	d.margins("0", "0")
	d.trade(1, "STEEL 2024-06-21", "20").are("invalid").mention("202406S0 and 202406S1")
}

// dearer doubles the worst loss of a long INDEX future.
var dearer = []string{"<a>900</a>", "<a>1800</a>"}

func TestHalfAFileChangesNothing(t *testing.T) {
	d := newDesk(t)
	d.send("collateral.moved", `"account":"A","amount":1000`)
	d.trade(1, "INDEX 202406", "1010").are("unknown_market")
	d.publish(4, 8).are()
	d.margins("900", "0")

	next, other := smallFile(t, 4, 10, dearer...), smallFile(t, 4, 11)
	d.apply(next[0], other[0], next[0], other[1]).are()
	d.apply(next[2]).are("incomplete_file")
	d.margins("900", "0")
	d.apply(next[1]).are("call.raised")
	d.margins("1800", "0")
	d.apply(next...).are()
	d.apply(other[2]).are("call.cleared")
	d.publish(4, 9, dearer...).are("old_price")
	d.margins("900", "0")
}

func TestAbandonedPartsAreDropped(t *testing.T) {
	d := richDesk(t)
	empty := len(snapshotOf(t, d.e.Engine))
	for hour := 9; hour < 13; hour++ {
		d.apply(smallFile(t, 4, hour)[0]).are()
	}
	d.apply(smallFile(t, 4, 13)[0]).are("incomplete_file")
	d.roll(5).are("incomplete_file", "statement.issued")
	d.roll(6).are("incomplete_file", "statement.issued")
	if size := len(snapshotOf(t, d.e.Engine)); size > empty+1000 {
		t.Errorf("the state has grown from %d to %d bytes", empty, size)
	}
	d.publish(4, 9, dearer...).are()
	d.trade(1, "INDEX 202406", "1010")
	d.margins("1800", "0")
}

func TestOneVoidUndoesAWholeFile(t *testing.T) {
	d := newDesk(t)
	d.publish(4, 8)
	d.send("collateral.moved", `"account":"A","amount":1000`)
	d.trade(1, "INDEX 202406", "1010")
	wrong := smallFile(t, 4, 10, dearer...)
	d.apply(slices.Concat(wrong, wrong)...).are("call.raised")
	d.send("event.voided", fmt.Sprintf(`"event_id":%q`, wrong[0].Head().ID)).are("call.cleared")
	d.apply(wrong...).are("id_conflict")
	d.margins("900", "0")
	d.roll(5).are("statement.issued")
}

func TestAFileIsRefusedOnce(t *testing.T) {
	d := richDesk(t)
	d.publish(4, 9, "EUR", "CHF").are("invalid").mention("house.configured")
	broken := smallFile(t, 4, 10)
	broken[0].(*events.RiskFilePublished).Commodities = nil
	d.apply(broken...).are("invalid")
	d.apply(broken[0], smallFile(t, 4, 10)[0]).are("id_conflict")
	d.send("parameters.changed", `"market":"example","kind":"derivatives","mode":"amend","effective_date":"2024-03-04"`).are("invalid")

	said{t, engine.New().Apply(smallFile(t, 4, 8)[0])}.are("invalid").mention("use one of trade.executed")
}

func TestFilesAndPricesTakeTurns(t *testing.T) {
	d := richDesk(t)
	d.trade(2, "INDEX 202406", "1010")
	d.price("INDEX 2024-06-21", `"price":1000`).are()
	d.margins("1800", "200")
	d.publish(4, 10, "<p>1010</p>", "<p>990</p>").are()
	d.margins("1800", "400")
	d.price("INDEX 202406", `"price":1001`).are("old_price")

	d.now = d.now.Add(3 * time.Hour)
	d.price("INDEX 202406", `"price":980`).are()
	d.publish(4, 11, dearer...).are() // its prices are older than that one, but its arrays count
	d.margins("3600", "600")
	d.price("INDEX 202512", `"price":980`).are("unknown_product")

	d.publish(5, 5, "<p>1010</p>", "<p>970</p>").are() // it waits for its day
	d.margins("3600", "600")
	d.roll(5).settle("-600")
	d.margins("1800", "200")
}

func TestEachContractSettlesAtItsOwnSizeAndRate(t *testing.T) {
	d := richDesk(t)
	d.trade(1, "GOLD 202406", "1990")      // +10 dollars
	d.trade(-1, "MINI 202406", "1000")     // -20
	d.trade(1, "INDEX 202403 C1000", "30") // a premium of 300
	d.trade(1, "GAS 202404 C310", "29")    // futures-style: +20, and no premium
	d.roll(5).are("statement.issued").settle("-291")
	d.publish(5, 18, "<p>31</p>", "<p>25</p>")
	d.roll(6).are("statement.issued").settle("-60")
}

func TestListedContractsExpire(t *testing.T) {
	d := richDesk(t)
	d.trade(1, "INDEX 202403", "1000")
	d.trade(-1, "INDEX 202403 C1000", "32")
	d.trade(-1, "INDEX 202403 P1000", "33")
	d.roll(15).settle("650")
	d.publish(15, 18, "<p>1000</p>", "<p>1020</p>")
	d.roll(18).are("statement.issued", "awaits_exercise").settle("200")
	d.margins("1100", "0") // the call's worth of 200, and one margin

	d.publish(18, 8, "<pe>202403</pe>", "<pe>202405</pe>", "20240315", "20240517").are()
	d.roll(28)
	d.margins("1100", "0")
	d.trade(1, "INDEX 202403 C1000", "20").are()
	d.margins("0", "200")
}

func TestAMovedExpiryKeepsThePosition(t *testing.T) {
	d := richDesk(t)
	d.trade(2, "INDEX 2024-03-15", "1000")
	d.roll(15)
	d.publish(15, 18, "20240315", "20240319")
	d.roll(18).are("statement.issued")
	d.trade(-1, "INDEX 2024-03-19", "1000").are()
	d.margins("900", "0")
	d.publish(19, 18, "20240315", "20240319")
	d.roll(19)
	d.roll(20)
	d.margins("0", "0")
}

func TestAContractThatAFileLacksIsNeverASilentZero(t *testing.T) {
	otherStrike := []string{"<k>1250.00</k>", "<k>1300</k>"}
	d := richDesk(t)
	d.trade(-10, "INDEX 202403 C1250", "0.1")
	d.trade(-10, "INDEX 202403 C1300", "0.1").are("no_series")
	d.trade(1, "INDEX 202512", "1000").are("no_series").mention("202406 (2024-06-21)")
	d.publish(4, 9, otherStrike...).are("not_in_file")
	d.margins("820", "0")
	d.publish(4, 10, otherStrike...).are()
	d.roll(5).are("statement.issued", "not_in_file").mention("not in the latest risk file")

	d.trade(-1, "INDEX 202403 C1100", "5").are("no_series")
	d.price("INDEX 202403 C1100", `"price":5,"delta":0.1,"risk_array":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,-500,0]`).are()
	d.margins("1070", "0") // 500 + 20 x 25, and 70 of option value
}

func TestHoldersHearOfWhatIsNotSupported(t *testing.T) {
	const gas = "<cc>GAS</cc><currency>EUR</currency>"
	unsupported := []string{gas, gas + "<spotMeth>OTHER</spotMeth>"}
	d := richDesk(t, unsupported...)
	d.trade(1, "INDEX 202406", "1010").are()
	d.trade(1, "GAS 202405", "310").are("unsupported").mention("spotMeth")
	d.trade(1, "GAS 202412", "350").are()
	d.roll(5).are("statement.issued", "unsupported")
	d.publish(5, 8)
	d.roll(6).are("statement.issued")
}

func TestAnAdjustedOptionKeepsItsFigures(t *testing.T) {
	d := richDesk(t)
	d.trade(-1, "INDEX 202403 C1000", "32")
	d.send("contracts.adjusted", `"market":"example","effective_date":"2024-03-05","adjustments":[{"product":"INDEX","quantity_factor":2,"price_factor":0.5}]`)
	d.roll(5).are("statement.issued", "not_in_file")
	d.margins("920", "0")
	d.publish(5, 8, "<k>1000.00</k>", "<k>500</k>").are()
	d.margins("1840", "0")
}

// TestRunningMarginsEqualFreshOnes rests on the desk, whose restored twin computes every margin from nothing.
func TestRunningMarginsEqualFreshOnes(t *testing.T) {
	names := []string{
		"INDEX 202403", "INDEX 202406", "INDEX 202409", "INDEX 202403 C1000", "INDEX 202403 P1000", "MINI 202406",
		"STEEL 202406S0", "STEEL 202406S1", "GAS 202404", "GAS 202405", "GAS 202404 C310", "GOLD 202406",
	}
	random := rand.New(rand.NewPCG(16, 1))
	d := newDesk(t)
	d.send("collateral.moved", `"account":"A","amount":60000`)
	for day := 4; day < 30; day += 1 + random.IntN(3) {
		d.roll(day)
		d.publish(day, 5, "<p>1000</p>", fmt.Sprintf("<p>%d</p>", 980+random.IntN(40)))
		for range 4 {
			d.trade(1+random.IntN(2)-3*random.IntN(2), names[random.IntN(len(names))], "300")
			d.price(names[random.IntN(len(names))], fmt.Sprintf(`"price":%d`, 290+random.IntN(20)))
			x := explain(d.e.Engine, "A")
			d.margins(x.InitialMargin.String(), x.VariationMargin.String())
		}
	}
}
