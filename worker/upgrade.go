package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nats.go/micro"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/replay"
)

const upgradeSubject = "margin.v1.query.upgrade"

// upgradeMessage asks the workers to close the partitions to releases that do not know an edition, and says that they have.
type upgradeMessage struct {
	Edition events.Edition `json:"edition"`
}

// Upgrade is the adoption of the latest edition of the rules, worked out and not yet made.
type Upgrade struct {
	// Trial is what it would do. If the log already has the edition, only Before is set.
	Trial Trial
	// Adoption is nil if the log already has the edition.
	Adoption *events.RulesAdopted
	// Outdated are the running workers that cannot follow.
	Outdated []string
}

// PlanUpgrade tries the adoption on a copy of the live book or, with no worker that can do so, on a replay of the log.
func PlanUpgrade(ctx context.Context, js jetstream.JetStream) (plan Upgrade, err error) {
	if _, err := store.Open(ctx, js); err != nil {
		return plan, err
	}
	plan.Outdated, err = outdatedWorkers(ctx, js)
	if err != nil {
		return plan, err
	}
	var replayed *engine.Engine
	plan.Trial.Before, err = AskOverview(ctx, js.Conn())
	if errors.Is(err, ErrNoWorker) {
		replayed, plan.Trial.Before.Sequence, err = replay.Run(replay.Stream(ctx, js), nil)
	}
	if err != nil {
		return plan, err
	}
	if replayed != nil {
		plan.Trial.Before.Status = replayed.Status()
	}
	if plan.Trial.Before.Edition >= events.LatestEdition {
		return plan, nil
	}

	plan.Adoption = adoptionAt(time.Now(), plan.Trial.Before.Status)
	if replayed != nil {
		plan.Trial, err = tryOn(ctx, scratch{Engine: replayed, sequence: plan.Trial.Before.Sequence}, []events.Input{plan.Adoption})
		return plan, err
	}
	data, err := events.Encode(plan.Adoption)
	if err != nil {
		return plan, err
	}
	plan.Trial, err = AskTrial(ctx, js.Conn(), TrialRequest{Lines: data})
	return plan, err
}

// adoptionAt dates the adoption now, unless the book is so far back that the engine would not believe that time.
func adoptionAt(now time.Time, book engine.Status) *events.RulesAdopted {
	const believedDays = 6
	at := time.Unix(0, 0)
	if book.BusinessDate != 0 {
		at = book.BusinessDate.Time()
	}
	for _, later := range []time.Time{book.Time, now.Truncate(time.Second)} {
		if later.After(at) && events.DateOf(later) <= book.BusinessDate+believedDays {
			at = later
		}
	}
	id := fmt.Sprintf("upgrade-to-edition-%d-%s", events.LatestEdition, now.UTC().Format("20060102T150405.000Z"))
	return &events.RulesAdopted{Header: events.Header{ID: events.ID(id), Time: at.UTC()}, Edition: events.LatestEdition}
}

func outdatedWorkers(ctx context.Context, js jetstream.JetStream) (names []string, _ error) {
	workers, err := askWorkers(ctx, js.Conn())
	for _, status := range workers {
		if status.LatestEdition < events.LatestEdition {
			names = append(names, status.Worker)
		}
	}
	return names, err
}

// Check refuses the upgrade while a worker that cannot follow is running.
func (u Upgrade) Check() error {
	if len(u.Outdated) == 0 {
		return nil
	}
	return fmt.Errorf("these workers are of a release that does not know edition %d: %q; replace them with this release, and try again",
		events.LatestEdition, u.Outdated)
}

// Make closes every partition to the earlier releases, and only then publishes the adoption, whose sequence it returns.
// If it fails between the two, the log is still in its old edition, and a new plan completes the upgrade.
func (u Upgrade) Make(ctx context.Context, js jetstream.JetStream) (sequence uint64, err error) {
	if u.Adoption == nil {
		return 0, errors.New("the log already has the latest edition")
	}
	u.Outdated, err = outdatedWorkers(ctx, js)
	if err := errors.Join(err, u.Check()); err != nil {
		return 0, err
	}
	if err := closeToEarlierReleases(ctx, js, u.Adoption.Edition); err != nil {
		return 0, fmt.Errorf("closing the partitions to earlier releases: %w. The edition is unchanged; try again, with a worker of this release running", err)
	}
	data, err := events.Encode(u.Adoption)
	if err != nil {
		return 0, err
	}
	ack, err := js.Publish(ctx, events.Subject(u.Adoption), data)
	if err != nil {
		return 0, fmt.Errorf("publishing the adoption: %w; it may or may not be stored, so run the command again", err)
	}
	return ack.Sequence, nil
}

// closeToEarlierReleases leaves it to the workers if there are any, since the shipped permissions let only them write checkpoints.
func closeToEarlierReleases(ctx context.Context, js jetstream.JetStream, edition events.Edition) error {
	const patience = 30 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	reply, err := requestOnce(ctx, js.Conn(), upgradeSubject, fmt.Appendf(nil, `{"edition":%d}`, edition))
	if err == nil {
		return decodeReply(reply, new(upgradeMessage))
	}
	if !errors.Is(err, ErrNoWorker) {
		return err
	}
	s, err := store.Open(ctx, js)
	if err != nil {
		return err
	}
	first, err := s.Checkpoint(ctx, 0)
	if err == nil {
		_, err = s.Fence(ctx, first.Partitions, edition, 0)
	}
	return err
}

// upgradeHandler runs in every worker, so that each fences the partitions that it keeps busy.
func (w *Worker) upgradeHandler(ctx context.Context) micro.HandlerFunc {
	return func(request micro.Request) {
		var asked upgradeMessage
		err := decodeStrictly(request.Data(), &asked)
		if err != nil || asked.Edition <= events.Edition1 || asked.Edition > events.LatestEdition {
			respond(w, request, asked, &QueryError{400, fmt.Sprintf(`the request is not {"edition": N}, with N from 2 to %d`, events.LatestEdition)})
			return
		}
		w.store.Announce(asked.Edition)
		respond(w, request, asked, w.fence(ctx, asked.Edition, 0))
	}
}
