package reconcile

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

var (
	monday = events.NewDate(2025, 3, 3)
	noon   = monday.Time().Add(12 * time.Hour)
	both   = Scope{Positions: true, Collateral: true, Sequence: 7}
)

const markets = `{'type':'day.started','id':'d','time':'2025-03-03T07:00:00Z','business_date':'2025-03-03'}
{'type':'parameters.changed','id':'c','time':'2025-03-03T07:00:00Z','market':'cash','kind':'cash','effective_date':'2025-03-03','mode':'replace','products':[{'code':'KÖRTE','isin':'XS9900000100','margin':100},{'code':'=TWO','margin':7}]}
{'type':'parameters.changed','id':'f','time':'2025-03-03T07:00:00Z','market':'der','kind':'derivatives','effective_date':'2025-03-03','mode':'replace','products':[{'code':'FUT','price_range':30,'contract_size':10}]}
{'type':'prices.updated','id':'p','time':'2025-03-03T08:00:00Z','market':'cash','prices':[{'product':'KÖRTE','price':1.085}]}
`

const tuesday = `{'type':'day.started','id':'d2','time':'2025-03-04T07:00:00Z','business_date':'2025-03-04'}` + "\n"

func records(t testing.TB, text string, balances bool) (all []eventfile.Record) {
	t.Helper()
	if strings.HasPrefix(text, "{") {
		text = strings.ReplaceAll(text, "'", `"`)
	}
	for record, err := range eventfile.Read(strings.NewReader(text), "test", eventfile.Options{Balances: balances, Now: noon}) {
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, record)
	}
	return all
}

func bookOf(t testing.TB, files ...string) *engine.Engine {
	t.Helper()
	e := engine.NewWith(engine.Options{Edition: events.Edition2})
	for _, file := range append([]string{markets}, files...) {
		for _, record := range records(t, file, false) {
			for _, output := range e.Apply(record.Input) {
				if alert, isAlert := output.(*events.Alert); isAlert {
					t.Fatalf("%s\n%s", alert.Message, file)
				}
			}
		}
	}
	return e
}

func breaksOf(t testing.TB, book *engine.Engine, files ...string) []Break {
	t.Helper()
	sheet := NewSheet(book)
	for _, file := range files {
		for _, record := range records(t, file, true) {
			if err := sheet.Add(record); err != nil {
				t.Fatalf("%s: %v\n%s", record.Place, err, file)
			}
		}
	}
	return slices.Collect(sheet.Breaks(both))
}

func sheetOf(book *engine.Engine) (positions, collateral string) {
	var first, second strings.Builder
	_, _ = Write(&first, Positions(book, ""), false)
	_, _ = Write(&second, Balances(book), false)
	return first.String(), second.String()
}

// mendsOf returns the events, and why the other breaks have none.
func mendsOf(live *engine.Engine, breaks []Break) (mends, failures string) {
	mender := NewMender(live, monday, time.Date(2031, 1, 1, 0, 0, 0, 0, time.UTC))
	for _, b := range breaks {
		data, err := mender.Mend(b)
		if err != nil {
			failures += err.Error() + "\n"
		} else {
			mends += string(data) + "\n"
		}
	}
	return mends, failures
}

const held = `account,market,product,settlement_date,expiry,strike,put_call,position,price
A,cash,KÖRTE,2025-03-04,,,,10,1
A,cash,KÖRTE,2025-03-05,,,,-4,1
B,der,FUT,,2025-06-20,100,call,2,5
`

func TestWhatCountsAsABreak(t *testing.T) {
	const option = "B,der,fut,,2025-06-20,100.00,C,2\n"
	for rows, want := range map[string]string{
		option + "A,cash,korte,2025-03-04,,,,10\nA,cash,XS9900000100,2025-03-05,,,,-4": "",
		option + "A,cash,KÖRTE,,,,,6":                                 "",
		option + "A,cash,KÖRTE,,,,,10\nA,cash,KÖRTE,,,,,-4":           "",
		option + "A,cash,KÖRTE,2025-03-04,,,,10\nA,cash,KÖRTE,,,,,-4": "",
		option + "A,cash,KÖRTE,,,,,6\nC,cash,NONE,,,,,0":              "",
		option + "A,cash,KÖRTE,2025-03-04,,,,6":                       "A KÖRTE 6/10;A KÖRTE 0/-4;",
		option + "A,cash,KÖRTE,,,,,6\nC,cash,KÖRTE,,,,,1":             "C KÖRTE 1/0;",
		"A,cash,KÖRTE,,,,,6":                                          "B FUT 0/2;",
		option + "A,cash,KÖRTE,,,,,6\nA,cash,KORT,,,,,1":              `A KORT 1/0product "KORT" is not in cash; did you mean "KÖRTE"?;`,
	} {
		got := ""
		for _, b := range breaksOf(t, bookOf(t, held), "account,market,product,settlement_date,expiry,strike,put_call,position\n"+rows) {
			got += fmt.Sprintf("%s %s %s/%s%s;", b.Account, b.Product, b.Sheet, b.Book, b.Note)
		}
		if got != want {
			t.Errorf("%s\ngives %q, want %q", rows, got, want)
		}
	}
}

