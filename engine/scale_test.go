package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/engine/internal/reference"
	"github.com/margind/margind/events"
)

// busyBook writes a log of many products or many accounts, whose prices move in small steps.
type busyBook struct {
	*clearing
	products, accounts int
	prices             map[events.ProductCode]decimal.Decimal
}

const busyExpiry = 81

func newBusyBook(seed uint64, products, accounts int) *busyBook {
	b := &busyBook{newClearing(seed, firstDay+busyExpiry, firstDay+2*busyExpiry), products, accounts, map[events.ProductCode]decimal.Decimal{}}
	for _, kind := range []events.MarketKind{events.Cash, events.Derivatives} {
		change := &events.ParametersChanged{Market: events.Market(kind), Kind: kind, Mode: events.Replace, EffectiveDate: b.today}
		for i := range products {
			row := events.ProductRow{Code: events.ProductCode(fmt.Sprint("P", i)), Margin: new(dec("10"))}
			if kind == events.Derivatives {
				row = events.ProductRow{Code: row.Code, PriceRange: new(dec("10")), ContractSize: new(dec("2")), VolRangePct: new(dec("5")), SpreadDiscountPct: new(dec("60"))}
			}
			change.Products = append(change.Products, row)
			b.prices[row.Code] = dec("100")
		}
		b.put(change)
	}
	return b
}

func (b *busyBook) account() events.AccountID {
	return events.AccountID(fmt.Sprint("N", b.IntN(b.accounts)))
}

func (b *busyBook) product() events.ProductCode {
	return events.ProductCode(fmt.Sprint("P", b.IntN(b.products)))
}

func (b *busyBook) trade(optionPct int) {
	t := &events.TradeExecuted{
		Account: b.account(), Market: "cash", Product: b.product(),
		Side: pick(&b.generator, events.Buy, events.Sell), Quantity: events.Quantity(1 + b.IntN(3)),
	}
	t.Price = b.prices[t.Product]
	if b.chance(50) {
		t.Market = "derivatives"
		t.Series = pick(&b.generator, b.series...)
		if b.chance(optionPct) {
			t.Strike = new(dec("100"))
			t.PutCall = pick(&b.generator, events.PutOption, events.CallOption)
			t.Price = dec("4")
		}
	}
	b.put(t)
}

func (b *busyBook) tick(entries int) {
	update := &events.PricesUpdated{Market: pick[events.Market](&b.generator, "cash", "derivatives")}
	for range entries {
		entry := events.Price{Product: b.product()}
		b.prices[entry.Product] = b.prices[entry.Product].Add(decimal.New(b.Int64N(301)-150, -2))
		entry.Price = new(b.prices[entry.Product])
		if update.Market == "derivatives" {
			entry.Series = pick(&b.generator, b.series...)
			entry.VolatilityPct = new(dec("20").Add(b.number(3)))
		}
		update.Prices = append(update.Prices, entry)
	}
	b.put(update)
}

func (b *busyBook) roll() {
	b.today++
	b.put(&events.DayStarted{BusinessDate: b.today})
}

// tightLog tops accounts up to just above their requirement, so that a few ticks use up what they have to spare.
func tightLog(seed uint64, accounts, steps int) []events.Input {
	b := newBusyBook(seed, 3, accounts)
	e, applied := engine.New(), 0
	for range steps {
		switch n := b.IntN(100); {
		case n < 55:
			b.tick(1 + b.IntN(3))
		case n < 57:
			b.roll()
		case n < 58:
			addon := events.Addon{Account: b.account(), Name: "stress", Amount: maybe(&b.generator, 50, dec("5")), InitialPct: maybe(&b.generator, 50, dec("200"))}
			b.put(&events.AddonsChanged{Addons: []events.Addon{addon}})
		case n < 62:
			b.put(&events.WithdrawalRequested{Account: b.account(), Amount: b.number(20)})
		default:
			for range 1 + accounts/20 {
				b.trade(30)
				play(e, b.log[applied:])
				applied = len(b.log)
				a, _ := e.Account(events.AccountOf(b.log[applied-1]))
				b.put(&events.CollateralMoved{Account: a.Account, Amount: a.Requirement.Sub(a.Collateral).Add(b.number(25))})
			}
		}
	}
	return b.log
}

// Reading an account catches it up, so the engine that is read after every event has put nothing off for long.
// The reference model never puts anything off.
func TestPuttingAccountsOffChangesNoOutput(t *testing.T) {
	eachLog(t, 5, func(seed uint64) []events.Input { return tightLog(seed, 6, 200) }, func(log []events.Input, _ *rand.Rand) error {
		unread, read, model := engine.New(), engine.New(), reference.New()
		for _, in := range log {
			got := unread.Apply(in)
			err := differ("outputs", got, read.Apply(in))
			if err = errors.Join(err, differ("outputs beside the model's", ruled(got), ruled(model.Apply(in)))); err != nil {
				return fmt.Errorf("after %s: %w", in.Head().ID, err)
			}
			read.Accounts()
		}
		return differ("engine", viewOf(unread), viewOf(read))
	})
}

