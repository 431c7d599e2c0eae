package events

import (
	"bytes"
	"strings"
)

// Edition numbers a version of the rules. A log says which one it runs under.
type Edition int

// The editions.
const (
	Edition1 Edition = 1
	Edition2 Edition = 2
	// LatestEdition is the newest that this release knows, and the one in which [Decode] reads.
	LatestEdition = Edition2

	maxEdition = 1000
)

// RulesAdopted puts a log under an edition of the rules, from this event on.
//
// It reads the same in every edition. Its Edition may be later than [LatestEdition]:
// a reader that cannot follow must be able to see that, and stop.
type RulesAdopted struct {
	Header
	Edition Edition `json:"edition"`
}

// Type returns [TypeRulesAdopted].
func (*RulesAdopted) Type() Type { return TypeRulesAdopted }

func readAdoption(o *object) *RulesAdopted {
	edition, _ := o.whole("edition", required, int64(Edition1), maxEdition)
	return &RulesAdopted{Edition: Edition(edition)}
}

// InEdition returns what an edition makes of the message that in was read from or, for an
// input built in Go, would be written as. That is in itself wherever the reading is the same.
// Otherwise it is mostly a *[BadEvent]: an edition rejects the types and fields of later ones,
// and keeps the wording of its own rejections.
func InEdition(edition Edition, in Input) Input {
	edition = min(max(edition, Edition1), LatestEdition)
	if source := in.Head().source; source != nil && source.describes(in) {
		if source.edition == edition {
			return in
		}
		return orSame(in, source.read(edition))
	}
	if edition == LatestEdition || editionOf(in) <= edition {
		return in
	}
	data, err := marshalInput(in)
	if err != nil {
		return &BadEvent{Header: *in.Head(), Claimed: in.Type(), Account: AccountOf(in), Reason: Invalid, Message: err.Error()}
	}
	return message{data: data}.read(edition)
}

// orSame returns first if the second reading of its message is the same rejection, and else the second.
func orSame(first, second Input) Input {
	a, firstIsBad := first.(*BadEvent)
	b, secondIsBad := second.(*BadEvent)
	if firstIsBad && secondIsBad && a.Message == b.Message && a.Claimed == b.Claimed {
		return first
	}
	return second
}

// source is the message behind an input that editions may read differently.
type source struct {
	message
	edition Edition
	result  Input
	// problem is the result's Message, if it is a bad event.
	problem string
}

// keepSource lets [InEdition] read m again.
func keepSource(in Input, m message, edition Edition) {
	kept := &source{edition: edition, result: in}
	kept.message = message{data: bytes.Clone(m.data), subject: strings.Clone(m.subject), hasSubject: m.hasSubject}
	if bad, isBad := in.(*BadEvent); isBad {
		kept.problem = bad.Message
	}
	in.Head().source = kept
}

// describes is false for a header that was copied to another input, and for a rejection that was reworded.
func (s *source) describes(in Input) bool {
	if bad, isBad := in.(*BadEvent); isBad && bad.Message != s.problem {
		return false
	}
	return s.result == in
}

// versioned is an input that, by its type or by what it holds, may need a later edition than the first.
type versioned interface {
	// edition returns the first edition that accepts the input.
	edition() Edition
}

func editionOf(in Input) Edition {
	switch in := in.(type) {
	case versioned:
		return in.edition()
	case *BadEvent:
		return Edition1
	}
	if declared := declarationOf(in.Type()); declared != nil {
		return declared.since
	}
	return Edition1
}

// edition2If returns the edition that an input needs, given whether it uses something that came with the second.
func edition2If(used bool) Edition {
	if used {
		return Edition2
	}
	return Edition1
}

func (t *TradeExecuted) edition() Edition    { return edition2If(t.Period != "") }
func (p *PolicyChanged) edition() Edition    { return edition2If(p.PriceBand != nil) }
func (c *CollateralValued) edition() Edition { return edition2If(CheckCurrency(HUF, c) != nil) }
func (p *ParametersChanged) edition() Edition {
	return edition2If(p.SettlementDays != nil || CheckCurrency(HUF, p) != nil)
}

func (p *PricesUpdated) edition() Edition {
	for i := range p.Prices {
		if p.Prices[i].Replace || p.Prices[i].Period != "" {
			return Edition2
		}
	}
	return Edition1
}

// gives reports whether the object has a field that came with an edition, and the edition
// being read knows it. To an earlier edition the field stays unknown, even when it is null.
func (o *object) gives(name string, since Edition) bool { //nolint:unparam // each caller says when its field came
	if o.doc.edition < since {
		return false
	}
	o.doc.asked = append(o.doc.asked, name)
	for i := range o.members {
		if string(o.members[i].name) == name {
			o.doc.editionsDiffer = true
			return true
		}
	}
	return false
}

// refusedBefore is for a value that an edition began to accept. It reports whether the edition being read is an earlier one.
func (o *object) refusedBefore(since Edition) bool {
	o.doc.editionsDiffer = true
	return o.doc.edition < since
}
