package rules

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/events"
)

// Refusal says why an event is rejected, or why a trade must wait.
type Refusal struct {
	Reason  events.Reason
	Message string
}

// Refuse returns a refusal with a formatted message.
func Refuse(reason events.Reason, format string, args ...any) *Refusal {
	return &Refusal{reason, fmt.Sprintf(format, args...)}
}

// RefuseUnlessRepeat answers an event whose ID is known. A repeat does nothing, and gets nil.
func RefuseUnlessRepeat(id events.ID, isSameContent bool) *Refusal {
	if isSameContent {
		return nil
	}
	return Refuse(events.IDConflict, "id %q was already used for an event with other content; give this one an id of its own", id)
}

// Suggest names the known name that was likely meant, or else gives other advice.
func Suggest[T ~string](name T, known []T, otherwise string) string {
	if nearest, likely := events.Nearest(name, known); likely {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return otherwise
}

// Doubt is one that an input has raised, for one account or for none.
type Doubt struct {
	Reason events.DoubtReason
	first  string
	more   int
}

// Message describes the first thing that was doubted, and counts the others.
func (d Doubt) Message() string {
	if d.more == 0 {
		return d.first
	}
	return fmt.Sprintf("%s (and %d more of the kind)", d.first, d.more)
}

// Doubts has at most one for each reason.
type Doubts []Doubt

// Add raises a doubt. Only the first of its reason is described.
func (all *Doubts) Add(reason events.DoubtReason, describe func() string) {
	for i := range *all {
		if (*all)[i].Reason == reason {
			(*all)[i].more++
			return
		}
	}
	*all = append(*all, Doubt{Reason: reason, first: describe()})
}

// Doubted is the things that have been doubted in this business day, so that a feed causes no flood.
type Doubted map[string]struct{}

// Mark notes a doubt about a thing, and reports whether it is the day's first.
func (d *Doubted) Mark(reason events.DoubtReason, thing string) bool {
	key := string(reason) + " " + thing
	if _, isKnown := (*d)[key]; isKnown {
		return false
	}
	if *d == nil {
		*d = Doubted{}
	}
	(*d)[key] = struct{}{}
	return true
}

// CodeDoubted reads or writes the day's doubts.
func CodeDoubted(c *codec.Codec, d *Doubted) {
	codec.Each(c, slices.Sorted(maps.Keys(*d)), func(key string) {
		codec.Text(c, &key)
		if c.Reading() {
			reason, thing, _ := strings.Cut(key, " ")
			d.Mark(events.DoubtReason(reason), thing)
		}
	})
}
