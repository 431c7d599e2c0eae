package engine_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// A rule is a story told in lines. Most lines are events, of account A unless they say otherwise:
//
//	day 2024-03-04                        day.started
//	market cash                           no event: later lines are of this market and kind
//	amend FIELDS, replace FIELDS          parameters.changed, effective today
//	list FIELDS                           instruments.listed, with one instrument
//	buy 10 ALFA at 5000                   trade.executed; also sell
//	buy 1 IDX 2024-06-21 call 100 at 4    ... in an option or, without the right and strike, a future
//	price ALFA at 4900                    prices.updated, with one entry
//	rate 6.5                              prices.updated, with only rate_pct
//	cancel t1, deposit 500                trade.cancelled, collateral.moved
//	value FIELDS, policy FIELDS           collateral.valued, policy.changed
//	holidays [2024-03-15]                 calendar.changed
//	adopt 2, house FIELDS                 rules.adopted, house.configured
//	set -5 IDX 2024-06-21 at 100          position.set
//	adjust FIELDS                         contracts.adjusted, with one row, effective today
//	adjust-on 2024-03-06 FIELDS           ... effective on another day
//	delay FIELDS, withdraw 500            settlement.delayed, withdrawal.requested
//	addon FIELDS                          addons.changed, with one row
//	void e4, archive 2024-03-05           event.voided, log.archived
//	at 2024-03-01T09:00:00Z, as p1        no event: the time or the id of the next one
//
// More fields of the event may follow a comma. The other lines say what must then hold:
//
//	= initial_margin: 10000               A's figures; "warning" is part of one, or "none"
//	> call.raised, amount: 10000          an output of the last event, or "nothing"
//
// Every alert and doubt must have its ">" line. A "#" starts the working of a figure.
type rule struct{ name, story string }

// checkRules tells each story after a common setup, to the engine and to the reference model.
func checkRules(t *testing.T, setup string, rules []rule) {
	t.Helper()
	for _, r := range rules {
		t.Run(r.name, func(t *testing.T) {
			s := tell(t, setup+"\n"+r.story)
			if s.checks == 0 {
				t.Error("the story checks nothing")
			}
			if err := compareWithReference(s.log); err != nil {
				t.Error("the reference model differs", err)
			}
			if err := checkSums(s.engine); err != nil {
				t.Error(err)
			}
		})
	}
}

type story struct {
	t             testing.TB
	engine        *engine.Engine
	nextHeader    fields
	log           []events.Input
	today, market string
	line          string
	unmatched     []events.Output // of the last event
	checks        int
}

// fields is a JSON object whose values are still encoded.
type fields map[string]json.RawMessage

func tell(t testing.TB, lines string) *story {
	t.Helper()
	s := &story{t: t, engine: engine.New(), today: "2024-02-28", market: "cash", nextHeader: fields{}}
	s.goOn(lines)
	return s
}

func (s *story) goOn(lines string) {
	s.t.Helper()
	for line := range strings.Lines(lines) {
		line, _, _ = strings.Cut(line, "#")
		verb, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch rest = strings.TrimSpace(rest); verb {
		case "":
		case "market":
			s.market = rest
		case "at":
			s.nextHeader["time"] = json.RawMessage(text(rest))
		case "as":
			s.nextHeader["id"] = json.RawMessage(text(rest))
		case "=":
			s.expectFigures(s.parse(rest))
		case ">":
			s.expectOutput(s.parse("type: " + rest))
		default:
			s.expectNoMoreAlerts()
			s.line = strings.TrimSpace(line)
			s.apply(s.parse(s.event(verb, rest)))
		}
	}
	s.expectNoMoreAlerts()
}

var contractPattern = regexp.MustCompile(`^(\S+?)(?: ([\d-]{10}))?(?: (call|put) ([\d.]+))?(?: at ([-\d.]+))?(,.*)?$`)

func (s *story) contract(words string) string {
	m := contractPattern.FindStringSubmatch(words)
	if m == nil {
		s.t.Fatalf("%s: no contract", s.line)
	}
	return fmt.Sprintf("product: %s, expiry: %s, put_call: %s, strike: %s, price: %s %s", m[1], m[2], m[3], m[4], m[5], m[6])
}

