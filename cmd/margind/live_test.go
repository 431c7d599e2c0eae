package main

import (
	"context"
	"encoding/csv"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/engine/enginetest"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

// live is a server with a worker.
type live struct {
	t   *testing.T
	url string
	js  jetstream.JetStream
}

func startLive(t *testing.T) live {
	l, _ := startLiveWith(t, worker.Config{})
	return l
}

func startLiveWith(t *testing.T, config worker.Config) (live, *workertest.Worker) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	w := workertest.StartWorker(t, url, config).AwaitReady()
	return live{t, url, workertest.Connect(t, url)}, w
}

func (l live) run(stdin string, args ...string) result {
	l.t.Helper()
	return margind(l.t, stdin, append(args, "--nats", l.url)...)
}

func (l live) publish(lines string) {
	l.t.Helper()
	l.run(lines, "publish", "-").require(l.t, 0)
	workertest.AwaitStored(l.t, l.js)
}

func lines(r result) [][]byte { return enginetest.Lines([]byte(r.out)) }

func TestWorkedCasesOfflineAndLive(t *testing.T) {
	for _, c := range enginetest.Cases(t) {
		t.Run(c.Name, func(t *testing.T) {
			l, _ := startLiveWith(t, worker.Config{Edition: events.Edition1}) // the cases are those of edition 1
			c.CheckOutputs(t, lines(margind(t, "", "calc", "--rules", "1", "--events", c.InputFile)))
			c.CheckAccounts(t, lines(margind(t, "", "calc", "--rules", "1", "--json", c.InputFile)))

			l.run("", "publish", c.InputFile).require(t, 0)
			workertest.AwaitStored(t, l.js)
			var stored, accounts [][]byte
			for _, m := range workertest.Stored(t, l.js, events.OutputStream) {
				if strings.HasPrefix(m.Subject(), "margin.v1.out.") {
					stored = append(stored, m.Data())
				}
			}
			c.CheckOutputs(t, stored)
			for _, row := range lines(l.run("", "replay", "--format", "csv"))[1:] {
				id, _, _ := strings.Cut(string(row), ",")
				accounts = append(accounts, lines(l.run("", "account", id, "--json"))...)
			}
			c.CheckAccounts(t, accounts)
		})
	}
}

// morning leaves A called for 500, B cleared, and C with a parked trade. One product's code is a formula and markup.
var morning = strings.ReplaceAll(`{'type':'day.started','id':'d','time':'2022-02-23T07:00:00Z','business_date':'2022-02-23'}
{'type':'parameters.changed','id':'p','time':'2022-02-23T07:00:00Z','market':'m','kind':'cash','effective_date':'2022-02-23','mode':'replace','products':[{'code':'=<X>','margin':100}]}
{'type':'collateral.moved','id':'1','time':'2022-02-23T09:00:00Z','account':'A','amount':500}
{'type':'trade.executed','id':'2','time':'2022-02-23T10:00:00Z','account':'A','market':'m','product':'=<X>','side':'buy','quantity':10,'price':1}
{'type':'trade.executed','id':'3','time':'2022-02-23T10:00:00Z','account':'B','market':'m','product':'=<X>','side':'buy','quantity':1,'price':1}
{'type':'collateral.moved','id':'4','time':'2022-02-23T10:05:00Z','account':'B','amount':150}
{'type':'trade.executed','id':'5\u001b[2J','time':'2022-02-23T10:06:00Z','account':'C','market':'m','product':'Y','side':'buy','quantity':1,'price':1}
`, "'", `"`)

const doubledMargin = "code,margin\n=<X>,200\n"

func TestCallsAndAlerts(t *testing.T) {
	l := startLive(t)
	l.run("", "calls").require(t, 0, "No calls.")
	l.publish(morning)
	if open := l.run("", "calls"); !strings.Contains(open.out, "A-1 ") || !strings.Contains(open.out, "2022-02-23 11:15 CET") || strings.Contains(open.out, "B-1") {
		t.Errorf("the open calls are\n%s", open.out)
	}
	if all := lines(l.run("", "calls", "--all", "--json")); len(all) != 3 {
		t.Errorf("all the calls are\n%s", all)
	}
	l.run("", "alerts").require(t, 0, "trade.parked", `5\x1b[2J`, "unknown_product")
	l.run("", "status").require(t, 0, "Business date: 2022-02-23", "holds 8 events; the lag is 0")

	ctx, stop := context.WithCancel(t.Context())
	followed, code := new(workertest.Buffer), make(chan int)
	go func() {
		code <- run(ctx, []string{"calls", "--follow", "--json", "--nats", l.url}, stdio{out: followed, err: followed})
	}()
	followed.Await(t, `"A-1.r1"`)
	l.publish(`{"type":"collateral.moved","id":"6","time":"2022-02-23T10:10:00Z","account":"A","amount":500}`)
	followed.Await(t, "call.cleared")
	if stop(); <-code != 0 || strings.Count(followed.String(), "\n") != 2 {
		t.Errorf("following printed\n%s", followed)
	}
}

