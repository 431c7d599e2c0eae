package worker_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

const shardedAccounts = 30

func asShard(k, n int, config worker.Config) worker.Config {
	config.Shard = worker.Shard{K: k, N: n}
	return config
}

// newShardedSite has one worker for each of n shards.
func newShardedSite(t *testing.T, n int, config worker.Config) (*site, []*workertest.Worker) {
	t.Parallel()
	s := newSite(t, 1, shardedAccounts, asShard(1, n, config))
	workers := []*workertest.Worker{s.worker}
	for k := 2; k <= n; k++ {
		workers = append(workers, s.start(asShard(k, n, config)))
	}
	return s, awaitAll(workers)
}

func awaitAll(workers []*workertest.Worker) []*workertest.Worker {
	for _, w := range workers {
		w.AwaitReady()
	}
	return workers
}

func (s *site) startShards(n int, config worker.Config) (workers []*workertest.Worker) {
	for k := 1; k <= n; k++ {
		workers = append(workers, s.start(asShard(k, n, config)))
	}
	return awaitAll(workers)
}

func (s *site) stopAll(workers []*workertest.Worker) {
	for _, w := range workers {
		s.must(w.Stop())
	}
}

func (s *site) send(inputs ...events.Input) {
	workertest.Publish(s.T, s.js, workertest.Messages(s.T, inputs...)...)
}

// awaitApplied returns the end of the log, once the workers are there.
func (s *site) awaitApplied(workers ...*workertest.Worker) (last uint64) {
	workertest.Eventually(s.T, func() (err error) {
		last, err = audit.LastSequence(s.Context(), s.js, events.InputStream)
		if slices.ContainsFunc(workers, func(w *workertest.Worker) bool { return w.Status().Sequence < last }) {
			return errors.New("a worker is behind")
		}
		return err
	})
	return last
}

// accountIn returns one of the traffic's accounts that is in the k-th of two shards.
func accountIn(k int) events.AccountID {
	for i := 0; ; i++ {
		id := events.AccountID(fmt.Sprint("A", i))
		if int(store.PartitionOf(id, 2)) == k-1 {
			return id
		}
	}
}

func TestShardsStoreWhatAWholeWorkerWould(t *testing.T) {
	s, workers := newShardedSite(t, 3, quick)
	spare := s.start(asShard(2, 3, quick))
	s.publish(600)
	// These belong to no account, to the subject's whatever they say, and to accounts of every shard.
	foreign := workertest.Messages(t, s.trade("A1", ""))[0].Data
	for _, subject := range []string{"account.no!account", "account.A1.more", "market", "other", "account.A0", "account.A2", "account.A3"} {
		workertest.Publish(t, s.js, &nats.Msg{Subject: "margin.v1.in." + subject, Data: foreign})
	}
	addons := &events.AddonsChanged{Header: s.traffic.Head()}
	for _, id := range []events.AccountID{"A0", "A1", "A2", "A3", "NEW0", "NEW1", "NEW2"} {
		addons.Addons = append(addons.Addons, events.Addon{Account: id, Name: "extra", Amount: new(decimal.NewFromInt(900_000))})
	}
	s.send(addons)
	workers[1].Conn.Close()
	s.publish(600)
	s.check()

	s.awaitApplied(workers[0], spare, workers[2])
	workertest.Eventually(t, func() error {
		if held := workers[0].Status().Accounts + spare.Status().Accounts + workers[2].Status().Accounts; held != shardedAccounts+3 {
			return fmt.Errorf("the shards hold %d accounts between them", held)
		}
		return nil
	})
}

