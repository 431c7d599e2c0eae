package exact

// VectorLen is the number of amounts in a [Vector].
const VectorLen = 16

const vectorScale = 2

// Vector is one amount for each scenario. The zero Vector is all zeros.
type Vector struct {
	hundredths [VectorLen]int64
	// bound is no less than any magnitude above, so one check of it guards all 16 sums.
	bound int64
	// wide holds the amounts instead, if any is too large or too fine for hundredths.
	wide *[VectorLen]Num
}

// NewVector returns a vector of the given amounts.
func NewVector(amounts [VectorLen]Num) Vector {
	var v Vector
	for i, amount := range amounts {
		if amount.wide != nil || amount.scale() > vectorScale {
			return Vector{wide: new(amounts)}
		}
		hundredths, ok := multiply(amount.coefficient(), powersOfTen[vectorScale-amount.scale()])
		if !ok {
			return Vector{wide: new(amounts)}
		}
		v.hundredths[i] = hundredths
		v.bound = max(v.bound, int64(magnitude(hundredths)))
	}
	return v
}

// At returns the amount of scenario i, counted from 0.
func (v *Vector) At(i int) Num {
	if v.wide != nil {
		return v.wide[i]
	}
	return pack(v.hundredths[i], vectorScale)
}

// AddTimes adds factor x w to v.
func (v *Vector) AddTimes(w *Vector, factor Num) {
	if v.wide == nil && w.wide == nil && factor.wide == nil && factor.scale() == 0 {
		times := factor.coefficient()
		if growth, ok := multiply(w.bound, int64(magnitude(times))); ok && fits(v.bound+growth) {
			v.bound += growth
			for i := range v.hundredths {
				v.hundredths[i] += w.hundredths[i] * times
			}
			return
		}
	}
	sums := new([VectorLen]Num)
	for i := range sums {
		sums[i] = v.At(i).Add(w.At(i).Mul(factor))
	}
	v.wide = sums
}

// Distance returns the largest difference between v and w in any one scenario.
func (v *Vector) Distance(w *Vector) Num {
	if v.wide == nil && w.wide == nil {
		var distance uint64
		for i := range v.hundredths {
			distance = max(distance, magnitude(v.hundredths[i]-w.hundredths[i]))
		}
		return New(int64(distance), vectorScale)
	}
	var distance Num
	for i := range VectorLen {
		distance = Max(distance, v.At(i).Sub(w.At(i)).Abs())
	}
	return distance
}

// Largest returns the index of the first of the largest amounts.
func (v *Vector) Largest() int {
	largest := 0
	if v.wide != nil {
		for i, amount := range v.wide {
			if amount.Cmp(v.wide[largest]) > 0 {
				largest = i
			}
		}
		return largest
	}
	top := v.hundredths[0]
	for i, amount := range &v.hundredths {
		if amount > top {
			largest, top = i, amount
		}
	}
	return largest
}
