package riskfile

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/margind/margind/events"
)

// document is what a file says, before its links are followed.
type document struct {
	// root, moment and house hold the children of spanFile, pointInTime and clearingOrg, but for the next level.
	root, moment, house element
	families            []family
	// rateSets counts the risk arrays of each rate set.
	rateSets map[int]int
}

// family is the futures, the options or the physical of one product.
type family struct {
	element
	exchange string
	series   []series
}

// series is the options of one period, or one contract of another kind.
type series struct {
	element
	contracts []contract
}

type contract struct {
	// row is empty if the contract lacks a price or a risk array.
	row events.RiskRow
	// rateSet is that of the row: the lowest that the contract has an array for.
	rateSet int
	// size and deltaScale are an option's own cvf and sc, if it has them.
	size, deltaScale string
}

// The children that margin depends on. The rest describe how the arrays were made.
var (
	familyFields = []string{"pfId", "pfCode", "currency", "cvf", "valueMeth", "priceMeth"}
	seriesFields = []string{"cId", "pe", "setlDate", "cvf", "sc", "undC"}
	// outrights are the contracts that stand directly in a family.
	outrights = []string{"fut", "phy", "fwd", "cmb", "equity", "debt"}
)

type parser struct {
	*scanner
	doc       document
	contracts int
	// The contract being read, and room for its next array and its row.
	figures    figures
	array, row []byte
}

// figures are the fields of an [events.RiskRow]. array starts with the delta.
type figures struct {
	right, strike, price, array []byte
	rateSet                     int
}

func parse(s *scanner) (*document, error) {
	p := &parser{scanner: s, doc: document{rateSets: map[int]int{}}}
	if p.next() != "spanFile" {
		return nil, cmp.Or(p.err, errorAt(0, "the file does not start with <spanFile>; give a SPAN risk file in XML, not in a positional format such as .pa2"))
	}
	p.level(&p.doc.root, "pointInTime", func() {
		p.level(&p.doc.moment, "clearingOrg", p.clearingOrg)
	})
	if p.next() != "" {
		p.fail("more XML follows </spanFile>; give each risk file apart")
	}
	return &p.doc, p.err
}

// level keeps the children of the open element, but for the one that leads to the next level.
func (p *parser) level(into *element, next string, readNext func()) {
	into.line = p.line()
	found := false
	for name := range p.children() {
		switch {
		case name == "definitions":
		case name != next:
			into.children = append(into.children, p.element(name))
		case found:
			p.fail("a second <%s> starts here, and margind supports one in a file; give each in a file of its own", next)
		default:
			found = true
			readNext()
		}
	}
	if !found {
		p.fail("the file has no <%s>; check that it is a risk parameter file", next)
	}
}

func (p *parser) clearingOrg() {
	house := &p.doc.house
	house.line = p.line()
	for name := range p.children() {
		if name == "exchange" {
			p.exchange()
		} else {
			house.children = append(house.children, p.element(name))
		}
	}
}

func (p *parser) exchange() {
	first := len(p.doc.families)
	code := ""
	for name := range p.children() {
		if name == "exch" {
			code = p.element(name).text
		} else if strings.HasSuffix(name, "Pf") {
			p.doc.families = append(p.doc.families, p.family(name))
		}
	}
	for i := range p.doc.families[first:] {
		p.doc.families[first+i].exchange = code
	}
}

func (p *parser) family(kind string) family {
	f := family{element: element{name: kind, line: p.line()}}
	p.count(len(kind))
	for name := range p.children() {
		if name == "series" || slices.Contains(outrights, name) {
			f.series = append(f.series, p.series(name))
		} else if slices.Contains(familyFields, name) {
			f.children = append(f.children, p.element(name))
		}
	}
	return f
}