func TestShardsVoidAndOutliveAnArchive(t *testing.T) {
	s, workers := newShardedSite(t, 2, quick)
	roll := func(days events.Date) {
		head := s.traffic.Head()
		head.Time = head.Time.AddDate(0, 0, int(days))
		s.send(&events.DayStarted{Header: head, BusinessDate: events.DateOf(head.Time)})
	}
	mistake := s.traffic.MarginChange(9000)
	s.send(mistake)
	roll(1)
	s.send(s.trade("A0", ""), s.trade("A1", ""), &events.EventVoided{Header: s.traffic.Head(), EventID: mistake.ID})
	roll(2)
	roll(14)
	for _, w := range workers {
		w.Log.Await(t, `"business_date":"2022-02-23"`)
	}
	s.verify()
	log, err := replay.Open(t.Context(), s.js, replay.Options{})
	s.must(err)
	market, err := log.Market(t.Context())
	if err != nil || len(market.Voids()) != 1 {
		t.Fatalf("the void was not accepted: %v", err)
	}

	archived, err := replay.Archive(t.Context(), s.js, replay.Archiving{Folder: t.TempDir(), Before: events.NewDate(2022, time.February, 23), KeepDays: 8})
	if err != nil || archived.Inputs == 0 {
		t.Fatalf("archived %+v: %v", archived, err)
	}
	s.stopAll(workers)
	s.must(s.js.DeleteObjectStore(t.Context(), snapshots.DayBucket))
	s.startShards(3, quick)
	s.send(s.traffic.MarginChange(77), s.trade("A0", ""), s.trade("A1", ""))
	s.verify()
}

func TestTheNumberOfShardsChangesWithoutTheWholeLog(t *testing.T) {
	config := worker.Config{Lease: time.Second, SnapshotInterval: time.Millisecond}
	s, workers := newShardedSite(t, 2, config)
	awaitSnapshot := func(w *workertest.Worker) {
		w.Log.Await(t, fmt.Sprintf(`"snapshot":"input-%d-`, s.awaitApplied(w)))
	}
	change := func(n int) {
		next := s.startShards(n, config)
		s.publish(100)
		s.stopAll(workers)
		workers = next
		for _, w := range next {
			if log := w.Log.String(); !strings.Contains(log, "restored a snapshot") {
				t.Errorf("one of %d shards read the whole log:\n%s", n, log)
			}
		}
		s.publish(100)
		s.check()
	}

	// The two shards' latest snapshots are of different inputs, with a void between them.
	mistake := s.traffic.MarginChange(9000)
	s.send(mistake)
	s.check()
	awaitSnapshot(workers[1])
	s.must(workers[1].Stop())
	workers[1] = s.start(asShard(2, 2, quick))
	s.send(s.trade("A0", ""), s.trade("A1", ""), &events.EventVoided{Header: s.traffic.Head(), EventID: mistake.ID}, s.trade("A0", ""))
	s.check()
	awaitSnapshot(workers[0])
	joinedAt := s.awaitApplied(workers...)
	change(3)
	if log := workers[0].Log.String(); !strings.Contains(log, fmt.Sprintf(`"from_input":%d,`, joinedAt+1)) {
		t.Errorf("the shard did not start from input %d:\n%s", joinedAt+1, log)
	}
	for _, w := range workers {
		awaitSnapshot(w)
	}
	change(1)
}

func TestAShardAnswersAsAWholeWorkerDoes(t *testing.T) {
	s, workers := newShardedSite(t, 2, quick)
	s.publish(300)
	for i := range 8 {
		parked := s.trade(events.AccountID(fmt.Sprint("A", i)), "")
		parked.Product = "UNLISTED"
		s.send(parked)
	}
	tried := []events.Input{s.traffic.MarginChange(5000), s.trade(accountIn(1), ""), &events.TradeCancelled{Header: s.traffic.Head(), Account: accountIn(2), TradeID: "none"}}
	var lines []byte
	for _, m := range workertest.Messages(t, tried...) {
		lines = append(append(lines, m.Data...), '\n')
	}
	answersOf := func(w *workertest.Worker) (text []byte) {
		workertest.Eventually(t, func() (err error) {
			text, err = s.askEverything(w, request(t, tried...), lines)
			return err
		})
		return text
	}

	s.awaitApplied(workers...)
	got := answersOf(workers[0])
	s.stopAll(workers)
	whole := s.start(quick).AwaitReady()
	s.awaitApplied(whole)
	if want := answersOf(whole); !bytes.Equal(got, want) {
		t.Errorf("a shard answers\n%s\nand a whole worker\n%s", got, want)
	}
}

