package events

import (
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events/internal/zones"
)

// What a house uses until a [HouseConfigured] says otherwise.
const (
	DefaultCurrency Currency = HUF
	DefaultTimeZone TimeZone = "Europe/Budapest"
)

// TimeZone is the IANA name of a time zone, such as Europe/London.
type TimeZone string

// Load returns the zone, from data that is built in and so the same on every machine.
// The empty name stands for [DefaultTimeZone].
func (z TimeZone) Load() (*time.Location, error) {
	if z == "" {
		z = DefaultTimeZone
	}
	return zones.Load(string(z))
}

// Location is [TimeZone.Load] for a name that is known to be good, such as a decoded event's.
// It returns UTC for any other.
func (z TimeZone) Location() *time.Location {
	zone, err := z.Load()
	if err != nil {
		return time.UTC
	}
	return zone
}

// HouseConfigured sets the currency of every figure, and the zone of every date and deadline.
type HouseConfigured struct {
	Header
	Currency Currency `json:"currency"`
	TimeZone TimeZone `json:"time_zone"`
}

// Type returns [TypeHouseConfigured].
func (*HouseConfigured) Type() Type { return TypeHouseConfigured }

func readHouse(o *object) *HouseConfigured {
	house := &HouseConfigured{
		Currency: o.currency(required),
		TimeZone: TimeZone(o.label("time_zone", required, maxLabelChars)),
	}
	if _, err := house.TimeZone.Load(); err != nil {
		mend := "give an IANA name, such as Europe/London"
		if nearest, likely := Nearest(string(house.TimeZone), zones.Names()); likely {
			mend = fmt.Sprintf("give an IANA name; the nearest is %q", nearest)
		}
		o.refuseField("time_zone", mend)
	}
	return house
}

var one = decimal.NewFromInt(1)

// CheckCurrency refuses an input that gives the house's own currency a rate other than 1, or a haircut,
// and a risk file in another currency.
// [Decode] cannot, since it does not know the house. The error's text suits an [Invalid] rejection.
func CheckCurrency(house Currency, in Input) error {
	switch in := in.(type) {
	case *CollateralValued:
		for i, valuation := range in.Assets {
			if valuation.Asset == Asset(house) && !valuation.countsInFull() {
				return fmt.Errorf("assets[%d].asset is %q; %s always counts in full; leave this row out", i, house, house)
			}
		}
	case *RiskFilePublished:
		if in.Currency != house {
			return fmt.Errorf("currency is %q, but the house's is %s; publish a risk file in %[2]s, "+
				"or set the house's currency with house.configured before the first business day", in.Currency, house)
		}
	case *ParametersChanged:
		rate, given := in.FX[house]
		if given && !rate.Equal(one) {
			return fmt.Errorf("fx.%s is %s; the house's own currency always has the rate 1; leave it out", house, rate)
		}
	}
	return nil
}

func (v Valuation) countsInFull() bool { return v.Price.Equal(one) && v.HaircutPct.IsZero() }
