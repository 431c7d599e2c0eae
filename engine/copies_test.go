package engine_test

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// byAccount keeps the order within each account, which is all that shards promise.
func byAccount(outputs []events.Output) []events.Output {
	slices.SortStableFunc(outputs, func(a, b events.Output) int { return cmp.Compare(a.Head().Account, b.Head().Account) })
	return append([]events.Output{}, outputs...)
}

func TestShardsEqualTheWhole(t *testing.T) {
	isFirst := func(id events.AccountID) bool { return id == "A" || id == "D" }
	isSecond := func(id events.AccountID) bool { return !isFirst(id) }
	eachSeed(t, 25, func(log []events.Input, random *rand.Rand) error {
		at := random.IntN(len(log) + 1)
		whole := newRecording()
		play(whole, log[:at])
		midway := snapshotOf(t, whole.Engine)
		all := play(whole, log[at:])

		var errs []error
		var parts []io.Reader
		for _, holds := range []func(events.AccountID) bool{isFirst, isSecond} {
			shard := engine.NewRecording(engine.Options{Holds: holds})
			play(shard, log[:at])
			split, err := engine.RestoreWith(engine.Options{Holds: holds}, bytes.NewReader(midway))
			if err != nil {
				return err
			}
			own := slices.DeleteFunc(slices.Clone(all), func(out events.Output) bool { return out.Head().Account != "" && !holds(out.Head().Account) })
			errs = append(errs,
				differ("digest of a part of the whole", split.Digest(), shard.Digest()),
				differ("outputs of a shard", byAccount(play(shard, log[at:])), byAccount(own)),
			)
			parts = append(parts, bytes.NewReader(snapshotOf(t, shard.Engine)))
		}
		joined, err := engine.RestoreWith(engine.Options{}, parts...)
		if err != nil {
			return err
		}
		return errors.Join(append(errs,
			differ("joined accounts", joined.Accounts(), whole.Accounts()),
			differ("joined digest", joined.Digest(), whole.Digest()),
		)...)
	})
}

// beside runs two functions at once, so that the race detector sees whatever they share.
func beside(one, other func()) {
	var group sync.WaitGroup
	group.Go(one)
	other()
	group.Wait()
}

func TestCopyMadeWhileEventsArriveEqualsTheOriginal(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, random *rand.Rand) error {
		at := random.IntN(len(log) + 1)
		past, rest := log[:at], log[at:]
		tried := withoutVoids(rest[:random.IntN(min(len(rest), 1+random.IntN(30))+1)])
		e := resume(after(past), past)
		copying := e.StartCopy(tried)
		var outputs []events.Output
		for isDone := false; !isDone; isDone = copying.Step(1) {
			step := min(len(rest), random.IntN(8))
			outputs = append(outputs, play(e, rest[:step])...)
			rest = rest[step:]
		}

		var err error
		beside(func() {
			copied, want := copying.Finish(), after(past)
			err = errors.Join(
				differ("copy", viewOf(copied), viewOf(want)),
				differ("outputs of the copy", play(copied, tried), play(want, tried)),
				differ("copy in the end", viewOf(copied), viewOf(want)),
			)
		}, func() { outputs = append(outputs, play(e, rest)...) })
		return errors.Join(err, differ("outputs of the original", outputs, play(resume(after(past), past), log[at:])))
	})
}

func TestForkForRunsBesideTheOriginal(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, random *rand.Rand) error {
		at, id := random.IntN(len(log)+1), accounts[random.IntN(len(accounts))]
		past, tried := log[:at], eventsFor(id, withoutVoids(log[at:]))
		e := after(past)
		finish := e.ForkFor(id, tried)
		var fork *engine.Engine
		var got, want []events.Output
		beside(func() {
			fork = finish()
			got = play(fork, tried)
		}, func() { want = play(e, tried) })
		return errors.Join(differ("outputs", outputsOf(id, got), outputsOf(id, want)), differ("account", explain(fork, id), explain(e, id)))
	})
}