func randomSheets(r *rand.Rand, mayBeUndated bool) (positions, collateral string) {
	contracts := []string{
		"cash,körte,2025-03-04,,,", "cash,XS9900000100,2025-03-05,,,", "cash,=TWO,2025-03-05,,,",
		"der,FUT,,2025-06-20,,", "der,FUT,,2025-06-20,1.1250,put", "der,FUT,,2025-06-20,100,call",
	}
	if mayBeUndated {
		contracts = append(contracts, "cash,KÖRTE,,,,")
	}
	positions = "account,position_account,market,product,settlement_date,expiry,strike,put_call,position,price\n"
	collateral = "account,asset,amount\n"
	for _, account := range []string{"A", "B", "-C"} {
		for _, positionAccount := range []string{"", "client"} {
			for _, contract := range contracts {
				if r.IntN(3) == 0 {
					positions += fmt.Sprintf("%s,%s,%s,%d,1.%03d0\n", account, positionAccount, contract, r.IntN(21)-10, r.IntN(1000))
				}
			}
		}
		collateral += fmt.Sprintf("%s,%s,%d.%03d0\n", account, []string{"", "HUF", "BOND"}[r.IntN(3)], r.IntN(9), 1+r.IntN(999))
	}
	return positions, collateral
}

func TestTheBooksSheetsLoadBackAndMendsMend(t *testing.T) {
	for seed := range uint64(15) {
		r := rand.New(rand.NewPCG(seed, 0))
		positions, collateral := randomSheets(r, false)
		book := bookOf(t, positions, collateral)
		ownPositions, ownCollateral := sheetOf(book)
		twin := bookOf(t, ownPositions, ownCollateral)
		if breaks := slices.Concat(breaksOf(t, book, ownPositions, ownCollateral), breaksOf(t, twin, positions, collateral)); len(breaks) > 0 {
			t.Fatalf("seed %d: %+v", seed, breaks)
		}
		for _, loaded := range twin.Accounts() {
			if original, _ := book.Account(loaded.Account); !original.Requirement.Equal(loaded.Requirement) {
				t.Fatalf("seed %d: %s needs %s once loaded, not %s", seed, loaded.Account, loaded.Requirement, original.Requirement)
			}
		}

		wantedPositions, wantedCollateral := randomSheets(r, true)
		mends, failures := mendsOf(book, breaksOf(t, book, wantedPositions, wantedCollateral))
		if left := breaksOf(t, bookOf(t, positions, collateral, mends), wantedPositions, wantedCollateral); len(left) > 0 || failures != "" {
			t.Fatalf("seed %d: after\n%s%sthese are left: %+v", seed, mends, failures, left)
		}
	}
}

func TestABreakOfAPastDayIsAddedToTheLivePosition(t *testing.T) {
	const (
		split = `{'type':'contracts.adjusted','id':'s','time':'2025-03-03T15:00:00Z','market':'cash','effective_date':'2025-03-04','adjustments':[{'product':'KÖRTE','quantity_factor':5,'price_factor':0.2}]}`
		trade = `{'type':'trade.executed','id':'t','time':'2025-03-04T09:00:00Z','account':'A','market':'cash','product':'KÖRTE','side':'buy','quantity':7,'price':0.2,'settlement_date':'2025-03-04'}`
	)
	sheet := strings.Replace(held, "10,1\n", "12,\n", 1) + "A,cash,KÖRTE,2025-03-03,,,,1,1\nA,cash,=TWO,2025-03-05,,,,1,\n"
	breaks := breaksOf(t, bookOf(t, held), sheet)
	mends, failures := mendsOf(bookOf(t, held, split, tuesday, trade), breaks)
	if strings.Count(mends, "\n") != 1 || !strings.Contains(mends, `"quantity":67,"price":"0.217"`) {
		t.Errorf("want (10 + 2) x 5 + 7 at the last price, got\n%s", mends)
	}
	if !strings.Contains(failures, "off the books") || !strings.Contains(failures, "no last price") {
		t.Errorf("the failures are\n%s", failures)
	}
	if again, failures := mendsOf(bookOf(t, held, split, tuesday, trade, mends), breaks); again != "" || !strings.Contains(failures, "published already") {
		t.Errorf("a second run gives\n%s%s", again, failures)
	}
}