// event spells a line out as YAML.
func (s *story) event(verb, rest string) string {
	switch verb {
	case "day":
		s.today = max(s.today, rest[:len(s.today)])
		return "type: day.started, time: " + s.today + "T05:00:00Z, business_date: " + rest
	case "amend", "replace":
		return fmt.Sprintf("type: parameters.changed, market: %s, kind: %[1]s, mode: %s, effective_date: %s, %s", s.market, verb, s.today, rest)
	case "list":
		return fmt.Sprintf("type: instruments.listed, market: %s, instruments: [{%s}]", s.market, rest)
	case "buy", "sell":
		quantity, contract, _ := strings.Cut(rest, " ")
		return fmt.Sprintf("type: trade.executed, account: A, market: %s, side: %s, quantity: %s, %s", s.market, verb, quantity, s.contract(contract))
	case "price":
		return fmt.Sprintf("type: prices.updated, market: %s, prices: [{%s}]", s.market, s.contract(rest))
	case "rate":
		return fmt.Sprintf("type: prices.updated, market: %s, prices: [], rate_pct: %s", s.market, rest)
	case "cancel":
		return "type: trade.cancelled, account: A, trade_id: " + rest
	case "deposit":
		return "type: collateral.moved, account: A, amount: " + rest
	case "value":
		return "type: collateral.valued, assets: [{" + rest + "}]"
	case "policy":
		return "type: policy.changed, " + rest
	case "adopt":
		return "type: rules.adopted, edition: " + rest
	case "house":
		return "type: house.configured, " + rest
	case "set":
		quantity, contract, _ := strings.Cut(rest, " ")
		return fmt.Sprintf("type: position.set, account: A, market: %s, quantity: %s, %s", s.market, quantity, s.contract(contract))
	case "adjust":
		return s.event("adjust-on", s.today+" "+rest)
	case "adjust-on":
		date, row, _ := strings.Cut(rest, " ")
		return fmt.Sprintf("type: contracts.adjusted, market: %s, effective_date: %s, adjustments: [{%s}]", s.market, date, row)
	case "delay":
		return fmt.Sprintf("type: settlement.delayed, account: A, market: %s, %s", s.market, rest)
	case "withdraw":
		return "type: withdrawal.requested, account: A, amount: " + rest
	case "addon":
		return "type: addons.changed, addons: [{account: A, " + rest + "}]"
	case "void":
		return "type: event.voided, event_id: " + rest
	case "archive":
		return "type: log.archived, before: " + rest
	case "holidays":
		return "type: calendar.changed, holidays: " + rest
	}
	s.t.Fatalf("%s: unknown verb", s.line)
	return ""
}

func (s *story) parse(members string) (f fields) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte("{"+members+"}"), &document); err != nil {
		s.t.Fatalf("%s: %v", members, err)
	}
	if err := json.Unmarshal(toJSON(document.Content[0]), &f); err != nil {
		s.t.Fatal(err)
	}
	return f
}

// toJSON writes numbers as strings, which keeps them exact. Of two equal keys the later wins.
func toJSON(n *yaml.Node) json.RawMessage {
	switch {
	case n.Kind == yaml.MappingNode:
		object := fields{}
		for member := range slices.Chunk(n.Content, 2) {
			object[member[0].Value] = toJSON(member[1])
		}
		return json.RawMessage(text(object))
	case n.Kind == yaml.SequenceNode:
		items := []json.RawMessage{}
		for _, item := range n.Content {
			items = append(items, toJSON(item))
		}
		return json.RawMessage(text(items))
	case n.Tag == "!!bool":
		return json.RawMessage(n.Value)
	case n.Value == "":
		return json.RawMessage("null")
	}
	return json.RawMessage(text(n.Value))
}

func (s *story) apply(given fields) {
	event := s.parse(fmt.Sprintf("id: e%d, time: %sT10:00:00Z", len(s.log)+1, s.today))
	maps.Copy(event, given)
	maps.Copy(event, s.nextHeader)
	clear(s.nextHeader)
	in, err := events.Decode([]byte(text(event)))
	if err != nil {
		s.t.Fatalf("%s: %v", s.line, err)
	}
	s.unmatched = resume(s.engine, s.log).Apply(in)
	s.log = append(s.log, in)
}

func (s *story) expectFigures(want fields) {
	s.t.Helper()
	account, _ := s.engine.Account("A")
	s.expect(text(account), want)
}

func (s *story) expectOutput(want fields) {
	s.t.Helper()
	kind := events.Type(plain(want["type"]))
	at := slices.IndexFunc(s.unmatched, func(out events.Output) bool { return out.Head().Type == kind })
	switch {
	case kind == "nothing" && len(s.unmatched) == 0:
		s.checks++
	case at < 0:
		s.t.Errorf("%s: want %s, got %s", s.line, kind, text(s.unmatched))
	default:
		s.expect(text(s.unmatched[at]), want)
		s.unmatched = slices.Delete(s.unmatched, at, at+1)
	}
}

func (s *story) expectNoMoreAlerts() {
	s.t.Helper()
	for _, out := range s.unmatched {
		switch out.(type) {
		case *events.Alert, *events.DataDoubted:
			s.t.Errorf("%s: unexpected %s", s.line, text(out))
		}
	}
	s.unmatched = nil
}

func plain(value json.RawMessage) string {
	if len(value) == 0 || string(value) == "[]" {
		return "none"
	}
	return strings.Trim(string(value), `"`)
}

func (s *story) expect(object string, want fields) {
	s.t.Helper()
	var got fields
	if err := json.Unmarshal([]byte(object), &got); err != nil {
		s.t.Fatal(err)
	}
	for name, value := range want {
		s.checks++
		have := plain(got[name])
		if name == "warning" {
			have = plain(got["warnings"])
		}
		isProse := name == "warning" || name == "message"
		if have != plain(value) && (!isProse || !strings.Contains(have, plain(value))) {
			s.t.Errorf("%s: %s is %s, want %s", s.line, name, have, plain(value))
		}
	}
}
