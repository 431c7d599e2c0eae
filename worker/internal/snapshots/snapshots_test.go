package snapshots_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/workertest"
)

type fixture struct {
	*testing.T
	store *store.Store
	js    jetstream.JetStream
}

func newFixture(t *testing.T, maxPayload int32) fixture {
	t.Parallel()
	f := fixture{T: t}
	f.js = workertest.Connect(t, workertest.StartServers(t, 1, func(o *server.Options) { o.MaxPayload = maxPayload }).URL())
	workertest.Eventually(t, func() (err error) {
		f.store, _, err = store.Setup(t.Context(), f.js, store.Layout{})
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

func (f fixture) list() (entries []snapshots.Entry) {
	workertest.Eventually(f.T, func() (err error) {
		entries, err = snapshots.List(f.Context(), f.js)
		return err
	})
	return entries
}

// saveBook stores a snapshot of so many accounts.
func (f fixture) saveBook(accounts int) snapshots.Entry {
	e := engine.New()
	for _, m := range workertest.NewTraffic(f.T, 1, accounts).Opening() {
		e.Apply(events.DecodeMessage(m.Subject, m.Data))
	}
	snapshot := e.StartSnapshot()
	defer snapshot.Close()
	_, err := snapshots.Save(f.Context(), f.js, store.Mark{}, snapshots.Layout{}, func() ([]byte, error) { return snapshot.Next(snapshots.PieceBytes) })
	f.must(err)
	return f.list()[0]
}

// saveBytes stores something that stands for a snapshot.
func (f fixture) saveBytes(input uint64, size int, layout snapshots.Layout) error {
	_, err := snapshots.Save(f.Context(), f.js, store.Mark{Sequence: input}, layout, func() ([]byte, error) { return make([]byte, size), io.EOF })
	return err
}

func TestASnapshotIsStoredInChunksThatFitMaxPayload(t *testing.T) {
	const maxPayload = 4 << 10
	f := newFixture(t, maxPayload)
	entry := f.saveBook(3000)
	e, _, err := snapshots.Load(t.Context(), f.store, entry)
	f.must(err)
	if accounts := e.Status().Accounts; accounts != 3000 {
		t.Errorf("%d accounts are restored", accounts)
	}

	f.must(f.saveBytes(1, 5*maxPayload, snapshots.Layout{}))
	bucket, err := f.js.ObjectStore(t.Context(), snapshots.Bucket)
	f.must(err)
	data, err := bucket.GetBytes(t.Context(), f.list()[0].Name)
	f.must(err)
	if zeros := bytes.Count(data, []byte{0}); zeros != 5*maxPayload {
		t.Errorf("%d bytes of a last piece of %d are stored", zeros, 5*maxPayload)
	}
}

func TestAMissingChunkIsDamageAndALostServerIsNot(t *testing.T) {
	f := newFixture(t, 4<<10)
	entry := f.saveBook(500)
	stream, err := f.js.Stream(t.Context(), "OBJ_"+snapshots.Bucket)
	f.must(err)
	f.must(stream.DeleteMsg(t.Context(), 2))
	workertest.Eventually(t, func() error {
		_, _, err = snapshots.Load(t.Context(), f.store, entry)
		if errors.Is(err, snapshots.ErrUnreachable) {
			return err
		}
		return nil
	})
	if err == nil || !strings.Contains(err.Error(), "chunks are stored") {
		t.Errorf("with a chunk missing: %v", err)
	}

	f.js.Conn().Close()
	if _, _, err := snapshots.Load(t.Context(), f.store, entry); !errors.Is(err, snapshots.ErrUnreachable) {
		t.Errorf("with no connection: %v", err)
	}
	if entries, err := snapshots.List(t.Context(), f.js); err == nil {
		t.Errorf("with no connection, the listing is %v", entries)
	}
}

func TestPruningKeepsTheLastThree(t *testing.T) {
	f := newFixture(t, 0)
	if entries := f.list(); len(entries) != 0 {
		t.Fatalf("with no bucket, the listing is %v", entries)
	}
	for _, input := range []uint64{5, 7, 9, 10, 100} {
		f.must(f.saveBytes(input, 100, snapshots.Layout{}))
	}
	f.must(snapshots.Prune(t.Context(), f.js))
	entries := f.list()
	if len(entries) != 3 || entries[0].Sequence != 100 || entries[1].Sequence != 10 || entries[2].Sequence != 9 {
		t.Errorf("kept %v", entries)
	}
}

func TestAFullBucketMakesRoomForTheNextSnapshot(t *testing.T) {
	f := newFixture(t, 0)
	const size = 300_000
	layout := snapshots.Layout{MaxBytes: 5 * size / 2}
	f.must(f.saveBytes(1, size, layout))
	f.must(f.saveBytes(2, size, layout))
	if err := f.saveBytes(3, size, layout); err == nil || !strings.Contains(err.Error(), "max_bytes") {
		t.Fatalf("a third snapshot gave %v", err)
	}
	f.must(f.saveBytes(4, size, layout))
	entries := f.list()
	if len(entries) != 2 || entries[0].Sequence != 4 || entries[1].Sequence != 2 {
		t.Errorf("kept %v", entries)
	}
}
