package engine_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/events"
)

// seededLog is a random log with refused messages among its events. Some have many accounts, or American options.
func seededLog(seed uint64) (log []message) {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 4))}
	length := 200
	if seed%10 == 3 {
		defer func(usual []events.AccountID) { accounts = usual }(accounts)
		for i := range 150 {
			accounts = append(accounts, events.AccountID(fmt.Sprint("M", i)))
		}
		length = 700
	}
	for _, m := range messagesOf(randomLog(seed, length)) {
		if seed%10 == 7 && strings.Contains(m.data, `"kind":"derivatives"`) && !strings.Contains(m.data, `"exercise"`) {
			m.data = strings.ReplaceAll(m.data, `"code":"IDX",`, `"code":"IDX","exercise":"american",`)
		}
		if g.chance(6) && json.Valid([]byte(m.data)) {
			// The sound event follows under the same id, which a rejection must leave free.
			log = append(log, message{m.subject, pick(g, spoilings(m.data, func() []string { return []string{pick(g, wrongValues...)} })...)})
		}
		if g.chance(2) {
			log = append(log, pick(g, laterEvents()...))
		}
		log = append(log, m)
	}
	return log
}

var wrongValues = []string{
	`null`, `true`, `""`, `" "`, `"x\n"`, `"\ud800"`, `-1`, `0`, `1.5`, `101`, `"1e400"`, `1e16`, `"0.00000000001"`, `"1,5"`, `[]`, `{}`, `"huf"`,
	`"1."`, `"XX00000000-1"`, `"2024-1x-01"`, `"2024-13-01"`, `"2024-02-30"`, `"9999-01-01"`, `"1800-01-01T00:00:00Z"`, `"` + strings.Repeat("é", 300) + `"`,
}

// laterFields are those of edition 2, and misspellings that lie nearer to them than to any of edition 1.
var laterFields = []string{
	`"replace":true`, `"replace":false`, `"replace":null`, `"replac":true`, `"price_band":"3"`, `"price_band":"x"`, `"price_bend":3`,
	`"settlement_days":1`, `"settlement_day":1`, `"period":"202403"`, `"perio":"202403"`, `"edition":2`,
}

// spoilings returns a JSON value with one fault, in every way: a field is gone, repeated, added or wrong.
func spoilings(value string, wrong func() []string) (spoilt []string) {
	var members map[string]json.RawMessage
	var items []json.RawMessage
	if json.Unmarshal([]byte(value), &items) == nil && len(items) > 0 {
		spoilt = append(spoilt, text(append(items[:len(items):len(items)], items[0])))
		for _, item := range spoilings(string(items[0]), wrong) {
			spoilt = append(spoilt, text(append([]json.RawMessage{[]byte(item)}, items[1:]...)))
		}
	} else if json.Unmarshal([]byte(value), &members) == nil && len(members) > 0 {
		for _, field := range laterFields {
			spoilt = append(spoilt, value[:len(value)-1]+","+field+"}")
		}
		for _, name := range slices.Sorted(maps.Keys(members)) {
			changed := maps.Clone(members)
			for _, inner := range spoilings(string(members[name]), wrong) {
				changed[name] = []byte(inner)
				spoilt = append(spoilt, text(changed))
			}
			delete(changed, name)
			spoilt = append(spoilt, text(changed), fmt.Sprintf("{%q:%s,%s", name, members[name], value[1:]))
			changed[name+"s"] = members[name]
			spoilt = append(spoilt, text(changed))
		}
	}
	return append(spoilt, wrong()...)
}

func event(kind, id, members string) message {
	subject := events.MarketSubject
	if strings.Contains(members, `"account":"A"`) && kind != "addons.changed" {
		subject = "margin.v1.in.account.A"
	}
	return message{subject, fmt.Sprintf(`{"type":%q,"id":%q,"time":"2024-02-26T10:00:00Z",%s}`, kind, id, members)}
}

// laterEvents are those of edition 2, except rules.adopted.
func laterEvents() []message {
	return []message{
		event("contracts.adjusted", "n1", `"market":"cash","effective_date":"2024-02-27","adjustments":[{"product":"ALFA","quantity_factor":"3","price_factor":"1/3"}]`),
		event("event.voided", "n2", `"event_id":"e1","note":"wrong file"`),
		event("log.archived", "n3", `"before":"2024-02-26"`),
		event("addons.changed", "n4", `"addons":[{"account":"A","name":"concentration","amount":"1000","initial_pct":"10"}]`),
		event("house.configured", "n5", `"currency":"EUR","time_zone":"Europe/Berlin"`),
		event("position.set", "n6", `"account":"A","market":"cash","product":"ALFA","quantity":-5,"price":"100"`),
		event("withdrawal.requested", "n7", `"account":"A","amount":"10"`),
		event("settlement.delayed", "n8", `"account":"A","market":"cash","product":"ALFA","settlement_date":"2024-02-28","until":"2024-03-01"`),
	}
}

