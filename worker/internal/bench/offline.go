package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// calc times the command on the usual book, in turns with the release's, and takes the best of each.
func (b *bench) calc(ctx context.Context) error {
	const rounds = 3
	k, err := newBook(b.accounts, oneInTwenty)
	if err != nil {
		return err
	}
	file, err := b.writeLog([]log{k.open, k.fill})
	if err != nil {
		return err
	}
	defer os.Remove(file)
	margind, err := b.build(ctx, margindPackage)
	if err != nil {
		return err
	}
	var release, present []time.Duration
	var released []byte
	for range rounds {
		began := time.Now()
		released, err = command(ctx, "", margind.release, "calc", "--json", file)
		if err != nil {
			return err
		}
		between := time.Now()
		if _, err := command(ctx, "", margind.present, "calc", "--json", file); err != nil {
			return err
		}
		release = append(release, between.Sub(began))
		present = append(present, time.Since(between))
	}
	first, err := command(ctx, "", margind.present, "calc", "--json", "--rules", "1", file)
	if err != nil {
		return err
	}
	if !bytes.Equal(first, released) {
		return errors.New("under edition 1 the figures are not the release's")
	}
	b.reportf("calc on the usual book", "%.2f s", slices.Min(present).Seconds())
	b.reportf("the release", "%.2f s", slices.Min(release).Seconds())
	b.judge("release / present", slices.Min(release).Seconds()/slices.Min(present).Seconds(), atLeast(2.5))
	return nil
}

// growth lists instruments one by one, and has an account under call buy each. Twice as many should take twice as long.
func (b *bench) growth(context.Context) error {
	sizes := []int{b.accounts / 10, b.accounts / 5, b.accounts * 2 / 5}
	var listing, trading []float64
	for _, size := range sizes {
		k, err := newBook(1, 1)
		if err != nil {
			return err
		}
		listings, trades := k.manyHoldings(0, size)
		e := engine.NewWith(engine.Options{Edition: events.LatestEdition})
		if err := apply(e, k.open); err != nil {
			return err
		}
		began := time.Now()
		err = apply(e, slices.Values(listings))
		between := time.Now()
		if err := errors.Join(err, apply(e, slices.Values(trades))); err != nil {
			return err
		}
		listing = append(listing, between.Sub(began).Seconds())
		trading = append(trading, time.Since(between).Seconds())
	}
	b.reportf(fmt.Sprintf("%d single listings", sizes), "%.3f s", listing)
	b.reportf(fmt.Sprintf("%d new holdings in one called account", sizes), "%.3f s", trading)
	b.reportf("four times as many / the fewest", "%.2g for listings, %.2g for holdings", listing[2]/listing[0], trading[2]/trading[0])
	return nil
}

// manyHoldings returns a listing for each of so many funds, and an account's trade in each, in random order.
func (b *book) manyHoldings(account, count int) (listings, trades []*nats.Msg) {
	faceValue := decimal.NewFromInt(100)
	funds := make([]item, count)
	for i := range funds {
		isin := events.ISIN(fmt.Sprintf("XS%010d", i))
		funds[i] = item{market: b.all.market, code: events.ProductCode(isin), price: faceValue}
		listings = append(listings, message(&events.InstrumentsListed{
			Header:      b.head(),
			Market:      b.all.market,
			Instruments: []events.Instrument{{ISIN: isin, Class: events.Fund, FaceValue: &faceValue}},
		}))
	}
	for _, i := range b.random.Perm(count) {
		trades = append(trades, b.tradeIn(account, funds[i], "", false))
	}
	return listings, trades
}
