// Package demo tells margind's story through a real worker and bus. The parameters are
// KELER CCP's; the accounts, trades and prices are made up.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/events/paramset"
	"github.com/margind/margind/worker"
)

// Stage plays the clearing platform, risk, and the margin-call service. After
// its first error every step does nothing, so that the story reads straight down.
type Stage struct {
	ctx context.Context
	js  jetstream.JetStream
	out io.Writer
	err error

	now    time.Time
	serial int
}

// NewStage returns a stage on a server whose worker is ready.
func NewStage(ctx context.Context, js jetstream.JetStream, out io.Writer) *Stage {
	return &Stage{ctx: ctx, js: js, out: out}
}

// Now returns the time in the story.
func (s *Stage) Now() time.Time { return s.now }

func (s *Stage) do(step func() error) {
	if s.err == nil {
		s.err = step()
	}
}

func (s *Stage) sayf(format string, args ...any) {
	s.do(func() error {
		_, err := fmt.Fprintf(s.out, format+"\n", args...)
		return err
	})
}

func february(day int) events.Date { return events.NewDate(2022, time.February, day) }

// budapestWinter is Budapest time on every day of the story.
var budapestWinter = time.FixedZone("CET", 60*60)

func (s *Stage) at(day, hour, minute int) {
	s.now = time.Date(2022, time.February, day, hour, minute, 0, 0, budapestWinter)
}

func (s *Stage) head(kind string) events.Header {
	s.serial++
	return events.Header{ID: events.ID(fmt.Sprintf("%s-%d", kind, s.serial)), Time: s.now}
}

func (s *Stage) publish(inputs ...events.Input) {
	s.do(func() error {
		_, err := client.NewPublisher(s.js).Publish(s.ctx, inputs...)
		return err
	})
}

func (s *Stage) announce(name string) (change *events.ParametersChanged) {
	s.do(func() (err error) {
		if change, err = paramset.Load(name); err == nil {
			change.Time = s.now
		}
		return err
	})
	s.publish(change)
	return change
}

func (s *Stage) startDay(day int) {
	s.publish(&events.DayStarted{Header: s.head("day"), BusinessDate: february(day)})
}

func (s *Stage) deposit(account events.AccountID, amount decimal.Decimal) *events.CollateralMoved {
	return &events.CollateralMoved{Header: s.head("deposit"), Account: account, Amount: amount}
}

// trade sells for a negative quantity.
func (s *Stage) trade(account events.AccountID, market events.Market, product events.ProductCode, quantity events.Quantity, price decimal.Decimal) *events.TradeExecuted {
	t := &events.TradeExecuted{Header: s.head("trade"), Account: account, Market: market, Product: product, Side: events.Buy, Quantity: quantity, Price: price}
	if quantity < 0 {
		t.Side, t.Quantity = events.Sell, -quantity
	}
	return t
}

// account asks the worker over the bus.
func (s *Stage) account(id events.AccountID) (account worker.Explained) {
	s.do(func() (err error) {
		account, err = worker.AskAccount(s.ctx, s.js.Conn(), id)
		return err
	})
	return account
}

// awaitCall returns the next call event that a durable consumer of MARGIN_OUT gets.
func (s *Stage) awaitCall() (call events.Call) {
	s.do(func() error {
		ctx, cancel := context.WithTimeout(s.ctx, time.Minute)
		defer cancel()
		consumer, err := client.NewCallConsumer(ctx, s.js, "demo")
		if err != nil {
			return err
		}
		err = consumer.Run(ctx, func(_ context.Context, next *events.Call) error {
			if call.ID != "" {
				return context.Canceled
			}
			call = *next
			cancel()
			return nil
		})
		if call.ID != "" && errors.Is(err, context.Canceled) {
			return nil
		}
		return err
	})
	return call
}

// awaitCheckpoints waits until the worker has recorded that all outputs so far are stored.
func (s *Stage) awaitCheckpoints() {
	s.do(func() error {
		for {
			if fleet, err := worker.FleetStatus(s.ctx, s.js); err != nil || fleet.Lag == 0 {
				return err
			}
		}
	})
}

// need returns the largest requirement that an account would have along the way through some events.
func (s *Stage) need(id events.AccountID, inputs []events.Input) (largest decimal.Decimal) {
	s.do(func() error {
		var request worker.WhatIfRequest
		for _, in := range inputs {
			data, err := events.Encode(in)
			if err != nil {
				return err
			}
			request.Events = append(request.Events, data)
		}
		answer, err := worker.AskWhatIf(s.ctx, s.js.Conn(), id, request)
		for _, call := range answer.Calls {
			largest = decimal.Max(largest, call.Requirement)
		}
		return err
	})
	return largest
}
