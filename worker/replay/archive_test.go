package replay_test

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

// archive tries until it succeeds, as an operator would after a request that timed out.
func (d *days) archive(folder string, before events.Date) {
	d.Helper()
	workertest.Eventually(d.T, func() error {
		_, err := replay.Archive(d.Context(), d.js, replay.Archiving{Folder: folder, Before: before})
		return err
	})
	workertest.AwaitStored(d.T, d.js)
}

func (d *days) refuse(plan replay.Archiving, want string) {
	d.Helper()
	first := d.stream(events.InputStream).CachedInfo().State.FirstSeq
	workertest.Eventually(d.T, func() error {
		_, err := replay.Archive(d.Context(), d.js, plan)
		if err == nil {
			d.Fatalf("%+v was archived; want %q", plan, want)
		}
		if strings.Contains(err.Error(), want) {
			return nil
		}
		return err
	})
	if now := d.stream(events.InputStream).CachedInfo().State.FirstSeq; now != first {
		d.Errorf("a refused archive moved the log's start from %d to %d", first, now)
	}
}

func (d *days) stream(name string) (stream jetstream.Stream) {
	workertest.Eventually(d.T, func() (err error) {
		stream, err = d.js.Stream(d.Context(), name)
		return err
	})
	return stream
}

func (d *days) export(folder string) string {
	d.Helper()
	var out bytes.Buffer
	_, err := d.open(replay.Options{Archive: folder}).Export(d.Context(), &out)
	d.must(err)
	return out.String()
}

// openCalls is what 'margind calls' shows.
func (d *days) openCalls() map[events.AccountID]string {
	d.Helper()
	calls := map[events.AccountID]string{}
	d.must(worker.ReadOutputs(d.Context(), d.js, worker.OutputQuery{Subject: events.AllCalls, LatestOnly: true}, func(out events.Output, data []byte) error {
		calls[out.Head().Account] = string(data)
		if out.Head().Type == events.TypeCallCleared {
			delete(calls, out.Head().Account)
		}
		return nil
	}))
	return calls
}

// callOnce opens a call that no later event updates.
func (d *days) callOnce() {
	owed := d.source.Purchases()[0].(*events.TradeExecuted)
	owed.Account = "QUIET"
	owed.Product = "TWO"
	owed.SettlementDate = d.source.Today() + 25
	d.send(owed)
}

func (d *days) restart(config worker.Config) {
	d.must(d.worker.Stop())
	d.worker = workertest.StartWorker(d.T, d.url, config).AwaitReady()
}

func needLongRun(t *testing.T) {
	if os.Getenv("MARGIND_LONG_TESTS") == "" {
		t.Skip("this test is slow; set MARGIND_LONG_TESTS=1 to run it")
	}
}

func TestAnArchiveCanBeEndedAtEachStep(t *testing.T) {
	needLongRun(t)
	d := newDays(t, 0)
	d.callOnce()
	d.pass(12)
	folder := t.TempDir()
	log := d.export("")
	calls := d.openCalls()
	whole := d.prove(replay.Options{NoSnapshots: true}, replay.Scope{})
	state, _ := d.state(replay.Options{}, replay.AtClose(d.first+1))

	// Each round archives one more day, and is ended one step later than the round before.
	isEnded := true
	for round := 1; isEnded; round++ {
		ctx, end := context.WithCancel(t.Context())
		steps, last := 0, ""
		before := d.first + events.Date(round)
		_, _ = replay.Archive(ctx, d.js, replay.Archiving{Folder: folder, Before: before, Step: func(doing string) {
			steps++
			if steps == round {
				last = doing
				end()
			}
		}})
		isEnded = ctx.Err() != nil
		end()
		for _, when := range []string{"ended at", "run again after"} {
			workertest.AwaitStored(t, d.js)
			if got := d.prove(replay.Options{Archive: folder}, replay.Scope{}); got.Difference != nil || got.Purged > 0 {
				t.Fatalf("%s %q: %+v %+v", when, last, got, got.Difference)
			}
			if !strings.HasPrefix(d.export(folder), log) || !maps.Equal(d.openCalls(), calls) {
				t.Fatalf("%s %q, the log or the open calls have changed", when, last)
			}
			d.archive(folder, before)
		}
	}

	got := d.prove(replay.Options{Archive: folder}, replay.Scope{})
	if got.Outputs != whole.Outputs || got.Archived == 0 || got.Outputs-got.Archived != uint64(len(d.outputs("margin.v1.out."))) {
		t.Errorf("of %d outputs, %+v are proved, and %d are left in the stream", whole.Outputs, got, len(d.outputs("margin.v1.out.")))
	}
	if now, _ := d.state(replay.Options{Archive: folder}, replay.AtClose(d.first+1)); now != state {
		t.Errorf("an archived day's close is %s, and was %s", now, state)
	}
	if _, _, err := d.open(replay.Options{}).At(t.Context(), replay.AtClose(d.first+1)); err == nil || !strings.Contains(err.Error(), "--archive") {
		t.Errorf("an archived day, without the folder: %v", err)
	}
}

