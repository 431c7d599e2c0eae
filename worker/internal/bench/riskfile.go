package main

import (
	"bufio"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/riskfile"
	"github.com/margind/margind/events/riskfile/riskfiletest"
)

// riskFile imports a made-up file of full size, and has it replace an earlier one under a book.
func (b *bench) riskFile(ctx context.Context) error {
	shape := riskfiletest.FullSize
	shape.Products = min(shape.Products, b.accounts/100)
	file, err := os.CreateTemp("", "margind-bench-*.spn")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	err = errors.Join(shape.Write(file), file.Close())
	if err != nil {
		return err
	}
	return errors.Join(b.timeImport(ctx, file.Name()), b.timeNextFile(shape))
}

// importRole reads a risk file in a process of its own, so that its memory can be weighed.
type importRole struct {
	Path string
	// OnlyTokenizes makes it the baseline.
	OnlyTokenizes bool
}

func (r importRole) play() error {
	file, err := os.Open(r.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	if r.OnlyTokenizes {
		decoder := xml.NewDecoder(bufio.NewReader(file))
		for err == nil {
			_, err = decoder.Token()
		}
	} else {
		for _, readErr := range eventfile.Read(file, r.Path, eventfile.Options{}) {
			err = readErr
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return json.NewEncoder(os.Stdout).Encode(usage{Peak: stats.Sys})
}

func (b *bench) timeImport(ctx context.Context, path string) error {
	const rounds = 3
	var times, processorTimes [2][]time.Duration
	var peak uint64
	for round := range 2 * rounds {
		began := time.Now()
		c, err := spawn(ctx, role{Import: &importRole{Path: path, OnlyTokenizes: round%2 == 0}})
		if err != nil {
			return err
		}
		used, err := c.stop()
		if err != nil {
			return err
		}
		times[round%2] = append(times[round%2], time.Since(began))
		ended := c.command.ProcessState
		processorTimes[round%2] = append(processorTimes[round%2], ended.UserTime()+ended.SystemTime())
		peak = max(peak, used.Peak)
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	tokenizing, importing := slices.Min(times[0]).Seconds(), slices.Min(times[1]).Seconds()
	b.reportf(fmt.Sprintf("a bare pass of encoding/xml over %.0f MB", megabytes(uint64(info.Size()))), "%.2f s", tokenizing)
	b.reportf("from the file to checked events", "%.2f s", importing)
	b.judge("import / bare pass", importing/tokenizing, atMost(2))
	b.reportf("the same, in processor time", "%.3g", slices.Min(processorTimes[1]).Seconds()/slices.Min(processorTimes[0]).Seconds())
	b.judge("MB that the import takes", megabytes(peak), atMost(300))
	return nil
}

// partsOf returns the events of a made-up file.
func partsOf(shape riskfiletest.Shape) (inputs []events.Input, _ error) {
	text, writer := io.Pipe()
	defer text.Close()
	go func() { writer.CloseWithError(shape.Write(writer)) }()
	file, err := riskfile.Read(text, nil)
	if err != nil {
		return nil, err
	}
	parts, err := file.Events(time.Time{})
	for _, part := range parts {
		inputs = append(inputs, part)
	}
	return inputs, err
}

func applyInputs(e *engine.Engine, inputs ...events.Input) (took time.Duration, _ error) {
	began := time.Now()
	for _, in := range inputs {
		err := refuseAlerts(e.Apply(in))
		if err != nil {
			return 0, err
		}
	}
	return time.Since(began), nil
}

func (b *bench) timeNextFile(shape riskfiletest.Shape) error {
	e := engine.NewWith(engine.Options{Edition: events.Edition2})
	empty := liveHeap()
	parts, err := partsOf(shape)
	if err != nil {
		return err
	}
	opening := []events.Input{
		&events.HouseConfigured{Header: events.Header{ID: "house", Time: shape.Date.Time()}, Currency: "EUR", TimeZone: "UTC"},
		&events.DayStarted{Header: events.Header{ID: "day", Time: shape.Date.Time()}, BusinessDate: shape.Date},
	}
	_, err = applyInputs(e, append(opening, parts...)...)
	if err != nil {
		return err
	}
	b.reportf(fmt.Sprintf("MB that an engine holds of the file's %d parts", len(parts)), "%.0f", (liveHeap()-empty)/1e6)

	random := rand.New(rand.NewPCG(1, 1))
	var booking time.Duration
	for account := range b.accounts {
		took, err := applyInputs(e, listedPositions(shape, account, random)...)
		if err != nil {
			return err
		}
		booking += took
	}
	b.reportf("booking one position", "%.1f us", booking.Seconds()*1e6/float64(b.accounts*positions))

	shape.Hour++
	parts, err = partsOf(shape)
	if err != nil {
		return err
	}
	_, err = applyInputs(e, parts[:len(parts)-1]...)
	took, lastErr := applyInputs(e, parts[len(parts)-1])
	b.reportf("the next file's last part, with every account's call", "%.2f s", took.Seconds())
	return errors.Join(err, lastErr)
}

// listedPositions are an account's: a future and four options in each of four products.
func listedPositions(shape riskfiletest.Shape, account int, random *rand.Rand) (inputs []events.Input) {
	const inProduct = 5
	var product events.ProductCode
	for n := range positions {
		series := events.Series{Period: shape.Period(random.IntN(shape.Periods))}
		if n%inProduct == 0 {
			product = shape.Product(random.IntN(shape.Products))
		} else {
			series.Strike = new(decimal.NewFromInt(int64(shape.Strike(random.IntN(shape.Strikes)))))
			series.PutCall = [...]events.PutCall{events.PutOption, events.CallOption}[n%2]
		}
		inputs = append(inputs, &events.PositionSet{
			Header:  events.Header{ID: events.ID(fmt.Sprint(n)), Time: shape.Date.Time()},
			Account: events.AccountID(fmt.Sprint("A", account)), Market: "madeup", Product: product, Series: series,
			Quantity: events.Quantity(random.IntN(41) - 20), Price: decimal.NewFromInt(1000),
		})
	}
	return inputs
}
