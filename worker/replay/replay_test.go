package replay_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

type site struct {
	*testing.T
	url     string
	js      jetstream.JetStream
	worker  *workertest.Worker
	traffic *workertest.Traffic
}

func newSite(t *testing.T, inputs int) *site {
	t.Parallel()
	s := &site{T: t, url: workertest.StartServers(t, 1).URL(), traffic: workertest.NewTraffic(t, 7, 60)}
	s.js, s.worker = workertest.Connect(t, s.url), workertest.StartWorker(t, s.url, worker.Config{}).AwaitReady()
	s.publish(append(s.traffic.Opening(), s.traffic.Next(inputs)...))
	return s
}

func (s *site) publish(messages []*nats.Msg) {
	workertest.Publish(s.T, s.js, messages...)
	workertest.AwaitStored(s.T, s.js)
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) log() replay.Log { return replay.Stream(s.Context(), s.js) }

func (s *site) verify(log replay.Log, scope replay.Scope) replay.Verdict {
	s.Helper()
	verdict, err := replay.Verify(s.Context(), s.js, log, scope)
	s.must(err)
	return verdict
}

func (s *site) liveAccounts() (accounts []engine.Summary) {
	s.must(s.worker.View(func(e *engine.Engine, _ uint64) { accounts = e.Accounts() }))
	return accounts
}

func (s *site) outputs(prefix string) []jetstream.Msg {
	return slices.DeleteFunc(workertest.Stored(s.T, s.js, events.OutputStream), func(m jetstream.Msg) bool { return !strings.HasPrefix(m.Subject(), prefix) })
}

func TestImpactEqualsWhatPublishingThenDoes(t *testing.T) {
	s := newSite(t, 3000)
	effects := map[events.Type]replay.CallEffect{
		events.TypeCallRaised: replay.CallOpens, events.TypeCallUpdated: replay.CallChanges, events.TypeCallCleared: replay.CallClears,
	}
	seen := map[replay.CallEffect]bool{}
	for _, margin := range []int{9000, 1} {
		change := s.traffic.MarginChange(margin)
		impact, err := replay.Weigh(s.log(), replay.Trial{Change: change})
		s.must(err)
		day := impact.Days[0]
		before, stored := s.liveAccounts(), len(s.outputs("margin.v1.out."))
		s.publish(workertest.Messages(t, change))

		predicted := map[events.AccountID]replay.AccountImpact{}
		for _, a := range day.Accounts {
			predicted[a.Account] = a
		}
		var total decimal.Decimal
		for i, after := range s.liveAccounts() {
			total = total.Add(after.Requirement)
			p, listed := predicted[after.Account]
			isRight := p.Requirement.Before.Equal(before[i].Requirement) && p.Requirement.After.Equal(after.Requirement) &&
				p.Shortfall.After.Equal(after.Shortfall) && p.Driver == "ONE"
			if changed := !after.Requirement.Equal(before[i].Requirement); changed != listed || listed && !isRight {
				t.Errorf("%s went from %s to %s; predicted %+v", after.Account, before[i].Requirement, after.Requirement, p)
			}
		}
		for _, m := range s.outputs("margin.v1.out.")[stored:] {
			out, err := events.DecodeOutput(m.Data())
			s.must(err)
			call := out.(*events.Call)
			if p := predicted[call.Account]; p.Effect != effects[call.Type] || !p.Call.After.Equal(call.Amount) {
				t.Errorf("%s was stored; predicted %+v", m.Data(), p)
			}
			seen[effects[call.Type]] = true
			delete(predicted, call.Account)
		}
		for _, p := range predicted {
			if p.Effect != "" {
				t.Errorf("no call was stored; predicted %+v", p)
			}
		}
		if p := day.Products; !day.Requirement.After.Equal(total) || len(p) != 1 || !p[0].Change.Add(day.Offsets).Equal(day.Requirement.Change()) ||
			p[0].Accounts != len(day.Accounts) || p[0].Margin.After.IntPart() != int64(margin) {
			t.Errorf("the total is %s, and the products are %+v; want %s", day.Requirement.After, p, total)
		}
	}
	if len(seen) != len(effects) {
		t.Errorf("only %v happened", seen)
	}
}