func TestATrimmedLogGoesOnWithoutTheFiles(t *testing.T) {
	d := newDays(t, 0)
	d.callOnce()
	old := d.source.MarginChange(400)
	d.send(old)
	d.pass(3)
	recent := d.source.MarginChange(900)
	d.send(recent)
	d.pass(1)
	folder := t.TempDir()
	d.archive(folder, recent.EffectiveDate)
	for _, bucket := range []string{"MARGIN_SNAPSHOTS", "MARGIN_DAYS"} {
		_ = d.js.DeleteObjectStore(t.Context(), bucket) // it may not exist yet
	}
	d.restart(worker.Config{})
	d.send(d.source.Void(old.ID), d.source.Void(recent.ID))
	d.pass(1)
	workertest.CheckExactlyOnce(t, d.js)
	market, err := d.open(replay.Options{}).Market(t.Context())
	d.must(err)
	if voids := market.Voids(); len(voids) != 1 || voids[0].Target != recent.ID {
		t.Errorf("the accepted voids are %+v", voids)
	}
	for _, options := range []replay.Options{{}, {Archive: folder}} {
		if got := d.prove(options, replay.Scope{}); got.Difference != nil || got.Purged > 0 || (got.After == 0) != (options.Archive != "") {
			t.Errorf("with %+v: %+v %+v", options, got, got.Difference)
		}
	}

	calls := d.openCalls()
	d.must(d.worker.Stop())
	d.must(d.stream(events.OutputStream).Purge(t.Context()))
	d.restart(worker.Config{RebuildOutput: true})
	workertest.CheckExactlyOnce(t, d.js)
	if _, isOpen := calls["QUIET"]; !isOpen || !maps.Equal(d.openCalls(), calls) {
		t.Errorf("after a rebuild the open calls are %v, and were %v", d.openCalls(), calls)
	}
}

func TestOnlyTheArchivesOwnTrimIsAccepted(t *testing.T) {
	needLongRun(t)
	d := newDays(t, 3)
	folder := t.TempDir()
	d.archive(folder, d.first+2)
	d.must(d.worker.Stop())
	refuses := func(want string) {
		t.Helper()
		if err := workertest.StartWorker(t, d.url, worker.Config{}).Wait(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a worker ended with %v; want %q", err, want)
		}
	}

	d.must(d.js.DeleteObjectStore(t.Context(), store.BaseBucket))
	refuses("run that command again")
	d.archive(folder, d.first+2)
	d.restart(worker.Config{})
	d.pass(1)
	workertest.CheckExactlyOnce(t, d.js)

	in := d.stream(events.InputStream)
	d.must(in.Purge(t.Context(), jetstream.WithPurgeSequence(in.CachedInfo().State.FirstSeq+1)))
	if err := d.worker.Wait(); err == nil || !strings.Contains(err.Error(), "purged or truncated") {
		t.Errorf("the running worker ended with %v", err)
	}
}

func TestWhatAnArchiveRefuses(t *testing.T) {
	d := newDays(t, 2)
	voided := d.voidAcrossARoll()
	d.pass(1)
	folder := t.TempDir()
	d.refuse(replay.Archiving{Folder: folder, Before: d.first + 1, KeepDays: 7}, "the last 7 days stay")
	d.refuse(replay.Archiving{Folder: folder, Before: d.source.Today() + 1}, "has not started")
	d.refuse(replay.Archiving{Folder: folder, Before: voided + 1}, "parts the event")

	consumer, err := d.js.CreateConsumer(t.Context(), events.OutputStream, jetstream.ConsumerConfig{
		Durable: "slow", FilterSubject: events.AllCalls, AckPolicy: jetstream.AckAllPolicy, AckWait: time.Hour,
	})
	d.must(err)
	plan := replay.Archiving{Folder: folder, Before: d.source.Today()}
	d.refuse(plan, `"slow" has not had`)
	var last jetstream.Msg
	for range d.outputs("margin.v1.out.call.") {
		last, err = consumer.Next(jetstream.FetchMaxWait(workertest.Patience))
		d.must(err)
	}
	d.refuse(plan, `"slow" has not had`)
	d.must(last.DoubleAck(t.Context()))
	d.archive(folder, plan.Before)

	segments, err := archive.List(folder)
	d.must(err)
	files, err := filepath.Glob(filepath.Join(folder, "0*"))
	if err != nil || len(segments) != 1 || len(files) != 5 {
		t.Fatalf("the folder holds %v: %v", files, err)
	}
	for _, file := range files {
		sound, err := os.ReadFile(file)
		d.must(err)
		damaged := bytes.Clone(sound)
		damaged[bytes.LastIndexFunc(sound[:len(sound)/2], func(r rune) bool { return r > ' ' })] ^= 1
		d.must(os.WriteFile(file, damaged, 0o600))
		p, err := replay.Open(t.Context(), d.js, replay.Options{Archive: folder})
		if err == nil {
			_, err = p.Verify(t.Context(), d.js, replay.Limit{}, replay.Scope{})
		}
		if !strings.Contains(fmt.Sprint(err), file+" is damaged") {
			t.Errorf("with a bit flipped in %s: %v", file, err)
		}
		d.must(os.WriteFile(file, sound, 0o600))
	}
}

func TestAnArchiveNamesAPurgeThatIsPartlyUndone(t *testing.T) {
	d := newDays(t, 3)
	gone := d.sequenceOf(d.outputs("margin.v1.out.")[1])
	d.must(d.outputStream().DeleteMsg(t.Context(), gone))
	folder := t.TempDir()
	d.refuse(replay.Archiving{Folder: folder, Before: d.first + 2}, "repeat the purge")

	d.purgeBelow(gone + 1)
	d.archive(folder, d.first+2)
	if got := d.prove(replay.Options{Archive: folder}, replay.Scope{}); got.Difference != nil || got.Archived == 0 {
		t.Errorf("got %+v, %+v", got, got.Difference)
	}
}
