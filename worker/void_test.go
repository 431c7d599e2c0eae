package worker_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/workertest"
)

// amnesiac sends a worker's requests for the market events' history astray, while it is set.
type amnesiac struct {
	net.Conn
	isSet *atomic.Bool
}

func (a amnesiac) Dial(network, address string) (net.Conn, error) {
	conn, err := net.Dial(network, address)
	return amnesiac{conn, a.isSet}, err
}

func (a amnesiac) Write(p []byte) (int, error) {
	if a.isSet.Load() {
		p = bytes.ReplaceAll(p, []byte(`"filter_subject":"margin.v1.in.*"`), []byte(`"filter_subject":"margin.v1.in.."`))
	}
	return a.Conn.Write(p)
}

func TestAVoidWaitsForItsHistoryAndOutlivesAWorker(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 20, quick)
	s.must(s.worker.Stop())
	dialer := amnesiac{isSet: new(atomic.Bool)}
	dialer.isSet.Store(true)
	rebuilding := s.start(worker.Config{Lease: time.Minute}, nats.SetCustomDialer(dialer))
	wrong := s.traffic.MarginChange(9000)
	workertest.Publish(t, s.js, workertest.Messages(t, wrong)...)
	s.publish(100)
	workertest.Publish(t, s.js, workertest.Messages(t, &events.EventVoided{Header: s.traffic.Head(), EventID: wrong.ID})...)
	s.publish(50)

	rebuilding.Log.Await(t, "cannot read the history")
	rebuilding.AwaitReady()
	if _, err := rebuilding.Account("A0"); err != nil {
		t.Errorf("during a rebuild: %v", err)
	}
	dialer.isSet.Store(false)
	rebuilding.Log.Await(t, "rebuilt the book")
	rebuilding.Conn.Close()

	successor := s.start(quick)
	s.check()
	// The first worker may have stored everything, so the check does not show that the successor has caught up.
	workertest.Eventually(t, func() error {
		voids, err := successor.Book().Voids(t.Context())
		if err == nil && (len(voids) != 1 || voids[0].Target != wrong.ID) {
			return fmt.Errorf("the accepted voids are %+v", voids)
		}
		return err
	})
}

func TestEachRollOfABacklogGetsItsSnapshotAndOldOnesAreThinnedOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 5, quick)
	s.check()
	s.must(s.worker.Stop())
	monday := events.NewDate(2022, time.February, 21)
	var rolls []events.Input
	for day := monday + 1; day <= monday+18; day++ {
		rolls = append(rolls, &events.DayStarted{Header: events.Header{ID: events.ID(day.String()), Time: day.Time()}, BusinessDate: day})
	}
	workertest.Publish(t, s.js, workertest.Messages(t, rolls...)...)
	s.start(worker.Config{SnapshotDays: 3, SnapshotEvents: 1})

	// Those are the latest three, and the first of each week and month.
	want := []events.Date{monday + 18, monday + 17, monday + 16, monday + 14, monday + 8, monday + 7, monday + 1}
	workertest.Eventually(t, func() error {
		entries, err := snapshots.ListIn(t.Context(), s.js, snapshots.DayBucket)
		var got []events.Date
		for _, entry := range entries {
			got = append(got, entry.Label.Next)
		}
		if !slices.Equal(got, want) {
			return errors.Join(err, fmt.Errorf("there are snapshots for the start of %v, want %v", got, want))
		}
		return nil
	})
}
