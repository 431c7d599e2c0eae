package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/loopback"
	"github.com/margind/margind/worker/internal/store"
)

// live measures the usual book under steady trades: alone, while the largest account's page is polled, and with ticks.
// Its worker is the margind command, which has the console.
func (b *bench) live(ctx context.Context) error {
	margind, err := b.build(ctx, margindPackage)
	if err != nil {
		return err
	}
	return b.withBacklog(ctx, 1, b.accounts, oneInTwenty, func(s *site, k *book) (err error) {
		const largest = 1
		listings, holdings := k.manyHoldings(largest, 2*b.accounts)
		if err := s.publish(ctx, slices.Values(listings), slices.Values(holdings)); err != nil {
			return err
		}
		console, stop, err := s.runCommand(ctx, margind.present)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, stop()) }()
		_, err = s.awaitStored(ctx)
		if err := errors.Join(err, s.awaitSnapshot(ctx)); err != nil {
			return err
		}
		if err := b.whilePolled(ctx, s, k, console+"/accounts/"+string(accountID(largest))); err != nil {
			return err
		}
		if err := b.withTicks(ctx, s, k); err != nil {
			return err
		}
		outputs, err := s.check(ctx)
		if err == nil {
			b.reportf("outputs of these workloads", "%d, all right", outputs)
		}
		return err
	})
}

// runCommand starts a worker that takes one snapshot after the backlog, so that none falls into a measurement.
func (s *site) runCommand(ctx context.Context, program string) (console string, stop func() error, _ error) {
	ports, release, err := loopback.Reserve(1)
	if err != nil {
		return "", nil, err
	}
	address := fmt.Sprint("127.0.0.1:", ports[0])
	c := exec.CommandContext(ctx, program, "run", "--nats", s.role.URL, "--http", address,
		"--snapshot-events", fmt.Sprint(s.inputs), "--log-level", "warn")
	c.Stderr = os.Stderr
	if err := c.Start(); err != nil {
		release()
		return "", nil, err
	}
	return "http://" + address, func() error {
		defer release()
		return errors.Join(c.Process.Signal(os.Interrupt), c.Wait())
	}, nil
}

// steadyTrades are in the share that everyone holds, so each one of a called account changes its shortfall.
func (b *bench) steadyTrades(k *book) (load steadyLoad) {
	load.firstSerial = k.serial + 1
	for range max(1, int(b.steady.Seconds()*steadyRate)) {
		account := k.random.IntN(k.accounts)
		load.trades = append(load.trades, k.trade(account, 0))
		if account%k.calledOneIn == 0 {
			load.calls++
		}
	}
	return load
}

type steadyLoad struct {
	trades      []*nats.Msg
	firstSerial int
	// calls is how many the trades cause.
	calls int
}

// received are the calls of a steady load.
type received struct {
	// delays are those of the trades' calls, in order of arrival.
	delays []time.Duration
	// others counts the calls that came before the last of those, and had another cause.
	others int
	sample []byte
}

// timeToCalls publishes the trades at the steady rate, and waits for their calls. At most others further calls may come.
func (s *site) timeToCalls(ctx context.Context, load steadyLoad, others int) (got received, _ error) {
	s.inputs += uint64(len(load.trades))
	err := s.withNewCalls(ctx, load.calls+others, func(next func() (arrival, error)) error {
		sent, err := s.publishSteadily(load.trades)
		if err != nil {
			return err
		}
		for len(got.delays) < load.calls {
			call, err := next()
			if err != nil {
				return err
			}
			_, id, isOfTrade := bytes.Cut(call.data, []byte(`"cause":{"id":"T`))
			got.sample = call.data
			if !isOfTrade {
				got.others++
				continue
			}
			serial, err := strconv.Atoi(string(id[:bytes.IndexByte(id, '"')]))
			if err != nil {
				return err
			}
			got.delays = append(got.delays, call.at.Sub(sent[serial-load.firstSerial]))
		}
		return nil
	})
	return got, err
}

