package snapshots

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

const (
	// kept is how many recent snapshots stay.
	kept = 3
	// Beside the latest days, the first day of so many weeks and months stays.
	keptWeeks, keptMonths = 8, 12
)

// Prune removes everything from before the three recent snapshots stored last, the remains of interrupted ones too.
func Prune(ctx context.Context, js jetstream.JetStream) error { return prune(ctx, js, kept) }

func prune(ctx context.Context, js jetstream.JetStream, keep int) error {
	entries, err := List(ctx, js)
	if err != nil || len(entries) == 0 {
		return err
	}
	slices.SortFunc(entries, func(a, b Entry) int { return b.Stored.Compare(a.Stored) })
	s, err := store.Stream(ctx, js, streamOf(Bucket))
	if err != nil {
		return err
	}
	keepFrom := s.CachedInfo().State.LastSeq
	for _, entry := range entries[:min(keep, len(entries))] {
		first, err := s.GetMsg(ctx, 1, jetstream.WithGetMsgSubject(entry.chunkSubject))
		if err == nil {
			keepFrom = min(keepFrom, first.Sequence)
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
	}
	if keepFrom <= 1 { // a purge up to 0 or 1 is not bounded at all
		return nil
	}
	return s.Purge(ctx, jetstream.WithPurgeSequence(keepFrom))
}

// PruneDays thins out [DayBucket], for all parts alike. It keeps the latest so many days, the first day of
// 8 weeks and of 12 months, and each part's three last recent snapshots of those days; but nothing archived, or of another log.
func PruneDays(ctx context.Context, s *store.Store, days int) error {
	entries, err := ListIn(ctx, s.JetStream(), DayBucket)
	if err != nil {
		return err
	}
	var sound, unwanted []Entry
	for _, entry := range entries {
		err := s.CheckMark(ctx, entry.Label.Input)
		switch {
		case err == nil:
			sound = append(sound, entry)
		case store.IsRefusal(err):
			unwanted = append(unwanted, entry)
		default:
			return err
		}
	}
	if err := Remove(ctx, s.JetStream(), append(unwanted, surplus(sound, days)...)...); err != nil {
		return err
	}
	return Sweep(ctx, s.JetStream(), DayBucket)
}

// surplus takes entries as they are listed, and returns those that need not be kept.
func surplus(entries []Entry, days int) (unwanted []Entry) {
	wanted := map[uint64]bool{}
	keepFirstOf := func(count int, period func(events.Date) int) {
		firsts := map[int]uint64{}
		for _, entry := range entries {
			at := period(entry.Label.Next)
			_, isCounted := firsts[at]
			if entry.Kind == Day && (isCounted || len(firsts) < count) {
				firsts[at] = entry.Sequence
			}
		}
		for _, sequence := range firsts {
			wanted[sequence] = true
		}
	}
	keepFirstOf(keptWeeks, func(d events.Date) int {
		year, week := d.Time().ISOWeek()
		return year*100 + week
	})
	keepFirstOf(keptMonths, func(d events.Date) int { return d.Time().Year()*12 + int(d.Time().Month()) })

	type object struct {
		sequence uint64
		part     Part
	}
	latest := map[uint64]bool{}
	seen := map[object]bool{}
	recent := map[Part]int{}
	for _, entry := range entries {
		if entry.Kind == Recent {
			recent[entry.Label.Part]++
			// Those from before the latest days are of shards that are no longer run.
			if recent[entry.Label.Part] > kept || len(latest) >= days {
				unwanted = append(unwanted, entry)
			}
			continue
		}
		if len(latest) < days {
			latest[entry.Sequence] = true
		}
		at := object{entry.Sequence, entry.Label.Part}
		if seen[at] || !latest[entry.Sequence] && !wanted[entry.Sequence] {
			unwanted = append(unwanted, entry)
		}
		seen[at] = true
	}
	return unwanted
}

// dropOldestDay makes room in a full bucket.
func dropOldestDay(ctx context.Context, js jetstream.JetStream) error {
	entries, err := ListIn(ctx, js, DayBucket)
	entries = slices.DeleteFunc(entries, func(e Entry) bool { return e.Kind != Day })
	if err != nil || len(entries) == 0 {
		return err
	}
	oldest := entries[len(entries)-1].Sequence
	return Remove(ctx, js, slices.DeleteFunc(entries, func(e Entry) bool { return e.Sequence != oldest })...)
}

// Remove takes objects out of their buckets, and leaves no record of them.
func Remove(ctx context.Context, js jetstream.JetStream, entries ...Entry) error {
	for _, entry := range entries {
		if err := purge(ctx, js, entry.bucket, store.RecordSubject(entry.bucket, entry.Name), entry.chunkSubject); err != nil {
			return err
		}
	}
	return nil
}

func purge(ctx context.Context, js jetstream.JetStream, bucket string, subjects ...string) error {
	s, err := store.Stream(ctx, js, streamOf(bucket))
	if err != nil {
		return err
	}
	for _, subject := range subjects {
		if err := s.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
			return err
		}
	}
	return nil
}

// Sweep removes the remains of interrupted uploads: chunks with no record, which a later upload has outlasted by an hour.
func Sweep(ctx context.Context, js jetstream.JetStream, bucket string) error {
	const abandonedAfter = time.Hour
	s, err := store.Stream(ctx, js, streamOf(bucket))
	if err != nil {
		return err
	}
	info, err := s.Info(ctx, jetstream.WithSubjectFilter("$O."+bucket+".C.*"))
	if err != nil {
		return err
	}
	records, err := readRecords(ctx, js, bucket)
	if err != nil {
		return err
	}
	for _, record := range records {
		entry, _ := entryOf(bucket, record)
		delete(info.State.Subjects, entry.chunkSubject)
	}
	for subject := range info.State.Subjects {
		last, err := store.LastMessage(ctx, js, streamOf(bucket), subject)
		if err == nil && info.State.LastTime.Sub(time.Unix(0, last.StoredAt)) > abandonedAfter {
			err = purge(ctx, js, bucket, subject)
		}
		if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
	}
	return nil
}
