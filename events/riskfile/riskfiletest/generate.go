// Package riskfiletest makes up risk files, for the project's own tests and benchmark. It is not a stable API.
package riskfiletest

import (
	"bufio"
	_ "embed"
	"fmt"
	"io"
	"math"

	"github.com/margind/margind/events"
)

// Small is a file whose figures can be followed on paper. It uses every rule that margind supports.
//
//go:embed small.spn
var Small string

// Shape is the size of a made-up file, in euros. Each product is a combined commodity of its own.
type Shape struct {
	Products, Periods, Strikes int
	Date                       events.Date
	// Hour is when the file was made. Prices and losses grow with it.
	Hour int
}

// FullSize is as large as a big exchange's file: about 55 MB, with 160,000 options.
var FullSize = Shape{Products: 250, Periods: 4, Strikes: 80, Date: events.NewDate(2024, 3, 4), Hour: 9}

// Product returns the code of a product, counted from 0.
func (Shape) Product(n int) events.ProductCode { return events.ProductCode(fmt.Sprintf("P%03d", n)) }

// Period returns a period, counted from 0, which is also its expiry.
func (s Shape) Period(n int) events.Period {
	return events.Period((s.Date + events.Date(28*(n+1))).Time().Format("20060102"))
}

// Strike returns a strike, counted from 0.
func (s Shape) Strike(n int) int { return 1000 + 5*(n-s.Strikes/2) }

// Write writes the file as XML.
func (s Shape) Write(w io.Writer) error {
	out := bufio.NewWriter(w)
	day := s.Date.Time().Format("20060102")
	fmt.Fprintf(out, "<?xml version=\"1.0\"?>\n<spanFile><fileFormat>4.00</fileFormat><created>%s%02d00</created>\n"+
		"<pointInTime><date>%[1]s</date><isSetl>0</isSetl><clearingOrg><ec>MADEUP</ec><exchange><exch>X</exch>\n", day, s.Hour)
	for product := range s.Products {
		s.writeFamilies(out, product)
	}
	fmt.Fprint(out, "</exchange>\n")
	for product := range s.Products {
		s.writeCommodity(out, product)
	}
	fmt.Fprint(out, "</clearingOrg></pointInTime></spanFile>\n")
	return out.Flush()
}

func (s Shape) writeFamilies(out *bufio.Writer, product int) {
	const family = "<%s><pfId>%d</pfId><pfCode>%s</pfCode><currency>EUR</currency><cvf>10</cvf><valueMeth>%s</valueMeth>\n"
	price := 990 + float64(s.Hour) + float64(product%7)
	fmt.Fprintf(out, family, "futPf", 2*product, s.Product(product), "FUT")
	for period := range s.Periods {
		fmt.Fprintf(out, "<fut><cId>%d</cId><pe>%s</pe>", period, s.Period(period))
		writeFigures(out, price, func(underlying, _ float64) float64 { return underlying })
		fmt.Fprint(out, "</fut>\n")
	}
	fmt.Fprintf(out, "</futPf>"+family, "oopPf", 2*product+1, s.Product(product), "EQTY")
	for period := range s.Periods {
		fmt.Fprintf(out, "<series><pe>%s</pe>\n", s.Period(period))
		for n := range 2 * s.Strikes {
			strike := float64(s.Strike(n / 2))
			sign := float64(1 - 2*(n%2))
			fmt.Fprintf(out, "<opt><cId>%d</cId><o>%c</o><k>%.2f</k>", 2*s.Strikes*period+n, "CP"[n%2], strike)
			writeFigures(out, price, func(underlying, volatility float64) float64 {
				gain := sign * (underlying - strike)
				return (gain + math.Hypot(gain, volatility*float64(50+10*period))) / 2
			})
			fmt.Fprint(out, "</opt>\n")
		}
		fmt.Fprint(out, "</series>\n")
	}
	fmt.Fprint(out, "</oopPf>\n")
}

// writeFigures writes the price and the risk array that follow from a contract's worth.
func writeFigures(out *bufio.Writer, price float64, worth func(underlying, volatility float64) float64) {
	const size, extremeCover = 10, 0.35
	now := worth(price, 1)
	delta := worth(price+0.5, 1) - worth(price-0.5, 1)
	fmt.Fprintf(out, "<p>%.2f</p><d>%.4f</d><v>0.2</v><ra><r>1</r>", now, delta)
	third := price * 0.03
	for i, thirds := range [events.Scenarios]float64{0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 6, -6} {
		loss := now - worth(price+thirds*third, 1.2-0.4*float64(i%2))
		if math.Abs(thirds) > 3 {
			loss = extremeCover * (now - worth(price+thirds*third, 1))
		}
		fmt.Fprintf(out, "<a>%.4f</a>", size*loss)
	}
	fmt.Fprintf(out, "<d>%.4f</d></ra>", delta)
}

func (s Shape) writeCommodity(out *bufio.Writer, product int) {
	const link = "<pfLink><exch>X</exch><pfId>%d</pfId></pfLink>"
	const leg = "<pLeg><pe>%s</pe><rs>%c</rs><i>1</i></pLeg>"
	fmt.Fprintf(out, "<ccDef><cc>%s</cc><currency>EUR</currency>"+link+link+
		"<somTiers><tier><tn>0</tn><rate><r>1</r><val>15</val></rate></tier></somTiers>\n", s.Product(product), 2*product, 2*product+1)
	for near := range s.Periods {
		for far := near + 1; far < s.Periods; far++ {
			fmt.Fprintf(out, "<dSpread><spread>%d</spread><chargeMeth>F</chargeMeth><rate><r>1</r><val>%d</val></rate>"+leg+leg+"</dSpread>\n",
				(far-near)*s.Periods+near, 100*(far-near), s.Period(near), 'A', s.Period(far), 'B')
		}
	}
	fmt.Fprint(out, "</ccDef>\n")
}