// repeatBeside calls again, with a pause after each call, for as long as use runs.
func repeatBeside(ctx context.Context, again func() (pause time.Duration, _ error), use func() error) error {
	running, stop := context.WithCancel(ctx)
	failed := make(chan error, 1)
	go func() {
		pause, err := again()
		for err == nil && store.Pause(running, pause) == nil {
			pause, err = again()
		}
		failed <- err
	}()
	err := use()
	stop()
	return errors.Join(err, <-failed)
}

func (b *bench) whilePolled(ctx context.Context, s *site, k *book, page string) error {
	// pollPause is that of the console's own script.
	const pollPause = 1500 * time.Millisecond
	alone, err := s.timeToCalls(ctx, b.steadyTrades(k), 0)
	if err != nil {
		return err
	}
	var polled received
	var loads []time.Duration
	load := b.steadyTrades(k)
	err = repeatBeside(ctx, func() (time.Duration, error) {
		began := time.Now()
		err := fetch(ctx, page)
		loads = append(loads, time.Since(began))
		return pollPause, err
	}, func() (err error) {
		polled, err = s.timeToCalls(ctx, load, 0)
		return err
	})
	if err != nil {
		return err
	}
	p99 := b.reportDelays("trade to call, 5 % of trades causing one", alone.delays)
	polledP99 := b.reportDelays(fmt.Sprintf("the same, polling a page of %d holdings", 2*b.accounts), polled.delays)
	b.reportDelays("that page's loads", loads)
	b.judge("p99 polled / p99 alone", polledP99.Seconds()/p99.Seconds(), atMost(1.5))
	return nil
}

func fetch(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", url, response.Status)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err
}

func (b *bench) reportDelays(what string, delays []time.Duration) (p99 time.Duration) {
	p50, p99 := percentiles(slices.Clone(delays))
	b.reportf(what, "p50 %s, p99 %s", p50, p99)
	return p99
}

func (b *bench) withTicks(ctx context.Context, s *site, k *book) error {
	called := (k.accounts + k.calledOneIn - 1) / k.calledOneIn
	ticks := make([][]*nats.Msg, int(math.Ceil(b.steady.Seconds())))
	for i := range ticks {
		ticks[i] = k.tick()
	}
	load := b.steadyTrades(k)
	var got received
	var sent int
	began := time.Now()
	err := repeatBeside(ctx, func() (time.Duration, error) {
		if sent == len(ticks) {
			return time.Hour, nil
		}
		for _, m := range ticks[sent] {
			if _, err := s.js.PublishMsg(ctx, m); err != nil {
				return 0, err
			}
		}
		sent++
		return time.Until(began.Add(time.Duration(sent) * time.Second)), nil
	}, func() (err error) {
		got, err = s.timeToCalls(ctx, load, len(ticks)*len(k.quotes)*called)
		return err
	})
	if err != nil {
		return err
	}
	s.inputs += uint64(sent * len(k.quotes))

	delays := got.delays
	p99 := b.reportDelays("trade to call, with a market-wide tick each second", delays)
	b.reportDelays("in the first quarter of the run", delays[:(len(delays)+3)/4])
	b.reportDelays("in the last", delays[len(delays)*3/4:])

	// A tick is an event for each market, so it can move one account's call several times.
	perTick := max(1, got.others/sent)
	return s.withBareStream(ctx, func() error {
		bare := &bareCommitter{js: s.js, payload: got.sample, subjects: k.accounts}
		return b.compareTick(ctx, s, bare, perTick, load, p99)
	})
}

// compareTick stores one tick's calls in bare batches: on an idle server, and then once a second beside the trades.
func (b *bench) compareTick(ctx context.Context, s *site, bare *bareCommitter, calls int, load steadyLoad, p99 time.Duration) error {
	const idleRounds = 5
	idle, err := bare.storeEachSecond(ctx, calls, idleRounds)
	if err != nil {
		return err
	}
	median, _ := percentiles(idle)
	b.reportf(fmt.Sprintf("bare batches of one tick's %d calls", calls), "%s", median)
	b.judge("p99 / bare batches", p99.Seconds()/median.Seconds(), atMost(2))

	_, err = s.withBareLoad(ctx, load.trades, func() error {
		loaded, err := bare.storeEachSecond(ctx, calls, int(math.Ceil(b.steady.Seconds())))
		if err == nil {
			b.reportDelays("those batches beside the trades", loaded)
		}
		return err
	})
	return err
}
