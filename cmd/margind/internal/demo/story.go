package demo

import (
	"errors"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/report"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/paramset"
	"github.com/margind/margind/worker/replay"
)

const (
	mtf                  events.Market = "bse-mtf"
	cash                 events.Market = "bse-cash"
	equityDerivatives    events.Market = "bse-equity-derivatives"
	financialDerivatives events.Market = "bse-financial-derivatives"
)

var (
	march = events.NewDate(2022, time.March, 18)
	june  = events.NewDate(2022, time.June, 17)
)

func number(text string) decimal.Decimal { return decimal.RequireFromString(text) }

// Tell runs the story. Every figure that it prints comes back from the worker, or from the replay.
func (s *Stage) Tell() error {
	s.sayf("A worker and a NATS server are running. The parameters are KELER CCP's; the trades are made up.")
	change := s.tellCall()
	s.tellSpreads()
	s.tellReplay(change)
	return s.err
}

func (s *Stage) tellCall() *events.ParametersChanged {
	s.at(22, 8, 0)
	holidays := paramset.Holidays()
	holidays.Time = s.now
	s.publish(holidays)
	for _, name := range []string{"bse-mtf-undated", "bse-cash-2022-01", "bse-equity-derivatives-2021-04", "bse-financial-derivatives-2017-08"} {
		s.announce(name)
	}
	s.startDay(22)

	s.sayf("\n1. 22 February 2022: ALFA deposits 1 000 000 HUF and buys 100 Linde shares.")
	s.at(22, 10, 0)
	s.publish(s.deposit("ALFA", number("1000000")), s.trade("ALFA", mtf, "LINDE PLC", 100, number("93000")))
	s.showMargin("ALFA")

	s.sayf("\n2. Announcement 25/2022 is published, and takes effect as 23 February starts.")
	s.at(22, 16, 0)
	change := s.announce("bse-mtf-2022-02")
	s.at(22, 19, 0)
	s.startDay(23)
	s.showMargin("ALFA")
	raised := s.awaitCall()
	s.sayf("   %s %s: %s HUF, due %s", raised.Type, raised.CallID, render.Amount(raised.Amount), render.Moment(raised.DueAt, events.DefaultTimeZone))

	s.sayf("\n3. At 08:30 ALFA pays in %s HUF.", render.Amount(raised.Amount))
	s.at(23, 8, 30)
	s.publish(s.deposit("ALFA", raised.Amount))
	cleared := s.awaitCall()
	s.sayf("   %s %s: collateral %s, shortfall %s", cleared.Type, cleared.CallID, render.Amount(cleared.Collateral), render.Amount(cleared.Shortfall))
	return change
}

func (s *Stage) tellSpreads() {
	s.sayf("\n4. A settlement-day spread: BETA buys 100 OTP for 24 February and sells 60 for the 25th.")
	s.at(23, 9, 5)
	long, short := s.trade("BETA", cash, "OTP", 100, number("16000")), s.trade("BETA", cash, "OTP", -60, number("16000"))
	long.SettlementDate, short.SettlementDate = february(24), february(25)
	s.publish(s.deposit("BETA", number("200000")), long, short)
	s.showMargin("BETA")

	s.sayf("\n5. A futures spread, on the 2017 figures: GAMMA buys 10 March EUR/HUF and sells 4 June.")
	long, short = s.trade("GAMMA", financialDerivatives, "EUR/HUF", 10, number("358")), s.trade("GAMMA", financialDerivatives, "EUR/HUF", -4, number("362.5"))
	long.Expiry, short.Expiry = march, june
	s.publish(s.deposit("GAMMA", number("100000")), long, short)
	s.showMargin("GAMMA")
}

func (s *Stage) showMargin(id events.AccountID) {
	account := s.account(id)
	for _, b := range account.PositionAccounts {
		for _, p := range b.Products {
			for _, c := range p.Charges {
				s.showCharge(p, c)
			}
		}
	}
	s.sayf("   requirement %s, collateral %s, shortfall %s", render.Amount(account.Requirement), render.Amount(account.Collateral), render.Amount(account.Shortfall))
}

func (s *Stage) showCharge(p engine.ProductMargin, c engine.Charge) {
	s.sayf("   %s %s = %s", p.Code, render.Charge(p, c), render.Amount(c.Amount))
}

func (s *Stage) tellReplay(change *events.ParametersChanged) {
	s.sayf("\n6. A replay: what if the announcement had applied a day earlier?")
	var impact replay.Impact
	s.do(func() (err error) {
		impact, err = replay.Weigh(replay.Stream(s.ctx, s.js), replay.Trial{Change: change, From: february(22)})
		return err
	})
	for _, day := range impact.Days {
		for _, a := range day.Accounts {
			if a.Effect != "" {
				s.sayf("   %s %s: requirement %s, not %s; a call for %s %s", day.BusinessDate, a.Account,
					render.Amount(a.Requirement.After), render.Amount(a.Requirement.Before), render.Amount(a.Call.After), a.Effect)
			}
		}
	}

	s.sayf("\n7. And a replay to check the stored outputs.")
	s.awaitCheckpoints()
	s.do(func() error {
		verdict, err := replay.Verify(s.ctx, s.js, replay.Stream(s.ctx, s.js), replay.Scope{})
		if err != nil {
			return err
		}
		if _, err := s.out.Write([]byte("   ")); err != nil {
			return err
		}
		if err := report.Verdict(s.out, verdict); err != nil || verdict.Difference == nil {
			return err
		}
		return errors.New("the stored outputs are not what the log implies")
	})
}
