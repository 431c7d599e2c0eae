package replay_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/traffic"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

// days is a site whose log has many days.
type days struct {
	*site
	source *traffic.Source
	first  events.Date
}

func newDays(t *testing.T, count int) *days {
	t.Parallel()
	d := &days{site: &site{T: t, url: workertest.StartServers(t, 1).URL()}, source: traffic.New(3, 6)}
	d.js = workertest.Connect(t, d.url)
	d.worker = workertest.StartWorker(t, d.url, worker.Config{Partitions: 3}).AwaitReady()
	d.first = d.source.Today()
	opening, err := d.source.Opening()
	d.must(err)
	d.publish(opening)
	d.pass(count)
	return d
}

// pass publishes some days in one go, so that their outputs mingle in MARGIN_OUT.
func (d *days) pass(count int) {
	var messages []*nats.Msg
	for range count {
		next, err := d.source.Next(25)
		d.must(err)
		messages = slices.Concat(messages, next, workertest.Messages(d.T, d.source.Roll()))
	}
	d.publish(messages)
}

func (d *days) send(inputs ...events.Input) { d.publish(workertest.Messages(d.T, inputs...)) }

// awaitDays waits for the snapshot before today's roll.
func (d *days) awaitDays() (entries []snapshots.Entry) {
	workertest.Eventually(d.T, func() (err error) {
		entries, err = snapshots.ListIn(d.Context(), d.js, snapshots.DayBucket)
		if err == nil && (len(entries) == 0 || entries[0].Label.Next != d.source.Today()) {
			return fmt.Errorf("the days' snapshots are %v", entries)
		}
		return err
	})
	return entries
}

func (d *days) open(options replay.Options) *replay.Past {
	d.Helper()
	p, err := replay.Open(d.Context(), d.js, options)
	d.must(err)
	return p
}

func (d *days) prove(options replay.Options, scope replay.Scope) replay.Verdict {
	d.Helper()
	verdict, err := d.open(options).Verify(d.Context(), d.js, replay.Limit{}, scope)
	d.must(err)
	return verdict
}

// state describes the engine at a limit, and counts the inputs that were replayed for it.
func (d *days) state(options replay.Options, limit replay.Limit) (state string, replayed int) {
	d.Helper()
	options.Progress = func(_, _ uint64) { replayed++ }
	e, sequence, err := d.open(options).At(d.Context(), limit)
	d.must(err)
	return fmt.Sprint(e.Status().BusinessDate, " ", sequence, " ", e.Digest()), replayed
}

// voidAcrossARoll returns the day on which the voided event came.
func (d *days) voidAcrossARoll() events.Date {
	day := d.source.Today()
	wrong := d.source.MarginChange(7000)
	d.send(wrong)
	d.pass(1)
	d.send(d.source.Void(wrong.ID))
	return day
}

func TestSnapshotsChangeNoResult(t *testing.T) {
	d := newDays(t, 3)
	voided := d.voidAcrossARoll()
	d.pass(2)
	d.awaitDays()

	limits := []replay.Limit{{}, replay.AtSequence(70)}
	for day := d.first - 1; day <= d.source.Today(); day++ {
		noon, err := replay.ParseLimit(day.String() + "T12:00:00Z")
		d.must(err)
		limits = append(limits, replay.AtClose(day), noon)
	}
	for _, limit := range limits {
		want, _ := d.state(replay.Options{NoSnapshots: true}, limit)
		if got, _ := d.state(replay.Options{}, limit); got != want {
			t.Errorf("at %+v the snapshots give %s, and the log %s", limit, got, want)
		}
	}
	if state, replayed := d.state(replay.Options{}, replay.AtClose(voided)); replayed != 0 || !strings.HasPrefix(state, voided.String()) {
		t.Errorf("the close of %s is %s, after %d inputs", voided, state, replayed)
	}

	for _, from := range []events.Date{0, d.first, voided, voided + 1, voided + 2} {
		trial := replay.Trial{Change: d.source.MarginChange(333), From: from}
		want, err := replay.Weigh(d.log(), trial)
		d.must(err)
		got, err := d.open(replay.Options{}).Weigh(t.Context(), replay.Limit{}, trial)
		d.must(err)
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("from %s the snapshots give\n%v\nand the log\n%v", from, got, want)
		}
	}
}

