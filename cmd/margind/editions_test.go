package main

import (
	"os"
	"strings"
	"testing"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func quoted(text string) string { return strings.ReplaceAll(text, "'", `"`) }

func readMishap(t *testing.T, name string) string {
	t.Helper()
	log, err := os.ReadFile(mishapFile(name))
	if err != nil {
		t.Fatal(err)
	}
	return string(log)
}

// Edition 1 forgets the volatility in this log, and asks for 10,000.
const forgetful = "rules/tick-with-no-volatility"

func TestCalcAndReplayChooseTheEdition(t *testing.T) {
	t.Parallel()
	log := readMishap(t, forgetful)
	saysFirst := quoted(`{'type':'rules.adopted','id':'r','time':'2025-03-03T05:00:00Z','edition':1}`) + "\n" + log
	for _, c := range []struct {
		stdin, args string
		isFirst     bool
	}{
		{log, "calc", false}, {log, "calc --rules 1", true}, {saysFirst, "calc", true},
		{log, "replay", true}, {log, "replay --rules 2", false},
	} {
		got := margind(t, c.stdin, append(strings.Fields(c.args), "--json", "-")...)
		if strings.Contains(got.out, `"requirement":"10000"`) != c.isFirst || got.code != 0 {
			t.Errorf("%s gives %+v", c.args, got)
		}
	}
	margind(t, log, "calc", "--rules", "3", "-").require(t, 2, "give an edition from 1 to 2")
}

func TestCalcVoidsFromAPipeThatOutgrowsMemory(t *testing.T) {
	t.Parallel()
	log := readMishap(t, "undo/wrong-closing-price")
	first, rest, _ := strings.Cut(log, "\n")
	padded := first + strings.Repeat("\n"+strings.Repeat(" ", 1023), tapeBytes>>10) + "\n" + rest
	if got, want := margind(t, padded, "calc", "--events", "-"), margind(t, log, "calc", "--events", "-"); got.out != want.out || got.code != 0 {
		t.Errorf("the padded log gives %+v", got)
	}
}

func TestUpgrade(t *testing.T) {
	l, _ := startLiveWith(t, worker.Config{Edition: events.Edition1})
	l.publish(readMishap(t, forgetful))
	if export := l.run("", "export").out; !strings.Contains(margind(t, export, "calc", "--json", "-").out, `"requirement":"10000"`) {
		t.Errorf("calc does not take the edition from\n%s", export)
	}
	l.await("", "upgrade --check", "Nothing was changed").require(t, 0, "From edition 1 to edition 2", "Impact: 0 calls opened")
	l.await("", "status", "Rules: edition 1").require(t, 0, "holds 5 events")

	l.await("", "upgrade", "under edition 2").require(t, 0)
	workertest.AwaitStored(t, l.js)
	l.await("", "upgrade", "already under edition 2").require(t, 0)
	l.await("", "status", "Rules: edition 2").require(t, 0, "holds 6 events")
	l.run("", "replay", "--verify").require(t, 0)
}

var (
	doubtfulPrice = quoted(`{'type':'prices.updated','id':'x','time':'2022-02-23T11:00:00Z','market':'m','prices':[{'product':'NONE','price':1}]}`) + "\n"
	mistypedDay   = quoted(`{'type':'day.started','id':'y','time':'2022-02-24T06:00:00Z','business_date':'2032-02-24'}`) + "\n"
)

func TestPublishTriesEventsFirst(t *testing.T) {
	l, w := startLiveWith(t, worker.Config{})
	// The trades decide the impact of the parameters beside them.
	l.await(morning, "publish --check -", "Impact: 1 call opened, 0 changed, 0 cleared; total called +500 HUF; parked trades +1.").require(t, 0)
	l.publish(morning)
	l.await(doubledMargin, "publish --check --market m --date 2022-02-23 -", "Impact: 1 call opened, 1 changed, 0 cleared").require(t, 0)
	l.await(doubtfulPrice+mistypedDay, "publish --check -", "Impact").
		require(t, 0, "stdin:1: would be doubted (unknown_product)", "stdin:2: would be rejected (invalid)")

	l.await(doubtfulPrice, "publish --strict -", "0 rejections and 1 doubt").require(t, 1, "nothing was published")
	l.run("", "status").require(t, 0, "holds 8 events")
	l.publish(doubtfulPrice + mistypedDay)
	alerts := l.run("", "alerts").out
	parked, doubted, rejected := strings.Index(alerts, "trade.parked"), strings.Index(alerts, "data.doubted"), strings.Index(alerts, "event.rejected")
	if parked < 0 || doubted < 0 || rejected < 0 || doubted > rejected {
		t.Errorf("the alerts are\n%s", alerts)
	}

	if err := w.Stop(); err != nil {
		t.Fatal(err)
	}
	l.await(doubtfulPrice, "publish --strict -", "Published 1 event").require(t, 0, "there is no worker to ask")
}

func TestAnotherHouseIsShownAsItIs(t *testing.T) {
	l := startLive(t)
	l.publish(quoted(`{'type':'house.configured','id':'h','time':'2022-02-23T06:00:00Z','currency':'USD','time_zone':'America/New_York'}`) + "\n" + morning)
	l.await("product,price,time\n=<X>,1,2022-02-23 09:30\n", "publish --strict --market m -", "Published").require(t, 0)
	l.publish(quoted(`{'type':'addons.changed','id':'a','time':'2022-02-23T15:00:00Z','addons':[{'account':'A','name':'size','amount':7,'initial_pct':10}]}`))
	for args, text := range map[string]string{
		"account A": "price of 2022-02-23 09:30 EST", "calls": "AMOUNT USD", "status": "CALLED USD", "alerts": "EST", "replay --format html": "USD",
		"replay --account A --explain": "add-on size: 7 + 10 % of the initial margin",
	} {
		if r := l.await("", args, text); strings.Contains(r.out, "HUF") || strings.Contains(r.out, "CET") {
			t.Errorf("%s prints\n%s", args, r.out)
		}
	}
}

func TestWhatIfTakesTheEventsOfEdition2(t *testing.T) {
	l := startLive(t)
	l.publish(morning)
	for event, text := range map[string]string{
		doubtfulPrice: "doubt (unknown_product)",
		`{'type':'withdrawal.requested','id':'w','time':'2022-02-23T11:00:00Z','account':'A','amount':1}`:                                   "would be refused",
		`{'type':'position.set','id':'s','time':'2022-02-23T11:00:00Z','account':'A','market':'m','product':'=<X>','quantity':2,'price':1}`: "would be cleared",
		`{'type':'addons.changed','id':'a','time':'2022-02-23T11:00:00Z','addons':[{'account':'A','name':'size','amount':7}]}`:              "1 007",
	} {
		l.await(quoted(event), "whatif A -", text).require(t, 0)
	}
}

func TestAVoidCanBeTried(t *testing.T) {
	l := startLive(t)
	l.publish(morning)
	change := quoted(`{'type':'parameters.changed','id':'q','time':'2022-02-23T11:00:00Z','market':'m','kind':'cash',`+
		`'effective_date':'2022-02-23','mode':'amend','products':[{'code':'=<X>','margin':200}]}`) + "\n"
	void := quoted(`{'type':'event.voided','id':'v','time':'2022-02-23T12:00:00Z','event_id':'q'}`)
	l.await(void, "publish --check -", "stdin:1: would be rejected (invalid)")
	l.await(change+void, "publish --check -", "Impact: 0 calls opened, 0 changed, 0 cleared.")
	l.publish(change)
	l.await(void, "publish --check -", "Impact: 0 calls opened, 1 changed, 1 cleared")
	l.await(void, "whatif A - --json", `"requirement":"1000"`).require(t, 0, `"requirement":"2000"`)
}
