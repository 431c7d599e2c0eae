package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// drain returns the rest of a snapshot, and calls between after each piece.
func drain(s *engine.Snapshot, size int, between func()) ([]byte, error) {
	var data []byte
	for {
		piece, err := s.Next(size)
		if errors.Is(err, io.EOF) {
			return data, nil
		} else if err != nil {
			return nil, err
		}
		data = append(data, piece...)
		between()
	}
}

func snapshotOf(t *testing.T, e *engine.Engine) []byte {
	t.Helper()
	data, err := drain(e.StartSnapshot(), 1<<12, func() {})
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// goesOnAlike restores a snapshot taken after past, and compares it with a replay, now and through the future.
func goesOnAlike(snapshot []byte, past, future []events.Input) error {
	restored, err := engine.Restore(bytes.NewReader(snapshot))
	if err != nil {
		return err
	}
	replayed := after(past)
	return errors.Join(
		differ("restored engine", viewOf(restored), viewOf(replayed)),
		differ("later outputs", play(resume(restored, past), future), play(resume(replayed, past), future)),
		differ("final engine", viewOf(restored), viewOf(replayed)),
		differ("final digest", restored.Digest(), replayed.Digest()),
	)
}

func TestSnapshotTakenWhileEventsArriveGoesOnAlike(t *testing.T) {
	eachSeed(t, 40, func(log []events.Input, random *rand.Rand) error {
		at := random.IntN(len(log) + 1)
		e, rest := resume(after(log[:at]), log[:at]), log[at:]
		var outputs []events.Output
		advance := func() {
			step := min(len(rest), random.IntN(8))
			outputs, rest = append(outputs, play(e, rest[:step])...), rest[step:]
		}
		s := e.StartSnapshot()
		advance()
		data, err := drain(s, random.IntN(3)*random.IntN(2000), advance)
		if err != nil {
			return err
		}
		return errors.Join(
			differ("outputs during the snapshot", append(outputs, play(e, rest)...), play(resume(after(log[:at]), log[:at]), log[at:])),
			goesOnAlike(data, log[:at], log[at:]),
		)
	})
}

func TestEngineRestoredAfterEveryEventGoesOnAlike(t *testing.T) {
	eachSeed(t, 5, func(log []events.Input, _ *rand.Rand) (err error) {
		e, restored := newRecording(), resume(engine.New(), nil)
		for _, in := range log {
			if restored.Engine, err = engine.Restore(bytes.NewReader(snapshotOf(t, restored.Engine))); err != nil {
				return err
			}
			if err := differ("outputs of "+string(in.Head().ID), restored.Apply(in), e.Apply(in)); err != nil {
				return err
			}
		}
		return differ("digest", restored.Digest(), e.Digest())
	})
}

// The codec lets meta nest about as deep as encoding/json does, and a snapshot holds parked trades whole.
func TestAnyMetaThatDecodesCanBeStored(t *testing.T) {
	for depth := 9990; depth < 10_005; depth++ {
		meta := `{"a":` + strings.Repeat("[", depth) + strings.Repeat("]", depth) + "}"
		log := []events.Input{events.DecodeMessage("margin.v1.in.account.A", []byte(`{"type":"trade.executed","id":"t","time":"2024-02-26T10:00:00Z",
			"account":"A","market":"cash","product":"ALFA","side":"buy","quantity":1,"price":1,"meta":`+meta+"}"))}
		if _, err := engine.Restore(bytes.NewReader(snapshotOf(t, after(log)))); err != nil {
			t.Errorf("depth %d: %v", depth, err)
		}
	}
}

func TestDamagedSnapshotIsRefused(t *testing.T) {
	whole := snapshotOf(t, after(randomLog(1, 14)))
	refused := func(what string, data []byte) {
		t.Helper()
		if e, err := engine.Restore(bytes.NewReader(data)); err == nil || e != nil || errors.Is(err, io.EOF) {
			t.Fatalf("a snapshot %s gave the error %v", what, err)
		}
	}
	for i := range whole {
		refused(fmt.Sprint("cut at byte ", i), whole[:i])
		flipped := slices.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		refused(fmt.Sprint("flipped at byte ", i), flipped)
	}
	refused("with a byte too many", append(slices.Clone(whole), 0))

	whole[bytes.IndexByte(whole, '\n')+1] = 200
	if _, err := engine.Restore(bytes.NewReader(whole)); err == nil || !strings.Contains(err.Error(), "version 200") {
		t.Errorf("an unknown version gave the error %v", err)
	}
}

func TestAbandonedSnapshotFailsAndTheNextIsWhole(t *testing.T) {
	log := withoutVoids(randomLog(2, 100))
	e := after(log[:50])
	closed := e.StartSnapshot()
	closed.Close()
	overtaken := e.StartSnapshot()
	play(e, log[50:60])
	data := snapshotOf(t, e)
	for _, s := range []*engine.Snapshot{closed, overtaken} {
		if _, err := drain(s, 100, func() {}); err == nil {
			t.Error("an abandoned snapshot came to its end without an error")
		}
	}
	if err := goesOnAlike(data, log[:60], log[60:]); err != nil {
		t.Error(err)
	}
}

func TestForkGoesOnLikeItsAccountAndLeavesTheOriginalAlone(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, random *rand.Rand) error {
		at, id := random.IntN(len(log)+1), accounts[random.IntN(len(accounts))]
		e := after(log[:at])
		before := snapshotOf(t, e)
		fork, err := e.Fork(id)
		if err != nil {
			return err
		}
		if ids := fork.AccountIDs(); len(ids) > 1 {
			return fmt.Errorf("the fork has the accounts %v", ids)
		}
		errs := []error{differ("forked account", explain(fork, id), explain(e, id))}
		outputs := play(fork, eventsFor(id, log[at:]))
		return errors.Join(append(errs,
			differ("original", snapshotOf(t, e), before),
			differ("later outputs", outputsOf(id, outputs), outputsOf(id, play(e, log[at:]))),
			checkSums(fork),
		)...)
	})
}
