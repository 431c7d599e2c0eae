package store_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/workertest"
)

// fixture is new streams with one partition.
type fixture struct {
	*testing.T
	*store.Store
	out   jetstream.Stream
	first store.Checkpoint
}

func newFixture(t *testing.T, options ...func(*server.Options)) fixture {
	t.Parallel()
	js := workertest.Connect(t, workertest.StartServers(t, 1, options...).URL())
	f := fixture{T: t}
	workertest.Eventually(t, func() error {
		s, checkpoints, err := store.Setup(t.Context(), js, store.Layout{Partitions: 1})
		if err != nil {
			return err
		}
		f.Store = s
		f.first = checkpoints[0]
		f.out, err = store.Stream(t.Context(), js, events.OutputStream)
		return err
	})
	return f
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// share returns the alerts of input 1, each of more than the given size.
func (f fixture) share(count, bytes int) store.Share {
	input := store.Mark{Sequence: 1}
	share := store.Share{From: f.first, To: store.Position{Input: input, Outputs: store.AllOutputs}}
	for i := range count {
		alert := &events.Alert{OutputHeader: events.OutputHeader{ID: events.ID(fmt.Sprint(i)), Account: "A"}, Message: strings.Repeat("x", bytes)}
		share.Outputs = append(share.Outputs, store.Due{Output: alert, At: store.Position{Input: input, Outputs: i + 1}})
	}
	return share
}

func (f fixture) checkStrays(want int) {
	f.Helper()
	var standings []store.Standing
	workertest.Eventually(f.T, func() (err error) {
		standings, err = f.Standings(f.Context(), []store.Partition{0})
		return err
	})
	if standings[0].Strays != want {
		f.Errorf("found %+v, want %d strays", standings[0], want)
	}
}

func TestVeryLargeOutputsAreSpreadOverBatches(t *testing.T) {
	f := newFixture(t)
	receipt, err := f.Commit(t.Context(), []store.Share{f.share(900, 50_000)}, nil)
	f.must(err)
	stored, err := f.Checkpoint(t.Context(), 0)
	f.must(err)
	count := len(receipt.Outputs)
	if count == 0 || count*50_000 > 4<<20 || stored != receipt.Checkpoints[0] || stored.Outputs != count {
		t.Errorf("stored %d outputs under %+v, and reported %+v", count, stored, receipt.Checkpoints)
	}
}

func TestAnOutputPastMaxPayloadNamesTheSetting(t *testing.T) {
	f := newFixture(t, func(o *server.Options) { o.MaxPayload = 8 << 10 })
	_, err := f.Commit(t.Context(), []store.Share{f.share(1, 9<<10)}, nil)
	if err == nil || !strings.Contains(err.Error(), "max_payload is 8192") {
		t.Errorf("the commit ended with %v", err)
	}
}

func TestOnlyOneCommitFollowsACheckpoint(t *testing.T) {
	f := newFixture(t)
	_, err := f.Commit(t.Context(), []store.Share{f.share(2, 0)}, nil)
	f.must(err)
	for _, outputs := range []int{2, 0} {
		if _, err := f.Commit(t.Context(), []store.Share{f.share(outputs, 0)}, nil); !store.IsOvertaken(err) {
			t.Errorf("a second commit, of %d outputs, ended with %v", outputs, err)
		}
	}
	f.checkStrays(0)
}

func TestAClosingCheckpointThatWasRemovedIsNotTakenForAnOutput(t *testing.T) {
	f := newFixture(t)
	receipt, err := f.Commit(t.Context(), []store.Share{f.share(5, 0)}, nil)
	f.must(err)
	f.must(f.out.DeleteMsg(t.Context(), receipt.Checkpoints[0].Sequence))
	f.checkStrays(5)
}

// The first release wrote a batch's outputs, and then its checkpoints.
func TestStraysOfTheFirstReleaseAreCounted(t *testing.T) {
	f := newFixture(t)
	checkpoint := &nats.Msg{Subject: "margin.v1.checkpoint.0", Data: []byte(`{"version":1,"partitions":1,"input":{"sequence":0,"stored_at_ns":0}}`)}
	call := &nats.Msg{Subject: "margin.v1.out.call.A"}
	_, err := store.PublishBatch(t.Context(), f.JetStream(), []*nats.Msg{call, call, checkpoint})
	f.must(err)
	f.checkStrays(0)
	last, err := store.PublishBatch(t.Context(), f.JetStream(), []*nats.Msg{call, call, call, checkpoint})
	f.must(err)
	f.must(f.out.DeleteMsg(t.Context(), last))
	f.checkStrays(3)

	checkpoint.Subject = "margin.v1.checkpoint.1" // another partition goes on
	_, err = store.PublishBatch(t.Context(), f.JetStream(), []*nats.Msg{checkpoint})
	f.must(err)
	f.checkStrays(3)
}

func TestOutputSubjectsNameTheirAccount(t *testing.T) {
	for _, account := range []events.AccountID{"", "market", "A"} {
		head := events.OutputHeader{Account: account}
		for _, output := range []events.Output{&events.Alert{OutputHeader: head}, &events.DataDoubted{OutputHeader: head}} {
			if got := store.AccountOf(output.Subject()); got != account {
				t.Errorf("%s is of %q, want %q", output.Subject(), got, account)
			}
		}
	}
}
