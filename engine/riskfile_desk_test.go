package engine_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
	"github.com/margind/margind/events/riskfile/riskfiletest"
)

// desk is a log in euros with one account, A, that starts on 4 March 2024. Beside its engine it
// keeps a twin that is restored from a snapshot before each event, and must give the same outputs.
type desk struct {
	t     *testing.T
	e     *engine.Recording
	now   time.Time
	count int
}

func newDesk(t *testing.T) *desk {
	d := &desk{t: t, e: engine.NewRecording(engine.Options{Edition: events.Edition2}), now: time.Date(2024, 3, 4, 9, 0, 0, 0, time.UTC)}
	d.send("house.configured", `"currency":"EUR","time_zone":"UTC"`)
	d.send("day.started", `"business_date":"2024-03-04"`)
	return d
}

// said is what some events caused.
type said struct {
	t       *testing.T
	outputs []events.Output
}

func (d *desk) apply(inputs ...events.Input) said {
	d.t.Helper()
	all := said{t: d.t}
	for _, in := range inputs {
		twin, err := engine.Restore(bytes.NewReader(snapshotOf(d.t, d.e.Engine)))
		if err != nil {
			d.t.Fatal(err)
		}
		outputs := d.e.Apply(in)
		all.outputs = append(all.outputs, outputs...)
		if in.Type() == events.TypeEventVoided {
			continue
		}
		err = differ("a restored engine's outputs", twin.Apply(in), outputs)
		if err != nil || twin.Digest() != d.e.Digest() {
			d.t.Fatalf("a restored engine differs after %s: %v", in.Head().ID, err)
		}
	}
	return all
}

func (d *desk) send(kind events.Type, fields string) said {
	d.t.Helper()
	d.count++
	in, err := events.Decode(fmt.Appendf(nil, `{"type":%q,"id":"e%d","time":%q,%s}`, kind, d.count, d.now.Format(time.RFC3339), fields))
	if err != nil {
		d.t.Fatal(err)
	}
	return d.apply(in)
}

// contractFields reads a name such as "INDEX 202403 C1000" or "INDEX 2024-03-15".
func contractFields(name string) string {
	words := strings.Fields(name)
	fields := fmt.Sprintf(`"product":%q,"period":%q`, words[0], words[1])
	if strings.Contains(words[1], "-") {
		fields = strings.Replace(fields, "period", "expiry", 1)
	}
	if len(words) > 2 {
		fields += fmt.Sprintf(`,"put_call":%q,"strike":%q`, map[byte]string{'C': "call", 'P': "put"}[words[2][0]], words[2][1:])
	}
	return fields
}

func (d *desk) trade(quantity int, name, price string) said {
	d.t.Helper()
	side := events.Buy
	if quantity < 0 {
		side = events.Sell
	}
	return d.send("trade.executed", fmt.Sprintf(`"account":"A","market":"example",%s,"side":%q,"quantity":%d,"price":%q`,
		contractFields(name), side, max(quantity, -quantity), price))
}

func (d *desk) price(name, fields string) said {
	d.t.Helper()
	return d.send("prices.updated", fmt.Sprintf(`"market":"example","prices":[{%s,%s}]`, contractFields(name), fields))
}

func (d *desk) roll(day int) said {
	d.t.Helper()
	d.now = time.Date(2024, 3, day, 6, 0, 0, 0, time.UTC)
	return d.send("day.started", fmt.Sprintf(`"business_date":"2024-03-%02d"`, day))
}

// smallFile returns the small file as made on a day of March at an hour, with some texts replaced, in three parts.
func smallFile(t *testing.T, day, hour int, oldAndNew ...string) []events.Input {
	t.Helper()
	dates := []string{"202403040800", fmt.Sprintf("202403%02d%02d00", day, hour), "<date>20240304", fmt.Sprintf("<date>202403%02d", day)}
	file, err := riskfile.Read(strings.NewReader(strings.NewReplacer(append(dates, oldAndNew...)...).Replace(riskfiletest.Small)), nil)
	if err != nil {
		t.Fatal(err)
	}
	whole, err := file.Events(time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	first := whole[0]
	first.Parts = 3
	second := &events.RiskFilePublished{Header: first.Header, RiskFileLabel: first.RiskFileLabel, Part: 2, Contracts: first.Contracts[:2]}
	third := &events.RiskFilePublished{Header: first.Header, RiskFileLabel: first.RiskFileLabel, Part: 3, Contracts: first.Contracts[2:]}
	first.Contracts = nil
	return []events.Input{first, second, third}
}

func (d *desk) publish(day, hour int, oldAndNew ...string) said {
	d.t.Helper()
	return d.apply(smallFile(d.t, day, hour, oldAndNew...)...)
}

// are checks each output's reason or, if it has none, its type, in any order.
func (s said) are(want ...string) said {
	s.t.Helper()
	var got []string
	for _, output := range s.outputs {
		switch output := output.(type) {
		case *events.Alert:
			got = append(got, string(output.Reason))
		case *events.DataDoubted:
			got = append(got, string(output.Reason))
		default:
			got = append(got, string(output.Head().Type))
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		s.t.Fatalf("got %v, want %v\n%s", got, want, text(s.outputs))
	}
	return s
}

func (s said) mention(want string) {
	s.t.Helper()
	if !strings.Contains(text(s.outputs), want) {
		s.t.Fatalf("%s is not in %s", want, text(s.outputs))
	}
}

func (s said) settle(amount string) {
	s.t.Helper()
	s.mention(`"settlement":"` + amount + `"`)
}

// margins also checks that the explanation adds up.
func (d *desk) margins(initial, variation string) {
	d.t.Helper()
	x := explain(d.e.Engine, "A")
	if !x.InitialMargin.Equal(dec(initial)) || !x.VariationMargin.Equal(dec(variation)) {
		d.t.Fatalf("got margins %s and %s, want %s and %s\n%s", x.InitialMargin, x.VariationMargin, initial, variation, text(x))
	}
	left := x.InitialMargin
	for _, pa := range x.PositionAccounts {
		left = left.Sub(pa.UnusedOptionValue)
		for _, p := range pa.Products {
			for _, charge := range p.Charges {
				left = left.Sub(charge.Amount)
			}
		}
	}
	if !left.IsZero() {
		d.t.Fatalf("the charges leave %s unexplained\n%s", left, text(x))
	}
}

// richDesk has the small file in force, and collateral enough to have no calls.
func richDesk(t *testing.T, oldAndNew ...string) *desk {
	d := newDesk(t)
	d.send("collateral.moved", `"account":"A","amount":1000000`)
	d.publish(4, 8, oldAndNew...)
	return d
}
