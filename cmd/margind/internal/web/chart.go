package web

import (
	"math"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
)

// Datum is one bar of a chart.
type Datum struct {
	Label string
	// Hint is shown on hovering, before the value.
	Hint  string
	Value decimal.Decimal
	// Class is its style class.
	Class string
}

// Group is the bars that stand together over one label.
type Group struct {
	Label string
	Data  []Datum
}

// box is a bar as it is drawn. Floats only place things; every figure that is shown is exact.
type box struct {
	Datum
	X, Y, Width, Height float64
}

type tick struct {
	At    float64
	Label string
}

// Columns is a chart of upright bars, with a value axis.
type Columns struct {
	Title        string
	Zero         float64
	Boxes        []box
	Grid, Labels []tick
}

// scale maps values onto a length, between round ends that include 0.
type scale struct{ low, high, step float64 }

func scaleOf(data []Datum) scale {
	var s scale
	for _, d := range data {
		s.low, s.high = min(s.low, d.Value.InexactFloat64()), max(s.high, d.Value.InexactFloat64())
	}
	if s.low == s.high {
		s.high = 1
	}
	const steps = 5
	rough := (s.high - s.low) / steps
	s.step = math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range [...]float64{2, 2.5, 2} {
		if s.step < rough {
			s.step *= factor
		}
	}
	return scale{math.Floor(s.low/s.step) * s.step, math.Ceil(s.high/s.step) * s.step, s.step}
}

func (s scale) share(value float64) float64 { return (value - s.low) / (s.high - s.low) }

func tenth(x float64) float64 { return math.Round(10*x) / 10 }

// short writes a round value of an axis, such as 250k or 1.5M.
func short(value float64) string {
	units := []string{"", "k", "M", "bn", "tn"}
	for math.Abs(value) >= 1000 && len(units) > 1 {
		value, units = value/1000, units[1:]
	}
	return strconv.FormatFloat(value, 'g', 6, 64) + units[0]
}

// NewColumns lays groups out in a frame of 640 by 230. Where they are many, only some are labelled.
func NewColumns(title string, groups []Group) Columns {
	const left, right, top, bottom, mostLabels = 52, 636, 10, 204, 10
	var all []Datum
	for _, g := range groups {
		all = append(all, g.Data...)
	}
	s := scaleOf(all)
	y := func(value float64) float64 { return tenth(bottom - s.share(value)*(bottom-top)) }
	c := Columns{Title: title, Zero: y(0)}
	for i := math.Round(s.low / s.step); i <= math.Round(s.high/s.step); i++ {
		c.Grid = append(c.Grid, tick{y(i * s.step), short(i*s.step + 0)})
	}
	slot := (right - left) / float64(max(1, len(groups)))
	for i, g := range groups {
		middle, width := left+slot*(float64(i)+0.5), min(26, slot*0.4)
		if i%(1+(len(groups)-1)/mostLabels) == 0 {
			c.Labels = append(c.Labels, tick{tenth(middle), g.Label})
		}
		for j, d := range g.Data {
			end := y(d.Value.InexactFloat64())
			x := middle + width*(float64(j)-float64(len(g.Data))/2)
			c.Boxes = append(c.Boxes, box{d, tenth(x + width*0.04), min(end, c.Zero), tenth(width * 0.92), tenth(math.Abs(end - c.Zero))})
		}
	}
	return c
}

// Bars is a chart of level bars, each with its label and its value.
type Bars struct {
	Title        string
	Zero, Height float64
	Boxes        []box
}

// NewBars lays data out in a frame 640 wide.
func NewBars(title string, data []Datum) Bars {
	const left, right, row, longestLabel = 190, 520, 26, 24
	s := scaleOf(data)
	x := func(value float64) float64 { return tenth(left + s.share(value)*(right-left)) }
	b := Bars{Title: title, Zero: x(0), Height: float64(row * len(data))}
	for i, d := range data {
		if d.Hint = d.Label; len([]rune(d.Label)) > longestLabel {
			d.Label = string([]rune(d.Label)[:longestLabel-1]) + "…"
		}
		d.Label = render.Text(d.Label)
		end := x(d.Value.InexactFloat64())
		b.Boxes = append(b.Boxes, box{d, min(end, b.Zero), float64(row*i + 4), max(1, tenth(math.Abs(end-b.Zero))), row - 8})
	}
	return b
}
