package market

import (
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Fingerprint stands for an event's content: its fields by value, time and meta aside.
// It only tells a repeat from an id_conflict, and neither changes a figure.
// Snapshots hold fingerprints, so a change to how they are made is a change of format.
type Fingerprint uint64

// FingerprintOf hashes the event's JSON, which writes equal decimals alike, from the end of its header on.
// The parts of a risk file are one event, so they all have the fingerprint of their label.
func FingerprintOf(in events.Input) Fingerprint {
	part, isPart := in.(*events.RiskFilePublished)
	if isPart && part.Parts > 1 {
		return contentOf(&events.RiskFilePublished{RiskFileLabel: part.RiskFileLabel})
	}
	return contentOf(in)
}

func contentOf(in events.Input) Fingerprint {
	// Whatever was decoded can be encoded.
	whole, _ := json.Marshal(in)
	header, _ := json.Marshal(in.Head())
	hash := xxhash.New()
	_, _ = hash.Write(binary.AppendUvarint(nil, uint64(len(in.Type()))))
	_, _ = hash.WriteString(string(in.Type()))
	_, _ = hash.Write(whole[max(0, len(header)-1):])
	return Fingerprint(hash.Sum64())
}

// retention says how long an ID is remembered. Snapshots hold these values.
type retention uint8

const (
	// untyped is for an event of edition 1, which did not note its type. A later edition keeps the ID,
	// and once the days of grace are over it takes it only for a repeat of a lasting event.
	untyped retention = iota
	passing
	lasting
)

// memory is what is remembered of a market event.
type memory struct {
	content   Fingerprint
	arrived   events.Date // the business date then
	retention retention
}

// Arrival is a market event on its way in.
type Arrival struct {
	id events.ID
	memory
}

// Receive looks an event up. If it is not new, it is a repeat or is refused.
func (s *State) Receive(in events.Input) (a Arrival, isNew bool, refused *rules.Refusal) {
	a = Arrival{in.Head().ID, memory{content: FingerprintOf(in), arrived: s.Date, retention: s.retentionOf(in)}}
	for _, void := range s.Voids {
		if void.Target.ID == a.id && void.Target.Content == a.content {
			return a, false, rules.Refuse(events.IDConflict, "id %q is that of an event which %q has voided; if it is right after all, give it a new id", a.id, void.ID)
		}
	}
	earlier, isKnown := s.remembered[a.id]
	if isKnown && earlier.retention == untyped && a.retention != untyped && earlier.arrived != 0 && rules.IsPastGrace(earlier.arrived, s.Date) {
		isKnown = a.retention == lasting && earlier.content == a.content
	}
	if isKnown {
		return a, false, rules.RefuseUnlessRepeat(a.id, earlier.content == a.content)
	}
	return a, true, nil
}

func (s *State) retentionOf(in events.Input) retention {
	switch eventType := in.Type(); {
	case !s.Rules.RemembersChangesForGood:
		return untyped
	case eventType == events.TypePricesUpdated || eventType == events.TypeCollateralValued:
		return passing
	}
	return lasting
}

// Accept remembers an event that has been applied, and doubts its time if that is far ahead.
func (s *State) Accept(a Arrival, cause *rules.Cause) {
	s.remembered[a.id] = a.memory
	switch cause.Type {
	case events.TypeRulesAdopted:
		return // a log that starts with one gives the same outputs as an engine that starts in its edition
	case events.TypeDayStarted:
		s.forgetOld()
	}
	s.lastTime = rules.MomentOf(cause.Time)
	hasEffectiveDate := cause.Type == events.TypeParametersChanged || cause.Type == events.TypeContractsAdjusted || cause.Type == events.TypeRiskFilePublished
	if cause.IsFarAhead && !hasEffectiveDate {
		s.doubt(events.DoubtFutureTime, string(cause.Type), func() string { return cause.FutureTime(s.Date) })
	}
}

// forgetOld dates the events from before the first business day to that day.
func (s *State) forgetOld() {
	for id, seen := range s.remembered {
		mayPass := seen.retention == passing || !s.Rules.RemembersChangesForGood
		if seen.arrived == 0 {
			seen.arrived = s.Date
			s.remembered[id] = seen
		} else if mayPass && rules.IsPastGrace(seen.arrived, s.Date) {
			delete(s.remembered, id)
		}
	}
}

// Logged names a market event of the log.
type Logged struct {
	ID       events.ID
	Content  Fingerprint
	Sequence uint64
	// Day is the business date at which it arrived or, for a void, which it left behind.
	Day events.Date
}

// Void is an accepted event.voided, and the event that it undid.
type Void struct {
	Logged
	Target Logged
}

// Undoes reports whether an input of the log is the void's target, or a repeat of it.
func (v *Void) Undoes(sequence uint64, in events.Input) bool {
	return v.Target.Sequence <= sequence && sequence < v.Sequence &&
		in.Head().ID == v.Target.ID && events.AccountOf(in) == "" && FingerprintOf(in) == v.Target.Content
}

// AcceptVoid remembers a void, in a history that has gone without its target.
func (s *State) AcceptVoid(v Void, at time.Time) {
	s.Voids = append(s.Voids, v)
	s.dropParts(v.Target.ID)
	s.remembered[v.ID] = memory{content: v.Content, arrived: s.Date, retention: lasting}
	s.lastTime = rules.MomentOf(at)
}

// Archive puts the events that arrived before a business date beyond the reach of voids.
func (s *State) Archive(in *events.LogArchived) *rules.Refusal {
	if in.Before > s.Date {
		return rules.Refuse(events.Invalid, "before is %s, which is after the business date %s; give a day that has started", in.Before, s.Date)
	}
	for _, void := range s.Voids {
		// The state at such a cut still holds the voided event, so no later void could start from it.
		if void.Target.Day < in.Before && in.Before <= void.Day {
			return rules.Refuse(events.Invalid, "before is %s, which parts the event %q from its void %q; give a day after %s",
				in.Before, void.Target.ID, void.ID, void.Day)
		}
	}
	s.ArchivedBefore = max(s.ArchivedBefore, in.Before)
	return nil
}
