package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/margind/margind/cmd/margind/internal/movement"
)

// nextDay follows morning: the margin doubles as the day starts, A buys 5 more, and a wrong price is voided.
var nextDay = strings.ReplaceAll(`{'type':'parameters.changed','id':'p2','time':'2022-02-23T15:00:00Z','market':'m','kind':'cash','effective_date':'2022-02-24','mode':'amend','products':[{'code':'=<X>','margin':200}]}
{'type':'day.started','id':'d2','time':'2022-02-24T07:00:00Z','business_date':'2022-02-24'}
{'type':'trade.executed','id':'6','time':'2022-02-24T10:00:00Z','account':'A','market':'m','product':'=<X>','side':'buy','quantity':5,'price':1,'settlement_date':'2022-02-25'}
{'type':'prices.updated','id':'wrong','time':'2022-02-24T11:00:00Z','market':'m','prices':[{'product':'=<X>','price':0}]}
{'type':'event.voided','id':'v','time':'2022-02-24T11:05:00Z','event_id':'wrong'}
{'type':'withdrawal.requested','id':'w','time':'2022-02-24T12:00:00Z','account':'A','amount':1}
`, "'", `"`)

func TestReconcileLiveAndAtAClose(t *testing.T) {
	l := startLive(t)
	l.publish(morning + nextDay)
	live := l.run("", "positions")
	live.require(t, 0, "A,,m,'=<X>,2022-02-25,,,,,15,1\n", "1 parked trade")
	l.run(live.out, "reconcile", "-").require(t, 0, "No breaks in 2 rows of positions", "2022-02-24")
	l.run(l.run("", "positions", "--collateral").out, "reconcile", "-").require(t, 0, "No breaks in 2 rows of collateral")
	l.run(live.out, "reconcile", "-", "--at", "2022-02-23", "--json").require(t, 1, `{"account":"A",`, `"sheet":"15","book":"10","difference":"5"`, "1 break ")

	const closing = "account;product;quantity\nA;=<x>;12\nC;Y;1\n"
	atClose := []string{"reconcile", "-", "--market", "m", "--at", "2022-02-23"}
	l.run(closing, atClose...).require(t, 1, "3 breaks", `product "Y" is not in m`)
	l.run(closing, append(atClose, "--account", "A")...).require(t, 1, "1 break ")
	mends := l.run(closing, append(atClose, "--events")...)
	mends.require(t, 1, "no event mends Y in m of account C")
	l.publish(mends.out)
	l.run("account,market,product,position\nA,m,=<X>,17\n", "reconcile", "-").require(t, 0)

	const balances = "account,amount\nA,450.25\nD,7\n"
	l.publish(l.run(balances, "reconcile", "-", "--events").out)
	l.run(balances+"Total,457.25\n", "reconcile", "-").require(t, 0, "stdin:4: warning: this row is passed over as a total")
	l.run("account,amount\n", "reconcile", "-", "--events").require(t, 1, "would empty the book")

	l.run("account,market,product,position\nA,m,=<X>,many\n", "reconcile", "-").require(t, 1, "stdin:2:", "nothing was compared")
	l.run(balances, "reconcile", "-", "--at", "2022-03-01").require(t, 1, "has not started")
	l.run(balances, "reconcile", "-", "--at", "9999").require(t, 1, "ends at input")
	l.run(balances, "reconcile", "-", "--at", "yesterday").require(t, 2)
}

func TestAccountSince(t *testing.T) {
	l := startLive(t)
	l.publish(morning + nextDay)
	var report movement.Report
	if err := json.Unmarshal([]byte(l.run("", "account", "A", "--since", "2022-02-24", "--json").out), &report); err != nil {
		t.Fatal(err)
	}
	got := report.Start.Requirement.String()
	for _, effect := range report.Causes {
		got += " " + string(effect.Cause) + ":" + effect.Requirement.String()
	}
	if want := "1000 trades:1000 prices:15 parameters:1000 days:0 addons:0 collateral:0 corrections:-15"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	l.run("", "account", "A", "--since", "1").require(t, 0, "Before the first day", "deposit of HUF", "3 000")
	l.run("", "account", "A", "--format", "html").require(t, 0, "Margin statement for A", "On 2022-02-23, at input", "=&lt;X&gt; in m")
	l.run("", "account", "A", "--format", "json").require(t, 0, `"position_accounts"`)
	l.run("", "account", "a", "--since", "1").require(t, 1, "spelling")
	l.run("", "account", "A", "--since", "2022-02-25").require(t, 1, "has not started")
	l.run("", "withdrawals").require(t, 0, "refused", "at most 0 can go")
}

func TestParameterViewsShowSettlementDays(t *testing.T) {
	const change = `{"type":"parameters.changed","id":"p","time":"2022-02-23T00:00:00Z","market":"bse-cash","kind":"cash","effective_date":"2022-02-23","mode":"amend",` +
		`"products":[{"code":"OTP","margin":"1"}],"settlement_days":1}` + "\n"
	margind(t, change, "params", "show", "--table", "-").require(t, 0, "SETTLEMENT DAYS")
	margind(t, margind(t, change, "params", "show", "--csv", "-").out, "params", "import", "-").require(t, 0, `"settlement_days":1`)
	margind(t, change, "params", "diff", "bse-cash-2022-01", "-", "--json").require(t, 0, `"field":"settlement_days","after":"1"`)
}
