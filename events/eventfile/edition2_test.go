package eventfile_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

func wantEvents(t *testing.T, text string, options eventfile.Options, want ...string) {
	t.Helper()
	if got := sheetEvents(t, text, options); !slices.EqualFunc(got, want, strings.Contains) {
		t.Errorf("%s\ngives %q\nwant %q", text, got, want)
	}
}

func TestSheetsOfEdition2(t *testing.T) {
	for text, want := range map[string][]string{
		"id,account,product,position,price\np,A,X,-5,2\nq,A,Y,0,2": {
			"{type:position.set,id:p,time:2022-02-23T00:00:00Z,account:A,market:m,product:X,quantity:-5,price:2}", "product:Y,quantity:0,",
		},
		"type,account,product,side,quantity,price\nposition.set,A,X,short,5,2\nposition.set,A,X,long,-5,2": {"quantity:-5,price:2}", "3: quantity is -5"},
		"account,product,quantity,price,period\nA,X,1,2,201606S0":                                          {"price:2,period:201606S0}"},
		"id,account,withdrawal,asset\nw,A,300,EUR":                                                         {"{type:withdrawal.requested,id:w,time:2022-02-23T00:00:00Z,account:A,amount:300,asset:EUR}"},
		"account,product,settlement_date,until,quantity\nA,X,2022.02.25.,2022.03.01.,-3\nA,X,2022.02.25.,,1": {
			"market:m,product:X,settlement_date:2022-02-25,until:2022-03-01,quantity:-3}", "3: until is missing",
		},
		"account,name,amount,initial %\nA,basic,5000,\nA,rating,,20%\nB,basic,,": {
			"addons:[{account:A,name:basic,amount:5000},{account:A,name:rating,initial_pct:20},{account:B,name:basic}]}",
		},
		"account,name,amount\nA,basic,5000": {"{type:addons.changed,"},
		"effective_date;product;quantity_factor;price_factor;new_product\n2022-03-01;X;3;1 / 3;\n;Y;2,5;0,4;Z": {
			"effective_date:2022-03-01,adjustments:[{product:X,quantity_factor:3,price_factor:1/3},{product:Y,new_product:Z,quantity_factor:2.5,price_factor:0.4}]}",
		},
		"effective_date,product,price_factor\n2022-03-01,X,44621\n,Y,03-Jan": {"taken a fraction for a date", `3: price_factor is "03-Jan"`},
		"product,price_factor\nX,2":                {"2: effective_date is missing"},
		"product,price,replace\nX,1,TRUE\nY,2,no":  {"prices:[{product:X,price:1,replace:true},{product:Y,price:2}]}"},
		"product,price,replace\nX,1,maybe":         {`2: replace is "maybe"`},
		"code,margin,settlement_days\nX,1,1\nY,2,": {"{code:Y,margin:2}],settlement_days:1}"},
		"market,settlement_days\nn,1":              {"market:n,kind:cash,effective_date:2022-02-23,mode:amend,settlement_days:1}"},
		"price_band,morning_time\n4,9:30:00 AM":    {"morning_time:09:30,price_band:4}"},
		"currency,time zone\neur,Europe/Paris":     {"currency:EUR,time_zone:Europe/Paris}"},
		"id,event_id,note\nv,e7,mistyped":          {"{type:event.voided,id:v,time:2022-02-23T00:00:00Z,event_id:e7,note:mistyped}"},
		"edition\n2":                               {"edition:2}"},
		"type,before\nlog.archived,2022-01-03":     {"before:2022-01-03}"},
		"type,before\nday.started,2022-01-03":      {"2: type is"},
		"Threshold\naccount,amount\nA,1":           {"collateral.moved"},
	} {
		wantEvents(t, text, sheetOptions, want...)
	}
}

func TestBalancesNeedNoPrice(t *testing.T) {
	records, err := readAll("account,product,quantity,amount\nA,X,-5,\nA,,,70", eventfile.Options{Market: "m", Balances: true})
	if err != nil || len(records) != 2 {
		t.Fatalf("%v, %v", records, err)
	}
	position, isPosition := records[0].Input.(*events.PositionSet)
	if !isPosition || position.Quantity != -5 || !records[0].Unpriced || records[1].Input.Type() != events.TypeCollateralMoved {
		t.Errorf("got %+v and %+v", records[0].Input, records[1].Input)
	}
}

func TestTheTimeOfARowThatHasOnlyADay(t *testing.T) {
	const prices = "product,price,date\nX,1,2022-02-22\nX,2,2022-02-23"
	options := eventfile.Options{Market: "m", Now: time.Date(2022, 2, 22, 23, 30, 0, 0, time.UTC)}
	wantEvents(t, prices, options, "time:2022-02-22T22:59:59Z", "time:2022-02-22T23:30:00Z")
	wantEvents(t, "asset,price,haircut,date\nEUR,1,1,2021-07-01", options, "time:2021-07-01T21:59:59Z")

	options.Edition = events.Edition1
	wantEvents(t, prices, options, "time:2022-02-22T00:00:00Z", "time:2022-02-22T23:30:00Z")

	options.Follow(&events.RulesAdopted{Edition: events.Edition2})
	options.Follow(&events.HouseConfigured{Currency: "USD", TimeZone: "America/New_York"})
	wantEvents(t, prices, options, "time:2022-02-22T23:30:00Z", "time:2022-02-24T04:59:59Z")
	wantEvents(t, "account,amount,date\nA,1,2022-02-21", options, "time:2022-02-21T05:00:00Z")

	options.TimeZone = "America/Sao_Paulo" // that day had no midnight
	wantEvents(t, "account,amount,date\nA,1,2018-11-04", options, "time:2018-11-04T03:00:00Z")
}

