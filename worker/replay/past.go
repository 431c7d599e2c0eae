package replay

import (
	"context"
	"fmt"
	"io"
	"iter"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// Past is a log, as far as it reached when it was opened, with the snapshots from which it can be replayed.
// Which snapshots there are changes how long its methods take, and never what they return.
type Past struct {
	log     *past.Log
	options Options
	close   func()
	// first is the first pass over a [Log], which may be the only one that it allows.
	first iter.Seq2[engine.Logged, error]
}

// Options say how to read a [Past]. The zero Options are fit for use.
type Options struct {
	// Archive is the folder that 'margind archive' wrote to. Without it the past begins where MARGIN_IN does.
	Archive string
	// Edition, unless 0, is the one in which MARGIN_IN is taken to start. No snapshot is of use then.
	Edition events.Edition
	// NoSnapshots leaves the workers' snapshots aside.
	NoSnapshots bool
	// Warn, unless nil, is told of a snapshot that is passed over.
	Warn func(error)
	// Progress, unless nil, is told of the inputs as they are replayed. last is 0 if it is not known.
	Progress func(sequence, last uint64)
}

// Open returns the past of MARGIN_IN.
func Open(ctx context.Context, js jetstream.JetStream, options Options) (*Past, error) {
	s, last, err := openInput(ctx, js)
	if err != nil {
		return nil, err
	}
	config := past.Config{Engine: engine.Options{Edition: options.Edition}, Folder: options.Archive, NoCache: options.NoSnapshots}
	if options.Warn != nil {
		config.PassOver = func(err error) error {
			options.Warn(err)
			return nil
		}
	}
	log, err := past.Open(ctx, s, last, config)
	if err != nil {
		return nil, err
	}
	if options.Edition != 0 {
		if err := log.Reaches(0); err != nil {
			return nil, err
		}
		log.Starts = log.Starts[:1]
	}
	return &Past{log: log, options: options}, nil
}

// Of returns the past of any log, of which it reads the first entry. Only the Progress of the options counts.
// The log is ranged over again for a void or a limit, and must then give the same inputs. The caller closes the result.
func Of(log Log, options Options) *Past {
	next, stop := iter.Pull2(log)
	head, headErr, hasHead := next()
	p := &Past{options: options, close: stop, log: head.source}
	p.first = func(yield func(engine.Logged, error) bool) {
		for entry, err, ok := head, headErr, hasHead; ok && yield(entry.logged(), err); {
			entry, err, ok = next()
		}
	}
	if p.log != nil {
		return p
	}
	p.log = past.Of(func(yield func(engine.Logged, error) bool) {
		if first := p.takeFirst(); first != nil {
			first(yield)
			return
		}
		for entry, err := range log {
			if !yield(entry.logged(), err) {
				return
			}
		}
	}, engine.Options{Edition: head.Edition})
	return p
}

func (p *Past) takeFirst() iter.Seq2[engine.Logged, error] {
	first := p.first
	p.first = nil
	return first
}

// Close releases the log that was given to [Of].
func (p *Past) Close() {
	if p.close != nil {
		p.close()
	}
}

// First returns the earliest sequence at which an engine can be had: 0, unless the log is archived that far.
func (p *Past) First() uint64 { return p.log.First() }

// Holding returns the same past for engines that keep only some accounts, and so need less memory and time.
func (p *Past) Holding(holds func(events.AccountID) bool) *Past {
	return &Past{log: p.log.Holding(holds), options: p.options}
}

// OfAccount is [Past.Holding] for one account, and faster: its inputs may leave out those of any other.
func (p *Past) OfAccount(id events.AccountID) *Past {
	return &Past{log: p.log.OfAccount(id), options: p.options}
}

// Find returns the last sequence within a limit. For a log of unknown length it may lie past the end.
//
// A business date's close is the last point at which the date is no later. So a day.started that
// is rejected, or is voided and so never counted, does not end the days before it.
func (p *Past) Find(ctx context.Context, limit Limit) (uint64, error) {
	switch {
	case limit.sequence != 0:
		return min(limit.sequence, p.log.Last), nil
	case limit.date != 0:
		return p.log.Close(ctx, limit.date)
	case !limit.time.IsZero():
		return p.log.Before(ctx, limit.time)
	}
	return p.log.Last, nil
}

// At returns a new engine as it was at a limit, and the sequence of the last input that it has had.
func (p *Past) At(ctx context.Context, limit Limit) (*engine.Engine, uint64, error) {
	return p.Run(ctx, limit, nil)
}

// Run is [Past.At] with a sink. Unless that is nil, it gets all the outputs from [Past.First] on, so no later snapshot is used.
func (p *Past) Run(ctx context.Context, limit Limit, sink Sink) (*engine.Engine, uint64, error) {
	last, err := p.Find(ctx, limit)
	if err != nil {
		return nil, 0, err
	}
	return p.runTo(ctx, last, sink)
}

func (p *Past) runTo(ctx context.Context, last uint64, sink Sink) (*engine.Engine, uint64, error) {
	e, sequence, err := p.begin(ctx, last, sink)
	if err != nil {
		return nil, 0, err
	}
	for run, err := range p.runs(ctx, sequence, last) {
		if err == nil {
			err = p.log.Apply(ctx, e, run, sink.takeAll)
		}
		if err != nil {
			return nil, 0, err
		}
		sequence = run.Last()
	}
	return e, sequence, nil
}

// begin returns an engine at the latest start that is not past a sequence, and from which the sink misses nothing.
func (p *Past) begin(ctx context.Context, sequence uint64, sink Sink) (*engine.Engine, uint64, error) {
	if sink != nil || p.first != nil {
		sequence = min(sequence, p.First())
	}
	return p.log.Nearest(ctx, sequence)
}

// Inputs returns those after one sequence, up to and including another.
func (p *Past) Inputs(ctx context.Context, after, last uint64) Log {
	return func(yield func(Entry, error) bool) {
		for next, err := range p.log.Inputs(ctx, after, last) {
			if !yield(Entry{Sequence: next.Sequence, Last: p.knownLast(last), Input: next.Input}, err) {
				return
			}
		}
	}
}

// Apply takes an engine of this past on by the log's next input, which may be a void. After an error the engine is as it was.
func (p *Past) Apply(ctx context.Context, e *engine.Engine, next Entry) (outputs []events.Output, _ error) {
	err := p.log.Apply(ctx, e, past.Run{First: next.Sequence, Inputs: []events.Input{next.Input}}, func(_ uint64, caused []events.Output) error {
		outputs = caused
		return nil
	})
	return outputs, err
}

func (p *Past) knownLast(last uint64) uint64 {
	if p.log.Last == past.End {
		return 0
	}
	return min(last, p.log.Last)
}

// runs is the main pass over the log.
func (p *Past) runs(ctx context.Context, after, last uint64) iter.Seq2[past.Run, error] {
	inputs := p.log.Inputs(ctx, after, last)
	if p.log.Last != past.End && p.first != nil { // the caller may have cut a stream's log short
		inputs = p.takeFirst()
	}
	known := p.knownLast(last)
	return past.Runs(func(yield func(engine.Logged, error) bool) {
		for next, err := range inputs {
			if err == nil && p.options.Progress != nil {
				p.options.Progress(next.Sequence, known)
			}
			if !yield(next, err) {
				return
			}
		}
	})
}

// Export writes the log as JSON Lines, so that line n is message n, and returns how many there are.
func (p *Past) Export(ctx context.Context, w io.Writer) (count uint64, _ error) {
	if p.log.Last == past.End {
		return 0, fmt.Errorf("only %s can be exported", events.InputStream)
	}
	err := p.log.Messages(ctx, 0, p.log.Last, func(m store.Message) error {
		line := eventfile.ExportLine(m.Subject, m.Data)
		if m.Sequence == 1 {
			line = eventfile.ExportFirstLine(events.Edition1, m.Subject, m.Data)
		}
		if _, err := w.Write(line); err != nil {
			return err
		}
		count++
		if p.options.Progress != nil {
			p.options.Progress(m.Sequence, p.log.Last)
		}
		return nil
	})
	return count, err
}
