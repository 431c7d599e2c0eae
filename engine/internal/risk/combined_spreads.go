package risk

import (
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// formedPlaces is where the number of spreads formed is cut.
const formedPlaces = 8

// CombinedFormed is what one commodity is charged for the spreads of one rule. A credit is negative.
type CombinedFormed struct {
	Spread        *CombinedSpread
	IsInter       bool
	Count, Amount exact.Num
}

// longSides are tried in this order, since two tiers can each hold both long and short periods.
var longSides = [...]events.LegSide{events.SideA, events.SideB}

func signOf(leg *events.DeltaLeg, long events.LegSide) int {
	if leg.Side == long {
		return 1
	}
	return -1
}

// formIntraSpreads sets the long periods of some legs against the short periods of the others.
func (c *Combined) formIntraSpreads() {
	var all events.PeriodRange
	for i := range c.Rules.intra {
		if c.left(all, 1).IsZero() || c.left(all, -1).IsZero() {
			return
		}
		for _, long := range longSides {
			c.formIntra(&c.Rules.intra[i], long)
		}
	}
}

func (c *Combined) formIntra(s *CombinedSpread, long events.LegSide) {
	count := s.count(func(i int) exact.Num { return c.left(s.Legs[i].PeriodRange, signOf(&s.Legs[i], long)) })
	if count.IsZero() {
		return
	}
	for i := range s.Legs {
		c.use(s.Legs[i].PeriodRange, signOf(&s.Legs[i], long), count.Mul(s.ratios[i]))
	}
	charge := count.Mul(s.rate)
	c.Intra = c.Intra.Add(charge)
	c.note(CombinedFormed{Spread: s, Count: count, Amount: charge})
}

// count is how many spreads the deltas that are left in the legs allow.
func (s *CombinedSpread) count(left func(leg int) exact.Num) exact.Num {
	var count exact.Num
	for i, ratio := range s.ratios {
		delta := left(i)
		if delta.Sign() <= 0 {
			return exact.Num{}
		}
		allowed := delta.DivCut(ratio, formedPlaces)
		if i == 0 || allowed.Cmp(count) < 0 {
			count = allowed
		}
	}
	return count
}

func formInterSpreads(held []*Combined, between []CombinedSpread) {
	var room [events.MaxSpreadLegs]*Combined
	for i := range between {
		s := &between[i]
		legs := room[:0]
		for j := range s.Legs {
			at := slices.IndexFunc(held, func(c *Combined) bool { return c.Rules.Code == s.Legs[j].Commodity })
			if at < 0 {
				break
			}
			legs = append(legs, held[at])
		}
		if len(legs) == len(s.Legs) {
			for _, long := range longSides {
				s.formInter(legs, long)
			}
		}
	}
}

// formInter sets the net deltas that are left in the legs against one another.
func (s *CombinedSpread) formInter(legs []*Combined, long events.LegSide) {
	count := s.count(func(i int) exact.Num {
		periods, sign := s.Legs[i].PeriodRange, signOf(&s.Legs[i], long)
		return legs[i].left(periods, sign).Sub(legs[i].left(periods, -sign))
	})
	if count.IsZero() {
		return
	}
	for i, c := range legs {
		periods := s.Legs[i].PeriodRange
		used := count.Mul(s.ratios[i])
		c.use(periods, signOf(&s.Legs[i], long), used)
		var amount exact.Num
		if s.isCredit {
			amount = c.priceRiskOf(used.Mul(s.rate), periods).Neg()
		} else {
			amount = count.Mul(s.rate).DivRound(exact.Int(int64(len(legs))), LossPlaces)
		}
		c.Inter = c.Inter.Add(amount)
		c.note(CombinedFormed{Spread: s, IsInter: true, Count: count, Amount: amount})
	}
}

// priceRiskOf returns so many deltas' share of some periods' price risk, as it was before any spread formed.
func (c *Combined) priceRiskOf(deltas exact.Num, periods events.PeriodRange) exact.Num {
	losses, net := c.within(periods)
	if net.IsZero() {
		return exact.Num{}
	}
	vector := exact.NewVector(losses)
	return deltas.Mul(priceRisk(&vector, losses.worst())).DivRound(net.Abs(), LossPlaces)
}

// left adds up, without their sign, the deltas that are left in the periods that have that sign.
func (c *Combined) left(periods events.PeriodRange, sign int) exact.Num {
	var sum exact.Num
	for i := range c.periods {
		p := &c.periods[i]
		if p.left.Sign() == sign && periods.Covers(p.period) {
			sum = sum.Add(p.left.Abs())
		}
	}
	return sum
}

// use takes deltas from the periods that have a sign, the earliest first.
func (c *Combined) use(periods events.PeriodRange, sign int, deltas exact.Num) {
	for i := range c.periods {
		p := &c.periods[i]
		if p.left.Sign() == sign && periods.Covers(p.period) {
			taken := exact.Min(deltas, p.left.Abs())
			deltas = deltas.Sub(taken)
			p.left = p.left.Sub(taken.Mul(exact.Int(int64(sign))))
		}
	}
}

func (c *Combined) note(formed CombinedFormed) {
	if c.Explains {
		c.Formed = append(c.Formed, formed)
	}
}