func TestAccountAndWhatIf(t *testing.T) {
	l := startLive(t)
	l.publish(morning)
	l.run("", "account", "A").require(t, 0, "outright: 10 x 100", "Call A-1", "up to input 8")
	l.run("", "account", "Z").require(t, 1, `account "Z" has no accepted event`)
	l.run("product;quantity;price\n=<X>;-6;1\n", "whatif", "A", "-", "--market", "m").require(t, 0, "-600", "Call A-1 would be cleared")
	l.run(doubledMargin, "whatif", "A", "-", "--market", "m", "--json").require(t, 0, `"requirement":"2000"`, `"before":{`)
	l.run("product,quantity,price\nY,1,1\n", "whatif", "A", "-", "--market", "m").require(t, 1, "unknown_product", "1 alert")
	l.run("", "status").require(t, 0, "holds 8 events")
}

func TestReplayOfAnExportEqualsThatOfTheStream(t *testing.T) {
	l := startLive(t)
	l.publish(morning)
	workertest.Publish(t, l.js, &nats.Msg{Subject: "margin.v1.in.account.A", Data: []byte("junk\n\xff")})
	workertest.AwaitStored(t, l.js)
	export := l.run("", "export")
	export.require(t, 0, "Exported 9 events")
	change := userFile(t, "change.csv", doubledMargin)
	for _, flags := range []string{"--events", "--json", "--until 4", "--account B --explain", "--market m --params " + change} {
		fromStream := l.run("", append([]string{"replay"}, strings.Fields(flags)...)...)
		fromFile := margind(t, export.out, append([]string{"replay", "-"}, strings.Fields(flags)...)...)
		if fromStream.code != 0 || fromStream.out == "" || fromStream.out != fromFile.out {
			t.Errorf("%s: the stream gives %+v, and the file %+v", flags, fromStream, fromFile)
		}
	}
	if calc := margind(t, export.out, "calc", "--events", "-"); calc.out != l.run("", "replay", "--events").out {
		t.Errorf("calc gives\n%s", calc.out)
	}
	l.run(export.out, "replay", "--verify", "-").require(t, 0, "Verified 5 outputs")
	l.run("", "replay", "--publish", "drill").require(t, 0, "Stored 5 events in MARGIN_REPLAY_DRILL")

	call := lines(l.run("", "calls", "--json"))[0]
	workertest.Publish(t, l.js, &nats.Msg{Subject: "margin.v1.out.call.A", Data: call})
	l.run("", "replay", "--verify").require(t, 1, "where an event is extra", string(call))
}

func TestImpactReportsKeepTextAsText(t *testing.T) {
	change := userFile(t, "change.csv", doubledMargin)
	impact := func(flags ...string) result {
		return margind(t, morning, append([]string{"replay", "-", "--params", change, "--market", "m"}, flags...)...)
	}
	impact().require(t, 0, "2 of 3 accounts affected; calls: 1 would open, 1 change, 0 clear", "+1 100")
	impact("--json").require(t, 0, `{"account":"A","business_date":"2022-02-23","requirement_before":"1000","requirement_after":"2000"`)
	rows, err := csv.NewReader(strings.NewReader(impact("--format", "csv").out)).ReadAll()
	if want := []string{"B", "2022-02-23", "100", "200", "0", "50", "opens", "0", "50", "0", "1", "'=<X>"}; err != nil || len(rows) != 3 || !slices.Equal(rows[2], want) {
		t.Errorf("the CSV is %q, %v", rows, err)
	}
	for _, page := range []result{impact("--format", "html", "--from", "2022-02-23"), margind(t, morning, "replay", "-", "--format", "html")} {
		if page.require(t, 0, "<svg"); strings.Contains(page.out, "<X>") || strings.Contains(page.out, "src=") || strings.Contains(page.out, "href=") {
			t.Errorf("the page has markup from an event, or needs another file:\n%s", page.out)
		}
	}
	impact("--from", "2022-03-01").require(t, 1, "the log ends on business date 2022-02-23")
	impact("--verify").require(t, 2, "--verify goes only with")
}

func TestEveryCommandHasAnExampleAndCompletes(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(c *cobra.Command) {
		if !strings.Contains(c.Example, "margind") {
			t.Errorf("%s has no example", c.CommandPath())
		}
		for _, sub := range c.Commands() {
			visit(sub)
		}
	}
	visit(newRoot(stdio{}))
	margind(t, "", "completion", "bash").require(t, 0, "__start_margind")
	margind(t, "", "__complete", "repl").require(t, 0, "replay")
}

func TestFlagsHaveVariables(t *testing.T) {
	t.Setenv("MARGIND_JSON", "true")
	margind(t, morning, "replay", "-").require(t, 0, `{"account":"A"`)
	margind(t, morning, "replay", "-", "--json=false").require(t, 0, "ACCOUNT")
	t.Setenv("MARGIND_UNTIL", "soon")
	margind(t, morning, "replay", "-").require(t, 2, "MARGIND_UNTIL")
}
