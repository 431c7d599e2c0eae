package risk

import (
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// Combined is the margin of one combined commodity of a risk file, in one position account.
// Add its positions, then call [FinishCombined]. docs/risk-files.md has the rules.
type Combined struct {
	Rules   *CombinedRules
	periods []periodRisk // in order

	Scan, Intra, Spot exact.Num
	// Inter is what spreads with other commodities add. A credit makes it negative.
	Inter   exact.Num
	Minimum exact.Num
	// Unscanned is the charge for short options that are outside the scan.
	Unscanned exact.Num
	// Formed lists the spreads in the order in which they formed, if Explains was set before that.
	Explains bool
	Formed   []CombinedFormed

	optionValue exact.Num
}

// periodRisk sums the positions of one period.
type periodRisk struct {
	period events.Period
	losses scenarioLosses
	// delta is the net of the positions, and left is what spreads have not used of it.
	delta, left exact.Num
}

type scenarioLosses [events.Scenarios]exact.Num

// Add takes an open position. Its period is the one in which tiers and spreads count it.
func (c *Combined) Add(t *Terms, period events.Period, v *Valuation, quantity exact.Num) {
	if !v.IsScanned {
		c.Unscanned = c.Unscanned.Add(quantity.Neg().AtLeastZero().Mul(t.Margin.Add(v.Worth)))
		return
	}
	if c.periods == nil {
		const usualPeriods = 4
		c.periods = make([]periodRisk, 0, usualPeriods)
	}
	at := 0
	for at < len(c.periods) && c.periods[at].period < period {
		at++
	}
	if at == len(c.periods) || c.periods[at].period != period {
		c.periods = slices.Insert(c.periods, at, periodRisk{period: period})
	}
	p := &c.periods[at]
	for i := range p.losses {
		p.losses[i] = p.losses[i].Add(quantity.Mul(v.Losses.At(i)))
	}
	p.delta = p.delta.Add(quantity.Mul(v.Delta))
	p.left = p.delta

	if v.IsOption {
		c.optionValue = c.optionValue.Add(quantity.Mul(v.Worth))
	}
	if v.IsOption && quantity.Sign() < 0 {
		c.Minimum = c.Minimum.Sub(quantity.Mul(c.Rules.minimumIn(period)))
	}
}

// FinishCombined works out every charge of the commodities that one position account holds.
// The spreads between commodities are in order of priority.
func FinishCombined(held []*Combined, between []CombinedSpread) {
	for _, c := range held {
		c.Scan = c.scan()
		c.formIntraSpreads()
		c.Spot = c.spot()
	}
	formInterSpreads(held, between)
}

// scan adds up the worst loss of each scan tier, and rounds the sum to a whole unit.
func (c *Combined) scan() exact.Num {
	var scan exact.Num
	for first := range c.periods {
		tier := c.scanTier(first)
		var losses scenarioLosses
		isFirstOfTier := true
		for i := 0; i < len(c.periods) && isFirstOfTier; i++ {
			if c.scanTier(i) == tier {
				losses.add(&c.periods[i].losses)
				isFirstOfTier = i >= first
			}
		}
		if isFirstOfTier {
			scan = scan.Add(losses[losses.worst()].AtLeastZero())
		}
	}
	return scan.DivRound(exact.One, 0)
}

// scanTier returns the same number for periods that are scanned together.
func (c *Combined) scanTier(at int) int {
	if c.Rules.ScanByPeriod {
		return at
	}
	return slices.IndexFunc(c.Rules.ScanTiers, func(tier events.PeriodRange) bool { return tier.Covers(c.periods[at].period) })
}

// spot charges the deltas of periods that are close to delivery: those that intra spreads used, and the rest.
func (c *Combined) spot() exact.Num {
	var charge exact.Num
	for i := range c.periods {
		p := &c.periods[i]
		rate := c.Rules.spotRateIn(p.period)
		charge = charge.Add(p.delta.Sub(p.left).Abs().Mul(rate.spread)).Add(p.left.Abs().Mul(rate.outright))
	}
	return charge
}

// Charged is the risk before the short option minimum.
func (c *Combined) Charged() exact.Num { return c.Scan.Add(c.Intra).Add(c.Spot).Add(c.Inter) }

// Risk is the commodity's margin before net option value.
func (c *Combined) Risk() exact.Num { return exact.Max(c.Charged(), c.Minimum).Add(c.Unscanned) }

// OptionValue is the net option value that counts.
func (c *Combined) OptionValue() exact.Num {
	if c.Rules.CapOptionValue {
		return exact.Min(c.optionValue, c.Risk())
	}
	return c.optionValue
}

// Initial may be negative: the floor at 0 applies to a position account's derivatives together.
func (c *Combined) Initial() exact.Num { return c.Risk().Sub(c.OptionValue()) }

// Losses returns the loss of all periods together in each scenario, and the first worst scenario, from 0.
func (c *Combined) Losses() (losses [events.Scenarios]exact.Num, worst int) {
	all, _ := c.within(events.PeriodRange{})
	return all, all.worst()
}

// within returns the losses and the net delta of some periods.
func (c *Combined) within(periods events.PeriodRange) (losses scenarioLosses, delta exact.Num) {
	for i := range c.periods {
		if periods.Covers(c.periods[i].period) {
			losses.add(&c.periods[i].losses)
			delta = delta.Add(c.periods[i].delta)
		}
	}
	return losses, delta
}

func (l *scenarioLosses) add(more *scenarioLosses) {
	for i := range l {
		l[i] = l[i].Add(more[i])
	}
}

// worst returns the first of the worst scenarios.
func (l *scenarioLosses) worst() int {
	worst := 0
	for i := range l {
		if l[i].Cmp(l[worst]) > 0 {
			worst = i
		}
	}
	return worst
}