// fullEvents give every field of edition 1 a value.
func fullEvents() []message {
	return []message{
		event("day.started", "ID", `"business_date":"2024-02-26","meta":{}`),
		event("parameters.changed", "ID", `"market":"cash","kind":"cash","effective_date":"2024-02-26","mode":"amend","fx":{"EUR":"390"},`+
			`"products":[{"code":"ALFA","isin":"XX0000000001","category":"shares","margin":"10","spread_discount_pct":"50","spread_charge":"4","buffer_pct":"25"}],`+
			`"series":[{"name":"Turbo","margin":"5","buffer_pct":"25"}],`+
			`"face_value_rules":[{"class":"bond","currency":"EUR","factor":"0.1","minimum":"1","under_years":3,"up_to_years":5,"buffer_pct":"25"}]`),
		event("parameters.changed", "ID", `"market":"derivatives","kind":"derivatives","effective_date":"2024-02-26","mode":"replace","fx":{"HUF":"1"},`+
			`"products":[{"code":"IDX","clearing_code":"I","price_range":"10","contract_size":"10","currency":"HUF","spread_range":"1","delivery_pct":"5",`+
			`"vol_range_pct":"5","short_option_minimum_pct":"10","exercise":"european"}],`+
			`"product_spreads":[{"credit_pct":"50","legs":[{"product":"IDX","ratio":"1"},{"product":"OIL","ratio":"2"}]}],`+
			`"scenarios":{"extreme_multiple":"2","extreme_cover_pct":"35","lookahead_days":1}`),
		event("instruments.listed", "ID", `"market":"cash","instruments":[{"isin":"XX0000000005","name":"Bond","class":"bond","currency":"EUR","face_value":"100","maturity":"2026-01-01"}]`),
		event("instruments.listed", "ID", `"market":"cash","instruments":[{"isin":"XX0000000006","class":"certificate","series":"Turbo"}]`),
		event("prices.updated", "ID", `"market":"derivatives","rate_pct":"5","prices":[{"product":"IDX","expiry":"2024-03-15","strike":"100","put_call":"put",`+
			`"price":"3","volatility_pct":"20","delta":"-0.5","risk_array":[1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16]}]`),
		event("collateral.valued", "ID", `"assets":[{"asset":"EUR","price":"390","haircut_pct":"5"}]`),
		event("calendar.changed", "ID", `"holidays":["2024-03-15"]`),
		event("policy.changed", "ID", `"threshold":"1","minimum_change":"1","intraday_minutes":60,"morning_time":"08:50"`),
		event("trade.executed", "ID", `"account":"A","position_account":"own","market":"cash","product":"ALFA","side":"buy","quantity":1,"price":"100","settlement_date":"2024-02-28"`),
		event("trade.executed", "ID", `"account":"A","market":"derivatives","product":"IDX","side":"sell","quantity":1,"price":"3","expiry":"2024-03-15","strike":"100","put_call":"put"`),
		event("trade.cancelled", "ID", `"account":"A","trade_id":"none"`),
		event("collateral.moved", "ID", `"account":"A","amount":"5","asset":"EUR"`),
	}
}

