package eventfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/sheet"
)

// PortfolioAccount holds the rows of a sheet that [Options.Portfolio] lets do without accounts.
const PortfolioAccount events.AccountID = "portfolio"

func (s *sheetFile) accountEvent(row sheet.Row) Record {
	v, problem := s.values(row)
	v["account"] = cmp.Or(v["account"], string(s.Account))
	if s.Portfolio && !s.has("account") {
		v["account"] = cmp.Or(v["account"], string(PortfolioAccount))
	}
	kind := s.accountType(v)
	own, known := accountFields[kind]
	if !known {
		problem = fmt.Errorf("type is %.64q; in a sheet of accounts use one of %v", v["type"], accountTypes)
	}
	v["type"] = string(kind)
	if slices.Contains(own, "market") {
		v["market"] = cmp.Or(v["market"], string(s.Market))
	}
	switch kind {
	case events.TypeTradeExecuted:
		problem = cmp.Or(problem, s.settleSide(v))
	case events.TypePositionSet, events.TypeSettlementDelayed:
		problem = cmp.Or(problem, settleSign(v))
	}
	for _, name := range accountLayout.own {
		if v[name] != "" && name != "market" && !slices.Contains(own, name) {
			problem = cmp.Or(problem, fmt.Errorf("%s is %.64q, but a %s event has none; empty the cell, or pass --ignore-column", name, v[name], kind))
		}
	}
	s.warnOfCase(row.Line, v["account"])

	unpriced := s.Balances && kind == events.TypePositionSet && v["price"] == ""
	unpriced = unpriced || s.Portfolio && !s.has("price") && (kind == events.TypeTradeExecuted || kind == events.TypePositionSet)
	if unpriced {
		v["price"] = "0"
	}
	record := s.event(row.Line, v, v.appendMembers(nil, own...), problem)
	record.Unpriced = unpriced
	record.MayBeTotal = kind == events.TypeCollateralMoved && slices.Contains(totalNames, events.Fold(v["account"]))
	if record.MayBeTotal && !s.Balances {
		s.warn(row.Line, fmt.Sprintf("%q is read as an account; if this row is a total, remove it", v["account"]))
	}
	return record
}

// accountType returns the type that a row names or, failing that, the one that its cells and the headings show.
func (s *sheetFile) accountType(v values) events.Type {
	namesContract := v["product"]+v["quantity"]+v["price"] != ""
	movesCollateral := !namesContract && (v["amount"] != "" || s.has("amount") && !s.has("product"))
	switch {
	case v["type"] != "":
		return events.Type(strings.ToLower(v["type"]))
	case s.Type != "":
		return s.Type
	case v["until"] != "" || s.has("until") && !s.has("side") && namesContract:
		return events.TypeSettlementDelayed
	case !namesContract && v["trade_id"] != "":
		return events.TypeTradeCancelled
	case movesCollateral && s.standsIn(withdrawalColumn):
		return events.TypeWithdrawalRequested
	case movesCollateral:
		return events.TypeCollateralMoved
	case s.Balances || s.standsIn(positionColumn):
		return events.TypePositionSet
	}
	return events.TypeTradeExecuted
}

// warnOfCase warns of two accounts whose names differ only in case.
func (s *sheetFile) warnOfCase(line int, account string) {
	folded := strings.ToLower(account)
	first := s.accounts[folded]
	if first == "" {
		s.accounts[strings.Clone(folded)] = strings.Clone(account)
	} else if first != account {
		s.warn(line, fmt.Sprintf("%q and %q are two accounts, since case counts", first, account))
	}
}

// settleSide takes the side from the sign of the quantity, unless a side is given.
func (s *sheetFile) settleSide(v values) error {
	quantity, negative := strings.CutPrefix(v["quantity"], "-")
	switch {
	case negative && v["side"] == string(events.Buy):
		return signError(v)
	case negative:
		v["side"] = string(events.Sell)
		v["quantity"] = quantity
	case !s.has("side"):
		v["side"] = string(events.Buy)
	}
	return nil
}

// settleSign turns a side into the sign of the quantity, for an event that has no side.
func settleSign(v values) error {
	side := events.Side(v["side"])
	negative := strings.HasPrefix(v["quantity"], "-")
	delete(v, "side")
	switch {
	case negative && side == events.Buy:
		return signError(v)
	case !negative && side == events.Sell && v["quantity"] != "":
		v["quantity"] = "-" + v["quantity"]
	}
	return nil
}

func signError(v values) error {
	return fmt.Errorf("quantity is %s, but the side is buy; a negative quantity is a sale, so mend one of them", v["quantity"])
}
