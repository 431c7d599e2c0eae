package eventfile

import (
	"slices"
	"testing"

	"github.com/margind/margind/events"
)

// withoutSheet are the types of input that no sheet can give.
var withoutSheet = []events.Type{events.TypeCalendarChanged, events.TypeDayStarted, events.TypeRiskFilePublished}

func TestEveryInputHasASheet(t *testing.T) {
	covered := slices.Concat(accountTypes, withoutSheet)
	for _, l := range layouts {
		covered = append(covered, l.eventType)
	}
	for _, eventType := range events.InputTypes() {
		if !slices.Contains(covered, eventType) {
			t.Errorf("%s has no layout; add one, or name it in withoutSheet", eventType)
		}
	}
}

func TestAColumnIsReadAlikeInEverySheet(t *testing.T) {
	for _, l := range layouts {
		for _, c := range l.declared {
			if valueKinds[c.name] != c.kind {
				t.Errorf("%s has another kind in a sheet of %s than elsewhere", c.name, l.name)
			}
		}
	}
}
