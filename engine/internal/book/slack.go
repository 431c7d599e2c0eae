package book

import (
	"math"
	"math/bits"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
)

// slack lets a price event put off the accounts that it provably cannot bring under call.
//
// Each event has a step: the most that any one contract can have moved a requirement, as a part of its
// product's margin. The drift sums the steps. An account's exposure sums its contracts' margins, so its
// requirement has grown by no more than exposure x drift since it was margined. While its spare
// collateral covers that, it has no output, and its figures can wait until someone reads or changes it.
type slack struct {
	drift drift
	// reweighedAt is the generation of the last event that may have changed a product's margin.
	reweighedAt uint64
	// safeUntil is, for each account, the last drift that its spare collateral covers.
	safeUntil []drift
	// deferred are the accounts whose figures are out of date.
	deferred accountSet
	// repriced is room for the holders of the products that one event has repriced.
	repriced accountSet
}

// drift counts in parts of a margin.
type drift int64

const (
	wholeMargin drift = 1 << 24
	neverSafe   drift = -1
	// noBound is the step of a change that is not a mere move of prices, or is so large that it would use up everyone's slack.
	noBound drift = math.MaxInt64
)

// exposure is in whole units of money.
type exposure uint64

const unbounded exposure = math.MaxUint64

func exposureOf(quantity exact.Num, p *market.Product) exposure {
	count, fits := quantity.Whole()
	high, low := bits.Mul64(uint64(max(count, -count)), p.Weight)
	if !fits || high != 0 {
		return unbounded
	}
	return exposure(low)
}

func (e exposure) plus(more exposure) exposure {
	if e > unbounded-more {
		return unbounded
	}
	return e + more
}

// moved returns the exposure after one position has changed.
func (e exposure) moved(before, after exact.Num, p *market.Product) exposure {
	former := exposureOf(before, p)
	if e == unbounded || former > e {
		return unbounded
	}
	return (e - former).plus(exposureOf(after, p))
}

func (b *Book) measureExposure(a *Account) {
	a.exposure = 0
	for _, h := range a.holdings {
		for _, position := range h.positions {
			a.exposure = a.exposure.plus(exposureOf(a.cells.Get(position.quantity), b.market.Product(h.product)))
		}
	}
}

// stepOf turns one contract's move into a part of its product's margin, rounded up.
func stepOf(move exact.Num, isBounded bool, p *market.Product) drift {
	if !isBounded {
		return noBound
	}
	parts, fits := move.Mul(exact.Int(int64(wholeMargin))).Ceil().Whole()
	if !fits || p.Weight == math.MaxUint64 {
		return noBound
	}
	step := drift((uint64(parts) + p.Weight - 1) / p.Weight)
	if step > wholeMargin {
		return noBound
	}
	return step
}

// isLarge reports whether catching up would hold a trade up for too long.
func (a *Account) isLarge() bool { return a.holdingCount > 2*pageHoldings }

// measureSlack must come when an account's figures are up to date.
func (b *Book) measureSlack(a *Account) {
	b.slack.safeUntil[a.index] = neverSafe
	if a.call.IsOpen() || a.isLarge() || a.exposure == unbounded || a.hasShareAddon() {
		return
	}
	spare, fits := a.spare().Whole()
	if !fits || spare < 0 {
		return
	}
	// More margins than this are as good as any number.
	const plenty = 1 << 20
	covered := plenty * wholeMargin
	if uint64(spare)/plenty < uint64(a.exposure) {
		high, low := bits.Mul64(uint64(spare), uint64(wholeMargin))
		parts, _ := bits.Div64(high, low, uint64(a.exposure))
		covered = drift(parts)
	}
	b.slack.safeUntil[a.index] = b.slack.drift + covered
}

// affectHolders values the touched products' contracts anew, and marks for a visit the holders that cannot be put off.
func (b *Book) affectHolders(touched []market.Touch) {
	s := &b.slack
	var largest drift
	for i, step := range b.revalue(touched) {
		switch holders := b.holders.of(touched[i].Product); step {
		case 0:
		case noBound:
			b.input.affected.addAll(holders)
		default:
			s.repriced.addAll(holders)
			largest = max(largest, step)
		}
	}
	s.drift += largest
	for i := range s.repriced.all {
		if s.drift <= s.safeUntil[i] {
			s.deferred.add(i)
		} else {
			b.input.affected.add(i)
		}
	}
	clear(s.repriced)
}

// revalue returns each touched product's step.
func (b *Book) revalue(touched []market.Touch) []drift {
	type job struct {
		touch    int
		contract contractID
		step     drift
	}
	var jobs []job
	steps := make([]drift, len(touched))
	for i, t := range touched {
		p := b.market.Product(t.Product)
		switch {
		case !t.IsRepriced:
			steps[i] = noBound
			b.slack.reweighedAt = b.market.Generation
		case !p.Terms.IsDerivative && len(b.holders.of(t.Product)) > 0:
			move, isBounded := b.market.SpotMove(t)
			steps[i] = stepOf(move, isBounded, p)
		}
		if !p.Terms.IsDerivative {
			continue
		}
		for _, id := range b.contracts.index().ofProduct[t.Product] {
			if b.contracts.list[id].open > 0 {
				jobs = append(jobs, job{touch: i, contract: id})
			}
		}
	}

	inParallel(jobs, contractsAtOnce, func(_ int, some []job) {
		for i := range some {
			some[i].step = b.revalueContract(some[i].contract)
		}
	})
	for _, j := range jobs {
		steps[j.touch] = max(steps[j.touch], j.step)
	}
	return steps
}

func (b *Book) revalueContract(id contractID) drift {
	c := &b.contracts.list[id]
	p := b.market.Product(c.Product)
	before := c.valued
	now := b.value(id, p)
	if before == nil || p.IsListed() {
		return noBound
	}
	move, isBounded := before.Move(&p.Terms, now)
	return stepOf(move, isBounded, p)
}
