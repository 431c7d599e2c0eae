package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

func TestExplanationNamesEachPart(t *testing.T) {
	s := tell(t, derivatives+`
		amend id: terms, products: [{`+index+`, delivery_pct: 50, buffer_pct: 25}, {code: OIL, margin: 500}]
		amend id: credits, product_spreads: [{credit_pct: 50, legs: [{product: IDX, ratio: 1}, {product: OIL, ratio: 1}]}]
		buy 5 IDX 2024-03-05 at 100
		sell 3 IDX 2024-06-21 at 100
		sell 1 OIL 2024-06-21 at 80
		price IDX 2024-03-05 at 99`)
	x := explain(s.engine, "A").PositionAccounts[0].Products[0]
	want := []engine.Charge{
		{Kind: engine.ChargeScan, Amount: dec("2400")},
		{Kind: engine.ChargeSpread, Amount: dec("1800")},
		{Kind: engine.ChargeDelivery, Amount: dec("3000")},
		{Kind: engine.ChargeCredit, Amount: dec("-600"), Against: "OIL", Spreads: new(dec("1"))},
	}
	if err := errors.Join(
		differ("charges", x.Charges, want),
		differ("worst scenario", x.WorstScenario, 13),
		differ("its loss", x.Scenarios[12], dec("2400")),
		differ("spreads", x.Spreads, dec("3")),
		differ("buffer", x.Buffer, dec("1320")), // 6600 x 25 / 125
		differ("result", x.Result, dec("-500")),
		differ("parameter ids", x.ParameterIDs, []events.ID{"terms", "credits"}),
		differ("in delivery", []bool{x.Positions[0].InDelivery, x.Positions[1].InDelivery}, []bool{true, false}),
		differ("warnings", x.Warnings, []string{"IDX in derivatives: no price yet, so its result counts 0"}),
	); err != nil {
		t.Error(err)
	}
}

func TestSupposedChangeOutranksLoggedOnesOfItsDateOnly(t *testing.T) {
	s := tell(t, shares+"\nbuy 1 ALFA at 5000")
	change := &events.ParametersChanged{
		Header: *s.log[1].Head(), // a logged id, which must not make it a repeat
		Market: "cash", Kind: events.Cash, Mode: events.Amend, EffectiveDate: s.engine.Status().BusinessDate,
		Products: []events.ProductRow{{Code: "ALFA", Margin: new(dec("1700"))}},
	}
	s.unmatched = s.engine.Suppose(change)
	s.goOn("> call.updated, amount: 1700")

	wrong := *change
	wrong.Kind = events.Derivatives
	s.unmatched = s.engine.Suppose(&wrong)
	s.goOn("> event.rejected, reason: invalid")

	var err error
	if s.engine, err = engine.Restore(bytes.NewReader(snapshotOf(t, s.engine))); err != nil {
		t.Fatal(err)
	}
	s.goOn(`
		replace products: [{code: ALFA, margin: 1100}]
		= initial_margin: 1700
		day 2024-03-05
		amend products: [{code: ALFA, margin: 1200}]
		= initial_margin: 1200`)
}

func TestParkedPagesCoverTheList(t *testing.T) {
	s := tell(t, `
		buy 1 ALFA at 1
		> trade.parked
		buy 2 ALFA at 1, account: B
		> trade.parked
		buy 3 ALFA at 1
		> trade.parked`)
	for _, page := range []struct {
		offset, limit int
		quantities    []events.Quantity
	}{{0, 9, []events.Quantity{1, 3, 2}}, {1, 2, []events.Quantity{3, 2}}, {-1, 1, []events.Quantity{1}}, {3, 1, nil}, {0, -1, nil}} {
		var got []events.Quantity
		for _, parked := range s.engine.ParkedPage(page.offset, page.limit) {
			got = append(got, parked.Trade.Quantity)
		}
		if err := differ("quantities", got, page.quantities); err != nil {
			t.Error(page.offset, page.limit, err)
		}
	}
}

func TestPagesOfAnExplanationHoldEachHoldingOnceAndInOrder(t *testing.T) {
	const count, limit = 23, 3
	s := tell(t, shares)
	for i := range count {
		s.goOn(fmt.Sprintf("buy %d ALFA at 5000, position_account: p%d", 1+i*7%count, i))
	}
	var quantities, want []string
	for offset := 0; offset < count; offset += limit {
		page, _ := s.engine.ExplainPageLater("A", offset, limit)()
		for _, h := range page.Holdings {
			quantities = append(quantities, h.Positions[0].Quantity.String())
			want = append(want, fmt.Sprint(count-len(want)))
		}
	}
	if len(quantities) != count || !slices.Equal(quantities, want) {
		t.Errorf("the pages hold the quantities %v", quantities)
	}
	first, _ := s.engine.ExplainPageLater("A", 0, limit)()
	whole := explain(s.engine, "A")
	largest, all := whole.LargestHoldings(limit)
	if err := differ("largest holdings", largest, first.Holdings); err != nil || all != count {
		t.Errorf("of %d holdings: %v", all, err)
	}
	if last, _ := s.engine.ExplainPageLater("A", 1000, limit)(); last.Offset != 21 || len(last.Holdings) != 2 {
		t.Errorf("past the end comes a page of %d from %d", len(last.Holdings), last.Offset)
	}
}