func logOf(t *testing.T, lines ...string) replay.Log {
	return func(yield func(replay.Entry, error) bool) {
		for i, line := range lines {
			in, err := events.Decode([]byte(strings.ReplaceAll(line, "'", `"`)))
			if err != nil {
				t.Fatal(err)
			}
			if !yield(replay.Entry{Sequence: uint64(i + 1), Input: in}, nil) {
				return
			}
		}
	}
}

// week has an account with 10 shares at a margin of 100 on 1500 of collateral, from Monday until they settle on Wednesday.
func week(t *testing.T) replay.Log {
	return logOf(t,
		`{'type':'day.started','id':'mon','time':'2022-02-21T07:00:00Z','business_date':'2022-02-21'}`,
		`{'type':'parameters.changed','id':'p','time':'2022-02-21T07:00:00Z','market':'m','kind':'cash','effective_date':'2022-02-21','mode':'replace','products':[{'code':'X','margin':100}]}`,
		`{'type':'collateral.moved','id':'c','time':'2022-02-21T09:00:00Z','account':'A','amount':1500}`,
		`{'type':'trade.executed','id':'t','time':'2022-02-21T10:00:00Z','account':'A','market':'m','product':'X','side':'buy','quantity':10,'price':1}`,
		`{'type':'day.started','id':'tue','time':'2022-02-21T18:00:00Z','business_date':'2022-02-22'}`,
		`{'type':'day.started','id':'wed','time':'2022-02-22T18:00:00Z','business_date':'2022-02-23'}`,
		`{'type':'day.started','id':'thu','time':'2022-02-23T18:00:00Z','business_date':'2022-02-24'}`,
	)
}

