package console_test

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/events"
)

func TestAnAccountsPageFollowsTheDay(t *testing.T) {
	const accounts = 10 // more than are kept
	s := newSite(t, accounts, console.Access{})
	const row = `<td>%s<td class="n">%s<`
	for n := range accounts {
		s.await(fmt.Sprint("/accounts/A", n), "Since the day's start", "waterfall", fmt.Sprintf(row, "Trades", "&#43;1 000"))
	}
	s.publish(s.traffic.MarginChange(150))
	for _, path := range []string{"/accounts/A0", "/accounts/A9"} {
		s.await(path, fmt.Sprintf(row, "Trades", "&#43;1 000"), fmt.Sprintf(row, "Parameters", "&#43;500"))
	}

	head := s.traffic.Head()
	today := events.DateOf(head.Time)
	tomorrow := s.traffic.MarginChange(120)
	tomorrow.EffectiveDate = today + 1
	tomorrow.SettlementDays = new(1)
	s.publish(tomorrow)
	s.await("/parameters", "settles T+2", "then settle T+1")
	s.publish(&events.DayStarted{Header: head, BusinessDate: today + 1})
	s.await("/accounts/A9", "On "+today.String(), fmt.Sprintf(row, "Parameters", "-300"))

	s.publish(&events.WithdrawalRequested{Header: s.traffic.Head(), Account: "A0", Amount: decimal.NewFromInt(7), Asset: markup})
	s.await("/withdrawals", "refused", "&lt;IMG")
}
