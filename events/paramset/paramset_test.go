package paramset_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/announcement"
	"github.com/margind/margind/events/internal/contentid"
	"github.com/margind/margind/events/internal/originals"
	"github.com/margind/margind/events/paramset"
)

func load(t *testing.T, name string) *events.ParametersChanged {
	t.Helper()
	set, err := paramset.Load(name)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestSetsAreComplete(t *testing.T) {
	type outline struct {
		market                         events.Market
		effective                      string
		assumed                        bool
		products, series, rules, rates int
	}
	want := map[string]outline{
		"bse-cash-2022-01":                  {"bse-cash", "2022-01-19", true, 45, 81, 3, 0},
		"bse-equity-derivatives-2021-04":    {"bse-equity-derivatives", "2021-04-28", false, 25, 0, 0, 0},
		"bse-financial-derivatives-2017-08": {"bse-financial-derivatives", "2017-08-01", true, 57, 0, 0, 19},
		"bse-mtf-2022-02":                   {"bse-mtf", "2022-02-23", false, 37, 0, 3, 0},
		"bse-mtf-undated":                   {"bse-mtf", "2021-01-04", true, 34, 0, 3, 0},
	}
	if len(paramset.Names()) != len(want) {
		t.Fatalf("the sets are %v", paramset.Names())
	}
	for _, name := range paramset.Names() {
		set := load(t, name)
		got := outline{
			set.Market, set.EffectiveDate.String(), paramset.ProvenanceOf(set).EffectiveDateAssumed,
			len(set.Products), len(set.Series), len(set.FaceValueRules), len(set.FX),
		}
		if got != want[name] {
			t.Errorf("%s is %+v, want %+v", name, got, want[name])
		}
		if id := contentid.Parameters(set, ""); set.ID != id {
			t.Errorf("%s has the ID %s, but its content gives %s", name, set.ID, id)
		}
	}
	if _, err := paramset.Load("../holidays"); !errors.Is(err, paramset.ErrUnknown) {
		t.Errorf("an unknown name gives %v", err)
	}
}

func TestSetsEqualTheirAnnouncements(t *testing.T) {
	corrections := map[events.ProductCode]events.ProductCode{"41G": "4IG"}
	for _, name := range paramset.Names() {
		set := load(t, name)
		options := announcement.Options{Market: set.Market}
		if paramset.ProvenanceOf(set).EffectiveDateAssumed {
			options.Effective = set.EffectiveDate
		}
		read, _, err := announcement.Read(t.Context(), strings.NewReader(originals.Text(t, name)), options)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for i, row := range read.Products {
			if right, ok := corrections[row.Code]; ok {
				read.Products[i].Code = right
			}
		}
		if contentid.Of(read, "") != contentid.Of(set, "") {
			t.Errorf("%s differs from its announcement; see 'margind params diff'", name)
		}
	}
}

func TestHolidays(t *testing.T) {
	calendar := paramset.Holidays()
	if _, err := events.Encode(calendar); err != nil || len(paramset.ProvenanceOf(calendar).Notes) != 1 {
		t.Fatalf("%v, %s", err, calendar.Meta)
	}
	if !slices.IsSorted(calendar.Holidays) || !slices.Contains(calendar.Holidays, events.NewDate(2022, time.March, 14)) {
		t.Errorf("the holidays are %v", calendar.Holidays)
	}
	for _, day := range calendar.Holidays {
		if weekday := day.Time().Weekday(); weekday == time.Saturday || weekday == time.Sunday {
			t.Errorf("%s is a %s", day, weekday)
		}
	}
}
