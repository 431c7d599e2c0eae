package main

import (
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

const (
	recordsInBatch = 512
	// batchesAhead lets the reader go on through a pause of the engine's, such as a day roll.
	batchesAhead = 16
)

// beside runs an engine on a core of its own, while its caller reads on.
// The outputs are shown on the caller's goroutine, in order.
type beside struct {
	show       func(eventfile.Place, []events.Output) error
	todo, done chan *batch
	filling    *batch
	underWay   int
	// err is the first of show's.
	err error
}

type batch struct {
	places  []eventfile.Place
	inputs  []events.Input
	outputs [recordsInBatch][]events.Output
}

func startBeside(e *engine.Engine, show func(eventfile.Place, []events.Output) error) *beside {
	b := &beside{show: show, todo: make(chan *batch, batchesAhead), done: make(chan *batch, batchesAhead), filling: new(batch)}
	go func() {
		for next := range b.todo {
			e.ApplyAll(next.inputs, func(i int, outputs []events.Output) { next.outputs[i] = outputs })
			b.done <- next
		}
	}()
	return b
}

// add queues a record, which must not be a void.
func (b *beside) add(record eventfile.Record) error {
	b.filling.places = append(b.filling.places, record.Place)
	b.filling.inputs = append(b.filling.inputs, record.Input)
	if len(b.filling.inputs) == recordsInBatch {
		b.send()
	}
	return b.err
}

func (b *beside) send() {
	var spare *batch
	if b.underWay == batchesAhead || len(b.done) > 0 {
		spare = b.showNext()
	} else {
		spare = new(batch)
	}
	b.todo <- b.filling
	b.underWay++
	b.filling = spare
}

// showNext waits for the oldest batch, and returns it for another use.
func (b *beside) showNext() *batch {
	next := <-b.done
	b.underWay--
	for i := 0; i < len(next.places) && b.err == nil; i++ {
		if len(next.outputs[i]) > 0 {
			b.err = b.show(next.places[i], next.outputs[i])
		}
	}
	next.places = next.places[:0]
	next.inputs = next.inputs[:0]
	return next
}

// catchUp shows the outputs of all that has been added. Until the next add, the engine is the caller's.
func (b *beside) catchUp() error {
	if len(b.filling.inputs) > 0 {
		b.send()
	}
	for b.underWay > 0 {
		b.showNext()
	}
	return b.err
}

// stop catches up, and ends the goroutine.
func (b *beside) stop() error {
	defer close(b.todo)
	return b.catchUp()
}