func TestDirtyLogsGiveTheSameOutputsReadOrUnread(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, _ *rand.Rand) error {
		read := newRecording()
		var want []events.Output
		for _, in := range log {
			want = append(want, read.Apply(in)...)
			read.Accounts()
		}
		return differ("outputs", play(newRecording(), log), want)
	})
}

func TestOutputsDoNotDependOnTheNumberOfCores(t *testing.T) {
	log := tightLog(1, 1500, 60)
	log = append(log, &events.DayStarted{Header: events.Header{ID: "end", Time: (firstDay + 30).Time()}, BusinessDate: firstDay + 30})
	log = append(log, &events.EventVoided{Header: events.Header{ID: "void", Time: (firstDay + 30).Time()}, EventID: "end"})
	on := func(cores int) (string, uint64) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		e := newRecording()
		return text(play(e, log)), e.Digest()
	}
	alone, digestAlone := on(1)
	together, digestTogether := on(4)
	if alone != together || digestAlone != digestTogether {
		t.Error("one core and four differ")
	}
}

// A restored engine has margined and tallied everything anew, while the original has only followed changes.
func TestAccountWithThousandsOfHoldings(t *testing.T) {
	b := newBusyBook(1, 1500, 1)
	e, model := engine.New(), reference.New()
	applied := 0
	for round := range 4 {
		for range 1000 {
			b.trade(2)
		}
		for _, entries := range []int{1, 1, 2, 600, 1, 600, 1} {
			b.tick(entries)
		}
		for _, in := range b.log[applied:] {
			if trade, ok := in.(*events.TradeExecuted); ok && b.chance(25) {
				b.put(&events.TradeCancelled{Account: trade.Account, TradeID: trade.ID})
			}
		}
		if round == 1 {
			b.roll()
		}
		explainLater := e.ExplainLater("N0")
		before := explain(e, "N0")
		var later engine.Explanation
		beside(func() { later, _ = explainLater() }, func() { play(e, b.log[applied:]) })
		if text(later) != text(before) {
			t.Fatalf("round %d: the explanation made later differs", round)
		}
		applied = len(b.log)

		restored, err := engine.Restore(bytes.NewReader(snapshotOf(t, e)))
		if err != nil {
			t.Fatal(err)
		}
		b.trade(0)
		if err := errors.Join(differ("call", e.Apply(b.log[applied]), restored.Apply(b.log[applied])), checkSums(e)); err != nil {
			t.Fatalf("round %d: %v", round, err)
		}
		applied++
	}

	x := explain(e, "N0")
	if holdings := len(x.PositionAccounts[0].Products); holdings < 1500 {
		t.Errorf("the account has only %d holdings", holdings)
	}
	if testing.Short() {
		return
	}
	model.Skim(b.log)
	want, _ := model.Figures("N0")
	if err := differ("figures", x.Figures, want); err != nil {
		t.Error(err)
	}
}

func TestTableOfContractsShrinks(t *testing.T) {
	s := tell(t, "adopt 2"+derivatives)
	empty, _ := s.engine.Size()
	for strike := 101; strike <= 150; strike++ {
		s.goOn(fmt.Sprintf("buy 1 IDX 2024-03-04 call %d at 1", strike))
	}
	if full, _ := s.engine.Size(); full != empty+50 {
		t.Errorf("50 options take the table from %d to %d", empty, full)
	}
	s.goOn("price IDX 2024-03-04 at 100\nday 2024-03-05\nday 2024-03-12")
	if left, _ := s.engine.Size(); left != empty {
		t.Errorf("%d contracts are left once the options have lapsed and their trades are forgotten, want %d", left, empty)
	}
}

// An account with no call has nothing tallied, so its warnings are put into words beside the engine.
func TestALargeAccountsPageIsAsOfItsStart(t *testing.T) {
	b := newBusyBook(1, 900, 1)
	b.put(&events.CollateralMoved{Account: "N0", Amount: dec("1000000000")})
	for range 2500 {
		b.trade(2)
	}
	e := engine.New()
	play(e, b.log)
	seen := map[string]bool{}
	for round, offset := range []int{0, 0, 50, 1100, 0, 0} {
		restored, err := engine.Restore(bytes.NewReader(snapshotOf(t, e)))
		if err != nil {
			t.Fatal(err)
		}
		applied := len(b.log)
		if round%2 == 0 {
			b.tick(300)
		}
		b.trade(0)

		finish := e.ExplainPageLater("N0", offset, 50)
		var page engine.ExplanationPage
		beside(func() { page, _ = finish() }, func() { play(e, b.log[applied:]) })
		want := explain(restored, "N0")
		largest, count := want.LargestHoldings(offset + 50)
		err = errors.Join(differ("summary", page.Summary, want.Summary), differ("count", page.HoldingCount, count),
			differ("holdings", page.Holdings, largest[offset:]))
		if err != nil {
			t.Fatalf("round %d: %v", round, err)
		}
		seen[text(page.Warnings)] = true
	}
	if len(seen) < 3 {
		t.Errorf("the warnings took only %d forms", len(seen))
	}
}
