package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// The workloads of this file need no server.

// apply fails on an alert, since a trade that is not booked costs less than one that is.
func apply(e *engine.Engine, logs ...log) error {
	for _, l := range logs {
		for m := range l {
			if err := refuseAlerts(e.Apply(events.DecodeMessage(m.Subject, m.Data))); err != nil {
				return err
			}
		}
	}
	return nil
}

func refuseAlerts(outputs []events.Output) error {
	for _, output := range outputs {
		if alert, ok := output.(*events.Alert); ok {
			return errors.New(alert.Message)
		}
	}
	return nil
}

func only(m *nats.Msg) log { return slices.Values([]*nats.Msg{m}) }

// portfolio runs the engine's own Go benchmark, since the plain-decimal reference is internal to its tests.
func (b *bench) portfolio(ctx context.Context) error {
	out, err := exec.CommandContext(ctx, "go", "test", "github.com/margind/margind/engine", "-run=^$", "-bench=^BenchmarkPortfolio$", "-benchmem").CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	var nanos, allocations [2]float64
	for i, name := range []string{"engine", "reference"} {
		match := regexp.MustCompile(`Portfolio/` + name + `\S*\s+\d+\s+([\d.]+) ns/op.*\s(\d+) allocs/op`).FindSubmatch(out)
		if match == nil {
			return fmt.Errorf("no result for the %s in:\n%s", name, out)
		}
		nanos[i], _ = strconv.ParseFloat(string(match[1]), 64)
		allocations[i], _ = strconv.ParseFloat(string(match[2]), 64)
		b.reportf("20 positions in 4 products, by the "+name, "%.0f ns, %.0f allocations", nanos[i], allocations[i])
	}
	b.judge("reference / engine", nanos[1]/nanos[0], atLeast(20))
	b.judge("the engine's allocations", allocations[0], atMost(0))
	return nil
}

func (b *bench) oneTrade(context.Context) error {
	const large, rounds = 2000, 5
	var whole, applying [2][]time.Duration
	for range rounds {
		for i, size := range []int{positions, large} {
			decode, book, err := timeTrades(size, b.accounts)
			if err != nil {
				return err
			}
			whole[i], applying[i] = append(whole[i], decode+book), append(applying[i], book)
		}
	}
	median := func(samples []time.Duration) float64 { return float64(slices.Sorted(slices.Values(samples))[rounds/2]) }
	for i, size := range []int{positions, large} {
		b.reportf(fmt.Sprintf("one trade in an account of %d positions", size), "%.0f ns, of which %.0f after decoding", median(whole[i]), median(applying[i]))
	}
	b.judge("2000 / 20", median(whole[1])/median(whole[0]), atMost(2))
	b.reportf("2000 / 20, decoding left out", "%.3g", median(applying[1])/median(applying[0]))
	return nil
}

// timeTrades returns the mean times to decode and to apply a trade in one of an account's positions. An account
// of more than the usual positions has every share, and derivatives spread evenly over their products.
func timeTrades(size, count int) (decoding, applying time.Duration, _ error) {
	const account = 1
	k, err := newBook(account+1, oneInTwenty)
	if err != nil {
		return 0, 0, err
	}
	trade := func(slot int) *nats.Msg {
		switch at := slot - len(k.shares); {
		case size == positions:
			return k.trade(account, slot)
		case at < 0:
			return k.tradeIn(account, k.shares[slot], "", slot%3 == 0)
		default:
			it := k.derivatives[at%len(k.derivatives)]
			return k.tradeIn(account, it, it.contracts[at/len(k.derivatives)], slot%3 == 0)
		}
	}
	var opening, timed []*nats.Msg
	for slot := range size {
		opening = append(opening, trade(slot))
	}
	for range count {
		timed = append(timed, trade(k.random.IntN(size)))
	}
	e := engine.New()
	if err := apply(e, k.open, slices.Values(opening)); err != nil {
		return 0, 0, err
	}

	inputs, began := make([]events.Input, count), time.Now()
	for i, m := range timed {
		inputs[i] = events.DecodeMessage(m.Subject, m.Data)
	}
	decoded := time.Now()
	for _, in := range inputs {
		if err := refuseAlerts(e.Apply(in)); err != nil {
			return 0, 0, err
		}
	}
	return decoded.Sub(began) / time.Duration(count), time.Since(decoded) / time.Duration(count), nil
}

func liveHeap() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func (b *bench) memory(context.Context) error {
	// The same positions are weighed with their trades remembered, and after those are forgotten.
	k, err := newBook(b.accounts, oneInTwenty)
	if err != nil {
		return err
	}
	k.settlement = expiries[0]
	empty, e := liveHeap(), engine.New()
	if err := apply(e, k.open, k.fill); err != nil {
		return err
	}
	remembering := liveHeap()
	// The engine holds its last event's outputs, so a roll that does nothing follows each real one.
	if err := apply(e, only(k.roll(8)), only(k.roll(0))); err != nil {
		return err
	}
	forgetting, count := liveHeap(), float64(b.accounts*positions)
	runtime.KeepAlive(e)
	b.judge("bytes a position, its account's share included", (forgetting-empty)/count, atMost(200))
	b.judge("bytes a remembered trade", (remembering-forgetting)/count, atMost(100))

	if k, err = newBook(b.accounts, oneInTwenty); err != nil {
		return err
	}
	e = engine.New()
	if err := apply(e, k.open); err != nil {
		return err
	}
	var weeks []float64
	for range 5 {
		if err := errors.Join(apply(e, k.busyDays(5)), apply(e, only(k.roll(0)))); err != nil {
			return err
		}
		weeks = append(weeks, (liveHeap()-empty)/1e6)
	}
	runtime.KeepAlive(e)
	b.reportf("MB live after each five busy days", "%.0f", weeks)
	return nil
}