// askEverything returns the answers in JSON, with the lists that have no promised order sorted.
func (s *site) askEverything(w *workertest.Worker, whatIf worker.WhatIfRequest, lines []byte) ([]byte, error) {
	ctx := s.Context()
	book := w.Book()
	var answers []any
	var failures []error
	note := func(answer any, err error) {
		answers = append(answers, answer)
		failures = append(failures, err)
	}
	note(book.Overview(ctx))
	ids, err := book.AccountIDs(ctx)
	slices.Sort(ids)
	note(ids, err)
	note(book.Summaries(ctx, ids))
	calls, err := book.OpenCalls(ctx)
	slices.SortFunc(calls, func(a, b engine.OpenCall) int { return cmp.Compare(a.Account, b.Account) })
	note(calls, err)
	var parked []engine.ParkedTrade
	for offset := 0; offset < 30; offset += 3 {
		page, err := book.Parked(ctx, offset, 3)
		parked = append(parked, page...)
		failures = append(failures, err)
	}
	slices.SortFunc(parked, func(a, b engine.ParkedTrade) int { return cmp.Compare(a.Trade.ID, b.Trade.ID) })
	note(parked, nil)
	for _, id := range []events.AccountID{accountIn(1), accountIn(2)} {
		note(book.AccountPage(ctx, id, 0, 50))
		note(w.Account(id))
		note(w.WhatIf(id, whatIf))
		note(worker.AskAccount(ctx, s.js.Conn(), id))
	}
	for _, maxAccounts := range []int{0, shardedAccounts - 1} {
		note(worker.AskTrial(ctx, s.js.Conn(), worker.TrialRequest{Lines: lines, MaxAccounts: maxAccounts}))
	}
	text, err := json.Marshal(answers)
	return text, errors.Join(append(failures, err)...)
}

func TestAShardWithNoWorkerIsNeverAnEmptyBook(t *testing.T) {
	s, workers := newShardedSite(t, 2, quick)
	left := workers[1]
	awaitMetric(t, left, `margind_shard_workers{shard="1/2"}`, 1)
	s.must(workers[0].Stop())
	awaitMetric(t, left, `margind_shard_workers{shard="1/2"}`, 0)
	left.Log.Await(t, `"shards":"1/2"`)

	for name, ask := range map[string]func() error{
		"overview": func() error { _, err := left.Book().Overview(t.Context()); return err },
		"what-if":  func() error { _, err := left.WhatIf(accountIn(1), worker.WhatIfRequest{}); return err },
		"trial":    func() error { _, err := worker.AskOverview(t.Context(), s.js.Conn()); return err },
		"account": func() error {
			reply, err := s.js.Conn().Request("margin.v1.query.account."+string(accountIn(1)), nil, time.Second)
			if err == nil && reply.Header.Get("Nats-Service-Error-Code") == "503" {
				return fmt.Errorf("%w: %s", worker.ErrNoWorker, reply.Data)
			}
			return err
		},
	} {
		workertest.Eventually(t, func() error {
			err := ask()
			if err == nil {
				t.Fatalf("the %s is answered", name)
			}
			if errors.Is(err, worker.ErrNoWorker) && strings.Contains(err.Error(), "shard 1/2") {
				return nil
			}
			return err
		})
	}
	workertest.Eventually(t, func() error {
		fleet, err := worker.FleetStatus(t.Context(), s.js)
		if got := fmt.Sprint(fleet.Shards, fleet.Total); got != "[{1/2 0} {2/2 1}] <nil>" {
			return errors.Join(err, errors.New("the shards are "+got))
		}
		return nil
	})

	// The shard that is left goes on, though the outputs with no account pile up in the other's partition.
	s.must(left.Stop())
	s.start(asShard(2, 2, worker.Config{Lease: time.Second, MaxUnstored: 5}))
	for range 20 {
		workertest.Publish(t, s.js, &nats.Msg{Subject: events.MarketSubject, Data: []byte("junk")})
	}
	s.publish(100)
	last := s.awaitApplied()
	workertest.Eventually(t, func() error {
		fleet, err := worker.FleetStatus(t.Context(), s.js)
		if err == nil && fleet.Partitions[1].Sequence < last {
			return errors.New("the second shard has stopped too")
		}
		return err
	})
	s.start(asShard(1, 2, quick))
	s.check()
}

func TestMoreShardsThanPartitionsAreRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, worker.Config{Partitions: 2})
	if err := s.start(asShard(1, 3, quick)).Wait(); err == nil || !strings.Contains(err.Error(), "margind repartition") {
		t.Errorf("got %v", err)
	}
}
