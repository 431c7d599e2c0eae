// Package paramset holds the figures of five KELER CCP announcements, and the Budapest
// Stock Exchange's holidays, as events. They are history, not today's parameters.
package paramset

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/contentid"
)

var (
	//go:embed sets/*.json
	sets embed.FS
	//go:embed holidays.txt
	holidays string
)

// ErrUnknown means that no set has the given name.
var ErrUnknown = errors.New("no shipped parameter set")

// Names returns the names of the sets, sorted.
func Names() []string {
	files, _ := sets.ReadDir("sets") // it is embedded
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = strings.TrimSuffix(file.Name(), ".json")
	}
	return names
}

// Load returns a set as a new event, which the caller may change. Its time is the
// start of its effective date, and its Meta holds a [Provenance].
func Load(name string) (*events.ParametersChanged, error) {
	file, err := sets.ReadFile("sets/" + name + ".json")
	if err != nil {
		return nil, fmt.Errorf("%w is named %q; there are %s", ErrUnknown, name, strings.Join(Names(), ", "))
	}
	var data bytes.Buffer
	if err := json.Compact(&data, file); err != nil {
		return nil, fmt.Errorf("the set %s: %w", name, err)
	}
	in, err := events.Decode(data.Bytes())
	if err != nil {
		return nil, fmt.Errorf("the set %s: %w", name, err)
	}
	return in.(*events.ParametersChanged), nil
}

// Provenance says where a shipped event departs from its source, and what that lacks.
type Provenance struct {
	// EffectiveDateAssumed is set when the announcement gives no effective date.
	EffectiveDateAssumed bool     `json:"effective_date_assumed,omitempty"`
	Notes                []string `json:"notes"`
}

// ProvenanceOf returns the provenance in an event's Meta, and the zero Provenance if there is none.
func ProvenanceOf(in events.Input) Provenance {
	var p Provenance
	if json.Unmarshal(in.Head().Meta, &p) != nil {
		return Provenance{}
	}
	return p
}

// Holidays returns the exchange's weekday closures of 2017 to 2026 as a new event. They are
// computed from its holiday rules, and only 2021 and 2022 were checked against published lists.
func Holidays() *events.CalendarChanged {
	calendar := new(events.CalendarChanged)
	for text := range strings.FieldsSeq(holidays) {
		day, err := events.ParseDate(text)
		if err != nil {
			panic(err) // the list is embedded, and tested
		}
		calendar.Holidays = append(calendar.Holidays, day)
	}
	calendar.Header = events.Header{
		ID:   events.ID(fmt.Sprintf("bse-holidays-%.12s", contentid.Of(calendar, ""))),
		Time: calendar.Holidays[0].Time(),
		Meta: json.RawMessage(`{"notes":["The closures of 2017 to 2026 are computed from the exchange's holiday rules. ` +
			`Only 2021 and 2022 were checked against published lists."]}`),
	}
	return calendar
}