func (p *parser) series(kind string) series {
	s := series{element: element{name: kind, line: p.line()}}
	isOutright := kind != "series"
	p.count(0)
	p.figures.reset()
	for name := range p.children() {
		switch {
		case slices.Contains(seriesFields, name):
			s.children = append(s.children, p.element(name))
		case isOutright:
			p.figure(name)
		case name == "opt":
			s.contracts = append(s.contracts, p.option())
		}
	}
	if isOutright {
		s.children = append(s.children, element{name: "p", text: string(p.figures.price), line: s.line})
		p.figures.right = append(p.figures.right, 'F')
		s.contracts = []contract{p.contract()}
	}
	return s
}

func (p *parser) option() contract {
	f := &p.figures
	f.reset()
	var size, deltaScale []byte
	for name := range p.children() {
		switch name {
		case "o":
			f.right = append(f.right[:0], bytes.ToUpper(p.value())...)
		case "k":
			f.strike = p.optionalNumber(f.strike[:0], name)
		case "cvf":
			size = p.optionalNumber(nil, name)
		case "sc":
			deltaScale = p.optionalNumber(nil, name)
		default:
			p.figure(name)
		}
	}
	if string(f.right) != "C" && string(f.right) != "P" || len(f.strike) == 0 {
		p.fail("an option has <o> %.20q and <k> %q; it must have C or P, and a strike", f.right, f.strike)
	}
	c := p.contract()
	c.size = string(size)
	c.deltaScale = string(deltaScale)
	return c
}

func (f *figures) reset() {
	*f = figures{right: f.right[:0], strike: f.strike[:0], price: f.price[:0], array: f.array[:0]}
}

// figure reads a child that futures and options have alike.
func (p *parser) figure(name string) {
	switch name {
	case "p":
		p.figures.price = p.optionalNumber(p.figures.price[:0], name)
	case "ra":
		p.riskArray()
	}
}

func (p *parser) riskArray() {
	var room [32]byte
	delta := room[:0]
	rateSet := 1
	losses := 0
	p.array = p.array[:0]
	for name := range p.children() {
		switch name {
		case "a":
			losses++
			if losses <= events.Scenarios {
				p.array = p.number(append(p.array, ' '), name, p.value())
			}
		case "d":
			delta = p.optionalNumber(delta[:0], name)
		case "r":
			rateSet = p.rateSet()
		}
	}
	if losses != events.Scenarios || len(delta) == 0 {
		p.fail("a risk array has %d losses <a> and the delta <d> %q; margind supports only %d losses and a delta", losses, string(delta), events.Scenarios)
	}
	p.doc.rateSets[rateSet]++
	f := &p.figures
	if len(f.array) > 0 && rateSet == f.rateSet {
		p.fail("a contract has two risk arrays for rate set %d; it must have one", rateSet)
	}
	if len(f.array) == 0 || rateSet < f.rateSet {
		f.array = append(append(f.array[:0], delta...), p.array...)
		f.rateSet = rateSet
	}
}

func (p *parser) rateSet() int {
	text := p.value()
	r, err := strconv.ParseUint(string(text), 10, 16)
	if err != nil {
		p.fail("<r> is %.40q; it must be the number of a rate set", text)
	}
	return int(r)
}

func (p *parser) optionalNumber(to []byte, name string) []byte {
	text := p.value()
	if len(text) == 0 {
		return to
	}
	return p.number(to, name, text)
}

func (p *parser) number(to []byte, name string, text []byte) []byte {
	to, ok := appendNumber(to, text)
	if !ok {
		p.fail("<%s> is %.40q; %s", name, text, numberMend)
	}
	return to
}

func (p *parser) contract() contract {
	p.contracts++
	if p.contracts > p.within.contracts {
		p.fail("the file has more than the %d contracts that a risk file may have; cut it to the products that you clear", p.within.contracts)
	}
	f := &p.figures
	if len(f.price) == 0 || len(f.array) == 0 {
		return contract{}
	}
	p.row = append(append(p.row[:0], f.right...), f.strike...)
	p.row = append(append(p.row, ' '), f.price...)
	p.row = append(append(p.row, ' '), f.array...)
	return contract{row: events.RiskRow(p.row), rateSet: f.rateSet}
}
