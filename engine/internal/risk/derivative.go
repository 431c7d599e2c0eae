package risk

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// Valuation is the risk and the worth of one long derivative contract. It is never changed once it is made.
type Valuation struct {
	Expiry   events.Date
	IsOption bool
	// IsScanned is false for an option that has expired, or that has neither a risk array nor the inputs of a model.
	IsScanned  bool
	InDelivery bool
	HasPrice   bool
	// IsPriceOld is set for a future whose price was not good enough for the last roll.
	IsPriceOld bool
	Warnings   Warnings

	Price, Delta exact.Num
	// Worth is an option's. It goes into net option value if the option is scanned, and else into a short one's charge.
	Worth  exact.Num
	Losses exact.Vector
}

// Result is an open position's gain since the last roll: a future's at its last price, or an option's premiums.
func (v *Valuation) Result(t *Terms, quantity, cost exact.Num) exact.Num {
	switch {
	case v.IsOption && !t.IsFuturesStyle:
		return t.ClosedResult(cost)
	case !v.HasPrice:
		return exact.Num{}
	case v.IsPriceOld:
		return exact.Min(t.Result(quantity, cost, v.Price), exact.Num{})
	}
	return t.Result(quantity, cost, v.Price)
}

// Move bounds how far one contract, long or short, moves any account's margins when its
// valuation goes from v to next under the same terms. It reports false if there is no such bound.
func (v *Valuation) Move(t *Terms, next *Valuation) (exact.Num, bool) {
	isLike := v.IsScanned == next.IsScanned && v.InDelivery == next.InDelivery &&
		v.HasPrice == next.HasPrice && v.IsPriceOld == next.IsPriceOld && v.Warnings == next.Warnings
	if !isLike || t.EarnsCredit {
		return exact.Num{}, false
	}
	move := v.Losses.Distance(&next.Losses)
	move = move.Add(next.Delta.Sub(v.Delta).Abs().Mul(t.SpreadCharge))
	if v.IsOption {
		return move.Add(next.Worth.Sub(v.Worth).Abs()), true
	}
	return move.Add(next.Price.Sub(v.Price).Abs().Mul(t.PointValue)), true
}

// Derivative is the margin of one derivative product in one position account.
// Add its positions in order of expiry, then call [Derivative.Finish].
type Derivative struct {
	expiry                   events.Date // of the positions being added
	expiryDelta              exact.Num
	inDelivery, shortOptions exact.Num

	Losses exact.Vector
	// Worst is the first worst scenario, from 0.
	Worst                 int
	LongDelta, ShortDelta exact.Num

	Scan, Spread, Delivery, Credit exact.Num
	Minimum                        exact.Num
	// Unscanned is the charge for short options that are outside the scan.
	Unscanned   exact.Num
	OptionValue exact.Num
	// Result is the futures' results and the premiums since the last roll.
	Result   exact.Num
	Warnings Warnings
}

// AddFlat takes a position that has been closed, and still has its result.
func (r *Derivative) AddFlat(t *Terms, cost exact.Num) { r.Result = r.Result.Add(t.ClosedResult(cost)) }

// Add takes an open position.
func (r *Derivative) Add(t *Terms, v *Valuation, quantity, cost exact.Num) {
	r.Result = r.Result.Add(v.Result(t, quantity, cost))
	r.Warnings |= v.Warnings
	isShort := quantity.Sign() < 0
	if !v.IsScanned {
		if isShort {
			r.Unscanned = r.Unscanned.Sub(quantity.Mul(t.Margin.Add(v.Worth)))
		}
		return
	}

	if v.Expiry != r.expiry {
		r.closeExpiry()
		r.expiry = v.Expiry
	}
	r.expiryDelta = r.expiryDelta.Add(quantity.Mul(v.Delta))
	r.Losses.AddTimes(&v.Losses, quantity)
	if v.IsOption {
		r.OptionValue = r.OptionValue.Add(quantity.Mul(v.Worth))
	}
	if v.IsOption && isShort {
		r.shortOptions = r.shortOptions.Sub(quantity)
	}
	if v.InDelivery {
		r.inDelivery = r.inDelivery.Add(quantity.Abs())
	}
}

func (r *Derivative) closeExpiry() {
	switch r.expiryDelta.Sign() {
	case 1:
		r.LongDelta = r.LongDelta.Add(r.expiryDelta)
	case -1:
		r.ShortDelta = r.ShortDelta.Sub(r.expiryDelta)
	}
	r.expiryDelta = exact.Num{}
}

// Finish works out every charge but the credit, which [FormCredits] gives.
func (r *Derivative) Finish(t *Terms) {
	r.closeExpiry()
	r.Worst = r.Losses.Largest()
	r.Scan = r.Losses.At(r.Worst).AtLeastZero()
	if !r.LongDelta.IsZero() && !r.ShortDelta.IsZero() {
		r.Spread = r.Spreads().Mul(t.SpreadCharge)
	}
	if !r.inDelivery.IsZero() {
		r.Delivery = r.inDelivery.Mul(t.DeliveryCharge)
	}
	if !r.shortOptions.IsZero() {
		r.Minimum = r.shortOptions.Mul(t.ShortOptionMinimum)
	}
}

// Spreads is the number of spreads between expiries.
func (r *Derivative) Spreads() exact.Num { return exact.Min(r.LongDelta, r.ShortDelta) }

// Charged is the risk before the short option minimum.
func (r *Derivative) Charged() exact.Num { return r.Scan.Add(r.Spread).Add(r.Delivery).Sub(r.Credit) }

// Risk is the product's margin before net option value.
func (r *Derivative) Risk() exact.Num { return exact.Max(r.Charged(), r.Minimum).Add(r.Unscanned) }

// Share may be negative: the floor at 0 applies to a position account's derivatives together.
func (r *Derivative) Share() Margins {
	return Margins{Initial: r.Risk().Sub(r.OptionValue), Variation: r.Result.Neg()}
}

// Intrinsic is what an option pays if it is exercised at a price of its underlying.
func Intrinsic(isCall bool, strike, underlying exact.Num) exact.Num {
	if isCall {
		return underlying.Sub(strike).AtLeastZero()
	}
	return strike.Sub(underlying).AtLeastZero()
}