// refusedLog spoils every field of every event in every way, and adds messages that are no events.
func refusedLog(t *testing.T) (log []message) {
	add := func(subject, data string) {
		log = append(log, message{subject, strings.Replace(data, `"ID"`, fmt.Sprintf(`"r%d"`, len(log)), 1)})
	}
	for _, m := range fullEvents() {
		if _, err := events.Decode([]byte(m.data)); err != nil {
			t.Fatal(err)
		}
		add(m.subject, m.data)
		for _, data := range spoilings(m.data, func() []string { return wrongValues }) {
			add(m.subject, data)
		}
	}
	for _, m := range laterEvents() {
		for _, data := range spoilings(m.data, func() []string { return []string{`true`} }) {
			add(m.subject, data)
		}
	}
	for _, m := range slices.Concat(fullEvents(), laterEvents()) {
		for _, subject := range []string{events.MarketSubject, "margin.v1.in.account.A", "margin.v1.in.account.B", "margin.v1.in.account.A.x", "margin.v1.in.other"} {
			add(subject, m.data)
		}
		var indented strings.Builder
		for _, part := range strings.SplitAfter(m.data, ",") {
			indented.WriteString(part + "\n\t")
		}
		for _, data := range []string{
			indented.String(), m.data + "x", m.data + m.data, m.data[:len(m.data)/2], "\ufeff" + m.data, strings.ToUpper(m.data),
			strings.Replace(m.data, "ID", "\xff", 1), strings.Replace(m.data, "T10:00:00Z", "t11:00:00.5+01:00", 1),
			strings.Replace(m.data, `"type"`, `"\u0074ype"`, 1), m.data[:9] + strings.ToUpper(m.data[9:12]) + m.data[12:],
		} {
			add(m.subject, data)
		}
	}
	return append(log,
		message{events.MarketSubject, ""},
		event("policy.changed", "large", `"meta":{"x":"`+strings.Repeat("x", events.MaxEventBytes)+`"}`),
		event("trade.executed", "both", `"account":"A","market":"cash","product":"ALFA","side":"buy","quantity":1,"price":"1","settlement_date":"2024-02-28","expiry":"2024-03-15"`),
		event("parameters.changed", "k1", `"market":"d","kind":"derivatives","effective_date":"2024-02-26","mode":"amend","series":[{"name":"T","margin":"5"}]`),
		event("parameters.changed", "k2", `"market":"d","kind":"derivatives","effective_date":"2024-02-26","mode":"amend","face_value_rules":[{"class":"fund","currency":"EUR","factor":"1","minimum":"1"}]`),
		event("parameters.changed", "k3", `"market":"c","kind":"cash","effective_date":"2024-02-26","mode":"amend","product_spreads":[{"credit_pct":"5","legs":[{"product":"I","ratio":"1"},{"product":"O","ratio":"2"}]}]`),
		event("parameters.changed", "k4", `"market":"c","kind":"cash","effective_date":"2024-02-26","mode":"amend","scenarios":{"lookahead_days":1}`),
		event("parameters.changed", "k5", `"market":"c","kind":"cash","effective_date":"2024-02-26","mode":"amend","fx":{"EUR":"1","eur":"2"}`),
		event("instruments.listed", "k6", `"market":"cash","instruments":[{"isin":"XX0000000006","class":"fund","series":"Turbo"}]`),
	)
}

// limitsLog takes one account past the limits on warnings, parameter ids and parked trades, and an option past its model's.
func limitsLog() (log []message) {
	add := func(kind, members string, args ...any) {
		log = append(log, event(kind, fmt.Sprint("e", len(log)), fmt.Sprintf(members, args...)))
	}
	const change = `"market":"cash","kind":"cash","effective_date":"2024-02-26","mode":%q,"products":[{"code":"P%d","margin":"10"}]`
	const trade = `"account":"A","position_account":"p%d","market":"cash","product":"P%d","side":"buy","quantity":3,"price":"100"`
	add("day.started", `"business_date":"2024-02-26"`)
	for i := range 210 {
		add("trade.executed", trade, max(0, i-170), i)
	}
	for i := range 210 {
		add("parameters.changed", change, "amend", i)
	}
	for i := range 25 {
		add("collateral.moved", `"account":"A","asset":"X%d","amount":"1"`, i)
	}
	add("parameters.changed", change, "replace", 0)
	for i := range 60 {
		add("trade.cancelled", `"account":"A","trade_id":"e%d"`, 3*i)
	}
	add("parameters.changed", `"market":"d","kind":"derivatives","effective_date":"2024-02-26","mode":"amend",`+
		`"products":[{"code":"IDX","price_range":"10","contract_size":"10"}]`)
	add("trade.executed", `"account":"A","market":"d","product":"IDX","side":"sell","quantity":1,"price":"3","expiry":"2024-05-17","strike":"100","put_call":"put"`)
	for _, rate := range []string{"5", "-9999999", "5"} { // the second leaves the model with no finite result
		add("prices.updated", `"market":"d","rate_pct":%q,"prices":[{"product":"IDX","expiry":"2024-05-17","price":"100","volatility_pct":"20"}]`, rate)
	}
	for _, day := range []string{"02-27", "02-29", "03-05", "03-12", "06-03"} {
		add("day.started", `"business_date":"2024-%s"`, day)
		log = append(log, log[1], log[300])
	}
	return log
}
