package web

import (
	"math"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
)

// Waterfall is a chart of level bars that lead from one total to another, each starting where the one above it ends.
type Waterfall struct {
	Title        string
	Zero, Height float64
	Steps        []step
}

type step struct {
	box
	Figure string
	// End is where the running total stands after it.
	End float64
	// NextY is the top of the next bar, or 0 for the last.
	NextY float64
}

// NewWaterfall lays a start, its changes and their total out in a frame 520 wide.
func NewWaterfall(title string, start decimal.Decimal, changes []Datum) Waterfall {
	const left, right, row = 104, 400, 28
	total := start
	reached := []Datum{{Value: start}}
	for _, change := range changes {
		total = total.Add(change.Value)
		reached = append(reached, Datum{Value: total})
	}
	s := scaleOf(reached)
	x := func(value decimal.Decimal) float64 { return tenth(left + s.share(value.InexactFloat64())*(right-left)) }

	w := Waterfall{Title: title, Zero: x(decimal.Zero)}
	add := func(d Datum, from decimal.Decimal, figure string) {
		if n := len(w.Steps); n > 0 {
			w.Steps[n-1].NextY = w.Height + 4
		}
		begin, end := x(from), x(from.Add(d.Value))
		w.Steps = append(w.Steps, step{box: box{d, min(begin, end), w.Height + 4, max(1, tenth(math.Abs(end-begin))), row - 8}, Figure: figure, End: end})
		w.Height += row
	}
	add(Datum{Label: "At the start", Value: start, Class: "calm"}, decimal.Zero, render.Amount(start))
	for i, change := range changes {
		change.Class = Trend(change.Value)
		add(change, reached[i].Value, render.Change(change.Value))
	}
	add(Datum{Label: "Now", Value: total}, decimal.Zero, render.Amount(total))
	return w
}
