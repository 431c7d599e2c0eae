package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// Archiving says which days [Archive] moves, and where.
type Archiving struct {
	// Folder is made if it is missing. It may hold the log's earlier archives.
	Folder string
	// Before is the first business date that stays. Zero means as late as KeepDays allows.
	Before events.Date
	// KeepDays is how many calendar days before the business date must stay.
	KeepDays int
	// Step, unless nil, is told of each step before it is taken.
	Step func(doing string)
	// Progress is as in [Options].
	Progress func(sequence, last uint64)
}

// Archived is what one call of [Archive] has moved.
type Archived struct {
	Before  events.Date `json:"before"`
	Inputs  uint64      `json:"inputs"`
	Outputs uint64      `json:"outputs"`
	// Sequence is that of the last input that is archived, by this call or an earlier one.
	Sequence uint64 `json:"sequence"`
}

// Archive moves old days of both streams to files, while workers run. It may be ended at any point, and called again.
//
// It writes the files and proves them; publishes log.archived; stores the snapshot that stands in for the days,
// after which it only goes forward; and trims MARGIN_OUT and at last MARGIN_IN.
func Archive(ctx context.Context, js jetstream.JetStream, plan Archiving) (Archived, error) {
	if err := os.MkdirAll(plan.Folder, 0o750); err != nil {
		return Archived{}, err
	}
	lock := flock.New(filepath.Join(plan.Folder, ".lock"))
	isLocked, err := lock.TryLock()
	if err != nil || !isLocked {
		return Archived{}, cmp.Or(err, fmt.Errorf("another 'margind archive' is writing to %s; wait until it has ended", plan.Folder))
	}
	defer lock.Close()

	a := &archiver{Archiving: plan, js: js}
	a.store, err = store.Open(ctx, js)
	if err != nil {
		return Archived{}, err
	}
	if err := a.resume(ctx); err != nil {
		return a.moved, err
	}
	err = a.archiveMore(ctx)
	return a.moved, err
}

type archiver struct {
	Archiving
	js    jetstream.JetStream
	store *store.Store
	moved Archived
}

func (a *archiver) step(doing string) {
	if a.Step != nil {
		a.Step(doing)
	}
}

// resume puts back a base that is lost, finishes a segment whose base is stored, and removes one that did not get so far.
func (a *archiver) resume(ctx context.Context) error {
	segments, err := archive.List(a.Folder)
	if err != nil {
		return err
	}
	state, err := awaitLeader(ctx, a.js)
	if err != nil {
		return err
	}
	first := store.Mark{Sequence: state.FirstSeq, StoredAt: state.FirstTime.UnixNano()}
	for _, segment := range segments {
		if segment.End.Following != first {
			continue
		}
		if err := segment.StoreBase(ctx, a.store, a.store.Replicas()); err != nil {
			return err
		}
		if err := segment.DropOtherBases(ctx, a.js); err != nil {
			return err
		}
	}

	p, err := a.open(ctx, true)
	if err != nil {
		return err
	}
	base, err := p.log.Base(ctx)
	if err != nil {
		return err
	}
	unfinished := archive.Chain(segments, base.Input)
	unfinished = slices.DeleteFunc(unfinished, func(s *archive.Segment) bool { return s.Last() <= p.log.Trimmed.Sequence })
	if base.Input != p.log.Trimmed && (len(unfinished) == 0 || unfinished[0].After != p.log.Trimmed) {
		return fmt.Errorf("an archive up to input %d is unfinished, and its files are not in %s; run the command again on the folder that has them", base.Sequence(), a.Folder)
	}
	for _, segment := range unfinished {
		isAnnounced, err := a.isAnnounced(ctx, segment)
		if err != nil {
			return err
		}
		if !isAnnounced {
			return fmt.Errorf("%s has a base for input %d, but the log has no log.archived for it; restore it from the same backup as %s",
				store.BaseBucket, segment.Last(), events.InputStream)
		}
		if err := a.trim(ctx, segment); err != nil {
			return err
		}
	}
	a.moved.Sequence = base.Sequence()
	return a.removeDrafts(ctx, segments, base.Input)
}