func TestSheetsFollowTheHouse(t *testing.T) {
	options := sheetOptions
	options.Follow(&events.HouseConfigured{Currency: "EUR", TimeZone: "Europe/London"})
	options.Follow(&events.DayStarted{})
	options.Follow(&events.HouseConfigured{Currency: "USD", TimeZone: "UTC"})
	wantEvents(t, "account,Amount (EUR),time\nA,-€15.50,10:00\nA,7 EUR,\nA,100 Ft,", options,
		"time:2022-02-23T10:00:00Z,account:A,amount:-15.5}", "amount:7}", `4: amount is "100 Ft"`)
	wantEvents(t, "asset,price,haircut\nHUF,0.0025,5", options, "asset:HUF,price:0.0025")
	wantEvents(t, "asset,price,haircut\nHUF,0.0025,5\nEUR,1,5", options, `3: asset is "EUR"; EUR always counts in full`)
}

func TestAPlatformsExport(t *testing.T) {
	const further = "Trader,Order ID,Venue,Fee,Currency,Amount,Status,ISIN,Name,Class,Series,Maturity,Settlement Currency"
	const cells = `,Anna,7,XBUD,1.5,HUF,"1,836,300.00",Filled,XS9900000100,Some share,Equity,A,,HUF`
	rows := strings.Split(strings.TrimSpace(cleanTrades), "\n")
	export := rows[0] + "," + further + "\n" + strings.Join(rows[1:], cells+"\n") + cells + "\n"
	for _, totals := range []string{
		"Total,,,\"2,405\",,,,,,4.5", ",Grand total:,,2405", ",,,2405,,,,,,4.5", ",,,2405,1000,,Összesen",
		"Végösszeg,,,2405", "Total,,buy,2405", "A,X,,2405,1000,,Subtotal",
	} {
		var warnings []string
		options := sheetOptions
		options.Warn = func(_ eventfile.Place, message string) { warnings = append(warnings, message) }
		wantEvents(t, export+totals, options, wantTrades...)
		if len(warnings) != 1 || !strings.Contains(warnings[0], `"Trader", "Order ID"`) || !strings.Contains(warnings[0], "totals on line 5") {
			t.Errorf("%s gives the warnings %q", totals, warnings)
		}
	}
}

func TestNothingThatCountsIsPassedOver(t *testing.T) {
	const trades = "account,product,quantity,price"
	for text, want := range map[string][]string{
		trades + ",Settle Date\n":                       {`nearest known one is "settlement_date"`},
		trades + ",Value Date\n":                        {`nearest known one is "settlement_date"`},
		"Trader,account,product,side,Quantiy,price\n":   {`"Quantiy" in a sheet of trades; the nearest known one is "quantity"`},
		"Trader,account,product,side,Filled,price\n":    {`needs a column named "quantity"`},
		"id," + trades + "\nt,A,X,1,1\n1 trade,,,1,":    {"product:X"},
		trades + ",Expiration\n":                        {`nearest known one is "expiry"`},
		trades + ",sdie\n":                              {`nearest known one is "side"`},
		trades + ",markt\n":                             {`nearest known one is "market"`},
		trades + ",Action\nA,X,1,1,Buy\nA,X,1,1,Sell":   {`"Action" seems to give the side`},
		trades + "\nA,TOTAL,1,1\nTotal,X,1,1":           {"product:TOTAL", "account:Total"},
		trades + ",side\nA,TOTAL,1,1,\nA,TOTAL,1,,b":    {"2: side is missing", "3: price is missing"},
		trades + "\n,,5,\nA,X,1,1":                      {"2: account is missing", "product:X"},
		trades + ",amount,note\nA,,,,100,total for May": {"collateral.moved"},
		"product,price,Trader\nX,1,Anna":                {`unknown column "Trader"`},
	} {
		wantEvents(t, text, sheetOptions, want...)
	}
}

func TestAnExportKeepsWhatEachEditionReads(t *testing.T) {
	const request = `{"type": "withdrawal.requested", "id": "<w>", "time": "2022-02-23T10:00:00Z", "account": "A", "amount": 1}`
	const subject = "margin.v1.in.account.A"
	for _, message := range []string{deposit("d"), pretty(deposit("d")), request, strings.ReplaceAll(request, " ", ""), pretty(request), request + " ", "junk", ""} {
		export := string(eventfile.ExportFirstLine(events.Edition1, subject, []byte(message))) + string(eventfile.ExportLine(subject, []byte(message)))
		records, err := readAll(export, eventfile.Options{})
		if err != nil || len(records) != 2 || records[0].Edition != events.Edition1 || records[1].Edition != 0 || records[1].Place.Line != 2 {
			t.Fatalf("%s gives %+v, %v", export, records, err)
		}
		sent := events.DecodeMessage(subject, []byte(message))
		_, isBad := sent.(*events.BadEvent)
		for _, record := range records {
			for _, edition := range []events.Edition{events.Edition1, events.Edition2} {
				got := events.Excerpt(events.InEdition(edition, record.Input))
				want := events.Excerpt(events.InEdition(edition, sent))
				if got != want || record.Enveloped != isBad || (record.JSON() == nil) != isBad {
					t.Errorf("edition %d reads %s as %s, want %s", edition, export, got, want)
				}
			}
		}
	}
	later := eventfile.ExportFirstLine(events.LatestEdition+1, subject, []byte(request))
	if _, err := readAll(string(later), eventfile.Options{}); err == nil || !strings.Contains(err.Error(), "later release") {
		t.Errorf("an export of a later edition gives %v", err)
	}
}
