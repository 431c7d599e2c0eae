// Package pricing values options on futures. It is the only place where the engine uses floats.
//
// [Option.Value] is edition 1's, and [Model] is edition 2's. Stored logs depend on every bit of both.
package pricing

import "math"

// Option is an option on a future, and the market in which it is valued.
type Option struct {
	Call, American     bool
	Underlying, Strike float64
	// Volatility and Rate are fractions a year. The rate compounds continuously.
	Volatility, Rate float64
	Years            float64
}

// Value returns the option's price and delta: by Black-76 for European exercise, and on
// a binomial tree for American. Inputs far out of range give results that are not finite.
func (o Option) Value() (price, delta float64) {
	price, delta = o.black76()
	// Unless money earns interest, early exercise of an option on a future gains nothing.
	if !o.American || o.Rate <= 0 {
		return price, delta
	}
	if o.isCertain() {
		return o.intrinsic()
	}
	premium, premiumDelta := o.earlyExercisePremium()
	if now, nowDelta := o.intrinsic(); now > 0 && now >= price+premium {
		return now, nowDelta
	}
	return price + premium, max(-1, min(1, delta+premiumDelta))
}

// isCertain reports whether the payoff is known: there is no time or volatility left,
// or a scenario has taken the underlying to where a lognormal price cannot move.
func (o Option) isCertain() bool { return o.Years <= 0 || o.Volatility <= 0 || o.Underlying <= 0 }

func (o Option) sign() float64 {
	if o.Call {
		return 1
	}
	return -1
}

// intrinsic values immediate exercise. At the money the delta is a half, which is the model's limit.
func (o Option) intrinsic() (price, delta float64) {
	switch gain := o.sign() * (o.Underlying - o.Strike); {
	case gain > 0:
		return gain, o.sign()
	case gain == 0:
		return 0, o.sign() / 2
	}
	return 0, 0
}

func (o Option) black76() (price, delta float64) {
	discount := math.Exp(-o.Rate * o.Years)
	if o.isCertain() {
		price, delta = o.intrinsic()
		return discount * price, discount * delta
	}
	sign, deviation := o.sign(), o.Volatility*math.Sqrt(o.Years)
	d1 := math.Log(o.Underlying/o.Strike)/deviation + deviation/2
	d2 := d1 - deviation
	price = discount * sign * (o.Underlying*normal(sign*d1) - o.Strike*normal(sign*d2))
	return max(price, 0), discount * sign * normal(sign*d1)
}

func normal(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

const treeSteps = 256

// earlyExercisePremium rolls the American and the European option back through one
// Cox-Ross-Rubinstein tree, and returns their difference. Most of the tree's error is
// common to both and cancels. The last step is Black-76's, which smooths the payoff's kink.
func (o Option) earlyExercisePremium() (price, delta float64) {
	step := o.Years / treeSteps
	logUp := o.Volatility * math.Sqrt(step)
	discount := math.Exp(-o.Rate * step)
	upWeight := discount / (1 + math.Exp(logUp))
	downWeight := discount - upWeight

	// Node j of level n stands at prices[treeSteps-n+2j].
	var prices, gains [2*treeSteps + 1]float64
	for i := range prices {
		prices[i] = o.Underlying * math.Exp(float64(i-treeSteps)*logUp)
		gains[i] = o.sign() * (prices[i] - o.Strike)
	}
	var american, european [treeSteps]float64
	leaf := o
	leaf.Years = step
	for j := range treeSteps {
		leaf.Underlying = prices[1+2*j]
		european[j], _ = leaf.black76()
		american[j] = max(european[j], gains[1+2*j])
	}
	for level := treeSteps - 2; level >= 0; level-- {
		if width := prices[treeSteps+1] - prices[treeSteps-1]; level == 0 && width > 0 {
			delta = (american[1] - european[1] - american[0] + european[0]) / width
		}
		for j := 0; j <= level; j++ {
			european[j] = downWeight*european[j] + upWeight*european[j+1]
			american[j] = downWeight*american[j] + upWeight*american[j+1]
			if gain := gains[treeSteps-level+2*j]; gain > american[j] {
				american[j] = gain
			}
		}
	}
	return american[0] - european[0], delta
}