func TestAChangeThatIsWeighedOutlastsAVoid(t *testing.T) {
	d := newDays(t, 1)
	voided := d.voidAcrossARoll()
	d.send(d.source.Purchases()...)
	for _, from := range []events.Date{voided, voided + 1} {
		change := d.source.MarginChange(333)
		impact, err := d.open(replay.Options{}).Weigh(t.Context(), replay.Limit{}, replay.Trial{Change: change, From: from})
		d.must(err)
		products := impact.Days[len(impact.Days)-1].Products
		at := slices.IndexFunc(products, func(p replay.ProductImpact) bool { return p.Market == "cash" && p.Product == "ONE" })
		if at < 0 || products[at].Margin.After.IntPart() != 333 || products[at].Margin.Before.IntPart() == 7000 {
			t.Errorf("from %s, the last day differs in %+v", from, products)
		}
	}
}

func TestAVoidedDayDoesNotEndTheDaysThatItSkipped(t *testing.T) {
	d := newDays(t, 1)
	wrong := &events.DayStarted{Header: d.source.Head(), BusinessDate: d.source.Today() + 4}
	d.send(wrong)
	d.send(d.source.Void(wrong.ID))
	d.pass(3)
	d.awaitDays()
	for day := d.first; day <= d.source.Today(); day++ {
		want, _ := d.state(replay.Options{NoSnapshots: true}, replay.AtClose(day))
		if got, _ := d.state(replay.Options{}, replay.AtClose(day)); got != want || !strings.HasPrefix(got, day.String()) {
			t.Errorf("the close of %s is %s by the snapshots, and %s by the log", day, got, want)
		}
	}
}

func TestVerifyProvesTheSnapshotsAndStartsAtAnyDay(t *testing.T) {
	d := newDays(t, 2)
	d.voidAcrossARoll()
	d.pass(2)
	entries := d.awaitDays()
	whole := d.prove(replay.Options{}, replay.Scope{})
	if whole.Difference != nil || whole.Snapshots < 5 {
		t.Fatalf("the whole log gives %+v", whole)
	}
	before := whole
	for day := d.first + 1; day < d.source.Today(); day++ {
		part := d.prove(replay.Options{}, replay.Scope{From: day})
		if part.Difference != nil || part.Purged > 0 || part.Outputs >= before.Outputs || part.Outputs == 0 || part.After <= before.After {
			t.Errorf("from %s: %+v, after %+v", day, part, before)
		}
		before = part
	}

	// One day gets the snapshot of another state, which is sound in every other way.
	var other bytes.Buffer
	piece, err := engine.NewWith(engine.Options{Edition: events.Edition2}).StartSnapshot().Next(1 << 20)
	d.must(err)
	other.Write(piece)
	forged, err := snapshots.Put(t.Context(), d.js, snapshots.Day, entries[1].Label, snapshots.Layout{}, snapshots.Pieces(&other))
	d.must(err)
	d.must(snapshots.Remove(t.Context(), d.js, entries[1]))
	if got := d.prove(replay.Options{}, replay.Scope{}).Difference; got == nil || got.Kind != replay.WrongSnapshot || got.Subject != forged.Name {
		t.Errorf("with a wrong snapshot: %+v", got)
	}
	if got := d.prove(replay.Options{NoSnapshots: true}, replay.Scope{}); got.Difference != nil || got.Outputs != whole.Outputs {
		t.Errorf("without the snapshots: %+v", got)
	}
}

func TestAVoidInALogThatCannotBeReadAgainIsAnError(t *testing.T) {
	source := traffic.New(1, 1)
	change := source.MarginChange(5)
	inputs := []events.Input{change, source.Void(change.ID)}
	var sequence uint64
	_, _, err := replay.Run(func(yield func(replay.Entry, error) bool) {
		for int(sequence) < len(inputs) {
			sequence++
			if !yield(replay.Entry{Sequence: sequence, Input: inputs[sequence-1], Edition: events.Edition2}, nil) {
				return
			}
		}
	}, nil)
	if err == nil || !strings.Contains(err.Error(), "read again") {
		t.Errorf("got %v", err)
	}
}