// removeDrafts removes the segments that follow the base. All that they hold is still in the streams.
func (a *archiver) removeDrafts(ctx context.Context, segments []*archive.Segment, base store.Mark) error {
	for _, segment := range segments {
		if segment.Last() <= base.Sequence {
			continue
		}
		isInLog, err := store.Holds(ctx, a.js, events.InputStream, segment.End.Input)
		if err == nil && !isInLog {
			err = fmt.Errorf("%s is not of this log; give each log a folder of its own", segment.Path(archive.Inputs))
		}
		if err == nil {
			err = segment.Remove()
		}
		if err != nil {
			return err
		}
	}
	return archive.RemoveUnsealed(a.Folder, base.Sequence)
}

// isAnnounced reports whether the log bars voids from a segment. One that was restored from a backup may no longer do so.
func (a *archiver) isAnnounced(ctx context.Context, segment *archive.Segment) (bool, error) {
	p, err := a.open(ctx, false)
	if err != nil {
		return false, err
	}
	market, err := p.Market(ctx)
	if err != nil {
		return false, err
	}
	isWhole := cut{last: segment.Last()}.check(market, segment.End.Next) == nil
	return isWhole && market.Status().ArchivedBefore > segment.End.Date, nil
}

func (a *archiver) open(ctx context.Context, forProof bool) (*Past, error) {
	return Open(ctx, a.js, Options{NoSnapshots: forProof, Progress: a.Progress})
}

func (a *archiver) archiveMore(ctx context.Context) error {
	plan, err := a.findCut(ctx)
	if err != nil || plan.last <= a.moved.Sequence {
		return err
	}
	if err := archive.CheckTrimmable(ctx, a.js); err != nil {
		return err
	}
	segment, err := a.write(ctx, plan.last)
	if err != nil {
		return err
	}
	a.step("proving the files")
	if err := a.prove(ctx, segment); err != nil {
		return err
	}
	if err := segment.CheckConsumers(ctx, a.js); err != nil {
		return errors.Join(err, segment.Remove())
	}
	a.step("publishing log.archived")
	if err := a.announce(ctx, plan); err != nil {
		return err
	}
	return a.trim(ctx, segment)
}

// cut is where the log is to be parted.
type cut struct {
	// last is the last input to be archived, or 0.
	last uint64
	// event is nil if the log already has one that will do.
	event *events.LogArchived
}

// findCut returns the point at which the corrected history first reaches the date. The date never falls below it again.
func (a *archiver) findCut(ctx context.Context) (cut, error) {
	p, err := a.open(ctx, false)
	if err != nil {
		return cut{}, err
	}
	market, err := p.Market(ctx)
	if err != nil {
		return cut{}, err
	}
	status := market.Status()
	latest := status.BusinessDate - events.Date(a.KeepDays)
	a.Before = cmp.Or(a.Before, latest)
	a.moved.Before = a.Before
	switch {
	case status.Edition == events.Edition1:
		return cut{}, errors.New("the log is under edition 1 of the rules, and an archive needs edition 2; run 'margind upgrade' first")
	case status.BusinessDate == 0:
		return cut{}, errors.New("no business day has started, so there is no day to archive")
	case a.Before > status.BusinessDate:
		return cut{}, fmt.Errorf("%s has not started, since the business date is %s; give %s or earlier", a.Before, status.BusinessDate, latest)
	case a.Before > latest:
		return cut{}, fmt.Errorf("the last %d days stay, so that their events can still be voided; give --before %s or earlier, or a lower --keep-days", a.KeepDays, latest)
	}

	last, err := p.log.Close(ctx, a.Before-1)
	if errors.Is(err, store.ErrArchived) || err == nil && last <= p.First() {
		return cut{}, nil
	}
	if err != nil {
		return cut{}, err
	}
	atCut, err := p.log.MarketOnly().EngineAt(ctx, last)
	if err != nil || atCut.Status().BusinessDate == 0 {
		return cut{}, err
	}
	c := cut{last: last}
	if status.ArchivedBefore < a.Before {
		c.event = archivedEvent(status, a.Before, last)
	}
	return c, c.check(market, a.Before)
}