func TestImpactFromADateReportsEachDay(t *testing.T) {
	change := &events.ParametersChanged{
		Header: events.Header{ID: "q"}, Market: "m", Kind: events.Cash, Mode: events.Amend,
		Products: []events.ProductRow{{Code: "X", Margin: new(decimal.NewFromInt(200))}},
	}
	for from, want := range map[string]string{
		"2022-02-01": "02-21 +1000 opens 1, 02-22 +1000 opens 0, 02-23 +1000 opens 0, 02-24 +0 0",
		"2022-02-21": "02-21 +1000 opens 1, 02-22 +1000 opens 0, 02-23 +1000 opens 0, 02-24 +0 0",
		"2022-02-23": "02-23 +1000 opens 1, 02-24 +0 0",
	} {
		date, _ := events.ParseDate(from)
		impact, err := replay.Weigh(week(t), replay.Trial{Change: change, From: date})
		if err != nil {
			t.Fatal(err)
		}
		var days []string
		for _, day := range impact.Days {
			text := day.BusinessDate.String()[5:] + " +" + day.Requirement.Change().String()
			for _, a := range day.Accounts {
				text += " " + string(a.Effect)
			}
			days = append(days, text+" "+decimal.NewFromInt(int64(day.RaisedCalls.After)).String())
		}
		if got := strings.Join(days, ", "); got != want {
			t.Errorf("from %s: got %s, want %s", from, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	for text, want := range map[string]uint64{"3": 3, "99": 7, "2022-02-21T10:00:00Z": 4, "2022-02-21T10:59:59+01:00": 3, "2022-02-22": 5, "2020-01-01": 0} {
		limit, err := replay.ParseLimit(text)
		if err != nil {
			t.Fatal(err)
		}
		if _, sequence, err := replay.Run(limit.Of(week(t)), nil); err != nil || sequence != want {
			t.Errorf("until %s: reached %d, %v; want %d", text, sequence, err, want)
		}
	}
}

func TestVerifyPassesWhileWorkersRunAndAcrossARepartition(t *testing.T) {
	s := newSite(t, 1000)
	s.must(s.worker.Stop())
	_, err := worker.Repartition(t.Context(), s.js, 3)
	s.must(err)
	for range 2 {
		workertest.StartWorker(t, s.url, worker.Config{}).AwaitReady()
	}
	for range 4 {
		workertest.Publish(t, s.js, s.traffic.Next(2000)...)
		if verdict := s.verify(s.log(), replay.Scope{}); verdict.Difference != nil {
			t.Fatalf("%+v", verdict.Difference)
		}
	}
	inputs, outputs := workertest.CheckExactlyOnce(t, s.js)
	if verdict := s.verify(s.log(), replay.Scope{}); verdict != (replay.Verdict{Outputs: uint64(outputs), Sequence: uint64(inputs)}) {
		t.Errorf("got %+v, want %d outputs of %d inputs", verdict, outputs, inputs)
	}
	limit, _ := replay.ParseLimit("13")
	if verdict := s.verify(limit.Of(s.log()), replay.Scope{PartOfLog: true, Account: "A3"}); verdict != (replay.Verdict{Outputs: 1, Sequence: 13}) {
		t.Errorf("one account's first call: got %+v", verdict)
	}
}

func TestVerifyCatchesPlantedFaults(t *testing.T) {
	double := func(s *site, call jetstream.Msg) {
		_, err := s.js.Publish(s.Context(), call.Subject(), call.Data())
		s.must(err)
	}
	remove := func(s *site, call jetstream.Msg) {
		stream, err := s.js.Stream(s.Context(), events.OutputStream)
		s.must(err)
		meta, err := call.Metadata()
		s.must(err)
		s.must(stream.DeleteMsg(s.Context(), meta.Sequence.Stream))
	}
	// falsify stores MARGIN_OUT anew, with one call's amount changed.
	falsify := func(s *site, call jetstream.Msg) {
		s.must(s.worker.Stop())
		var copies []*nats.Msg
		for _, m := range s.outputs("") {
			data := m.Data()
			if bytes.Equal(data, call.Data()) {
				data = bytes.Replace(data, []byte(`"amount":"`), []byte(`"amount":"1`), 1)
			}
			copies = append(copies, &nats.Msg{Subject: m.Subject(), Data: data})
		}
		stream, err := s.js.Stream(s.Context(), events.OutputStream)
		s.must(err)
		s.must(stream.Purge(s.Context()))
		workertest.Publish(s.T, s.js, copies...)
	}
	for name, c := range map[string]struct {
		plant func(*site, jetstream.Msg)
		want  replay.DifferenceKind
	}{
		"doubled at the end":    {double, replay.Extra},
		"doubled in the middle": {func(s *site, call jetstream.Msg) { double(s, call); s.publish(s.traffic.Next(300)) }, replay.Extra},
		"missing":               {remove, replay.Missing},
		"wrong":                 {falsify, replay.Different},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 300)
			call := s.outputs("margin.v1.out.call.")[100]
			c.plant(s, call)
			d := s.verify(s.log(), replay.Scope{}).Difference
			if d == nil || d.Kind != c.want || d.Subject != call.Subject() || d.Expected != string(call.Data()) && d.Stored != string(call.Data()) {
				t.Fatalf("got %+v, want %s %s", d, c.want, call.Data())
			}
		})
	}
}

func TestPublishedReplaysKeepAwayFromLiveSubjects(t *testing.T) {
	s := newSite(t, 2000)
	live := s.outputs("margin.v1.out.")
	p, err := replay.NewPublisher(t.Context(), s.js, "Drill")
	s.must(err)
	_, _, err = replay.Run(s.log(), func(out events.Output) error { return p.Add(t.Context(), out) })
	s.must(err)
	s.must(p.Flush(t.Context()))

	copies := map[string]string{}
	for _, m := range workertest.Stored(t, s.js, "MARGIN_REPLAY_DRILL") {
		copies[string(m.Data())] = m.Subject() + " " + m.Headers().Get(replay.Header)
	}
	for _, m := range live {
		if want := strings.Replace(m.Subject(), "margin.v1.out", "margin.replay.drill", 1) + " drill"; copies[string(m.Data())] != want {
			t.Fatalf("%s is on %q", m.Data(), copies[string(m.Data())])
		}
	}
	if _, outputs := workertest.CheckExactlyOnce(t, s.js); outputs != len(live) || p.Stored != uint64(len(live)) {
		t.Errorf("%d live and %d replayed outputs, want %d of each", outputs, p.Stored, len(live))
	}
	for _, name := range []string{"drill", "a.b", "*", ""} {
		if _, err := replay.NewPublisher(t.Context(), s.js, name); err == nil {
			t.Errorf("the name %q was taken", name)
		}
	}
}