// archivedEvent has the present time, unless the log is too far behind the clock to believe that.
func archivedEvent(status engine.Status, before events.Date, last uint64) *events.LogArchived {
	const believedDays = 6
	header := events.Header{ID: events.ID(fmt.Sprintf("archive-%s-%d", before, last)), Time: time.Now().UTC()}
	if events.DateOf(header.Time) > status.BusinessDate+believedDays {
		header.Time = status.BusinessDate.Time()
	}
	return &events.LogArchived{Header: header, Before: before}
}

// check tries the cut on an engine at the log's end.
func (c cut) check(market *engine.Engine, before events.Date) error {
	if c.event != nil {
		for _, output := range market.Apply(c.event) {
			if alert, isAlert := output.(*events.Alert); isAlert {
				return fmt.Errorf("log.archived would be rejected: %s", alert.Message)
			}
		}
	}
	for _, void := range market.Voids() {
		if void.TargetSequence <= c.last && c.last < void.Sequence {
			return fmt.Errorf("the start of %s lies between the event %q and its void %q; give another day", before, void.Target, void.ID)
		}
	}
	return nil
}

// announce makes sure that no void can reach what is to be trimmed, not even one that was published meanwhile.
func (a *archiver) announce(ctx context.Context, planned cut) error {
	if planned.event != nil {
		if _, err := client.NewPublisher(a.js).Publish(ctx, planned.event); err != nil {
			return fmt.Errorf("publishing log.archived: %w", err)
		}
	}
	now, err := a.findCut(ctx)
	if err == nil && now != (cut{last: planned.last}) {
		err = errors.New("a void has changed these days meanwhile; run the command again")
	}
	return err
}

// trim takes the steps that cannot be undone. Each may be taken again.
func (a *archiver) trim(ctx context.Context, segment *archive.Segment) error {
	steps := []struct {
		doing string
		do    func(context.Context, jetstream.JetStream) error
	}{
		{"checking the files", func(context.Context, jetstream.JetStream) error { return segment.Check() }},
		{"storing the snapshot that replaces them", func(ctx context.Context, _ jetstream.JetStream) error {
			return segment.StoreBase(ctx, a.store, a.store.Replicas())
		}},
		{"checking the consumers", segment.CheckConsumers},
		{"trimming " + events.OutputStream, segment.TrimOutputs},
		{"trimming " + events.InputStream, segment.TrimInputs},
		{"removing the earlier snapshot", segment.DropOtherBases},
	}
	for _, step := range steps {
		a.step(step.doing)
		if err := step.do(ctx, a.js); err != nil {
			return err
		}
	}
	a.moved.Inputs += segment.Files[archive.Inputs].Records
	a.moved.Outputs += segment.Files[archive.Outputs].Records
	a.moved.Sequence = segment.Last()
	return nil
}

// awaitWorkers returns MARGIN_OUT once every partition's checkpoint is past an input.
func (a *archiver) awaitWorkers(ctx context.Context, last uint64) (output, error) {
	const pause = 100 * time.Millisecond
	for began := time.Now(); ; {
		out, err := measureOutput(ctx, a.js)
		if err != nil || out.done() > last {
			return out, err
		}
		if time.Since(began) > past.Patience {
			return out, fmt.Errorf("the workers have stored the outputs only up to input %d, and the archive goes to %d; "+
				"start them, and wait until 'margind status' shows no lag", out.done(), last)
		}
		if err := store.Pause(ctx, pause); err != nil {
			return out, err
		}
	}
}
