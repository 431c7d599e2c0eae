package events

import (
	"bytes"
	"fmt"

	"github.com/shopspring/decimal"
)

// ContractsAdjusted carries a market's splits, new ISINs, renames, moved expiries and adjusted strikes.
type ContractsAdjusted struct {
	Header
	Market        Market       `json:"market"`
	EffectiveDate Date         `json:"effective_date"`
	Adjustments   []Adjustment `json:"adjustments"`
}

// Type returns [TypeContractsAdjusted].
func (*ContractsAdjusted) Type() Type { return TypeContractsAdjusted }

// Adjustment is one row of [ContractsAdjusted]. It matches every contract of the product
// that fits those of Expiry, Strike and PutCall that are given. What it leaves out stays as it is.
type Adjustment struct {
	Product ProductCode      `json:"product"`
	Expiry  Date             `json:"expiry,omitzero"`
	Strike  *decimal.Decimal `json:"strike,omitempty"`
	PutCall PutCall          `json:"put_call,omitempty"`

	NewProduct ProductCode      `json:"new_product,omitempty"`
	NewExpiry  Date             `json:"new_expiry,omitzero"`
	NewStrike  *decimal.Decimal `json:"new_strike,omitempty"`
	// QuantityFactor multiplies quantities.
	QuantityFactor *Factor `json:"quantity_factor,omitempty"`
	// PriceFactor multiplies prices and strikes.
	PriceFactor *Factor `json:"price_factor,omitempty"`
}

func readAdjustments(o *object) *ContractsAdjusted {
	return &ContractsAdjusted{
		Market:        o.market(),
		EffectiveDate: o.date("effective_date", required),
		Adjustments:   rows(o, "adjustments", required, readAdjustment),
	}
}

func readAdjustment(o *object) Adjustment {
	return Adjustment{
		Product:        o.productCode("product", required),
		Expiry:         o.date("expiry", optional),
		Strike:         o.optionalDecimal("strike", positive),
		PutCall:        choice(o, "put_call", optional, PutOption, CallOption),
		NewProduct:     o.productCode("new_product", optional),
		NewExpiry:      o.date("new_expiry", optional),
		NewStrike:      o.optionalDecimal("new_strike", positive),
		QuantityFactor: o.optionalFactor("quantity_factor"),
		PriceFactor:    o.optionalFactor("price_factor"),
	}
}

// Factor is a positive multiplier, written as a decimal or as a fraction such as 1/3.
// A fraction is kept as it was given, so that no digit is lost. A decimal has the Denominator 1.
type Factor struct {
	Numerator, Denominator decimal.Decimal
}

const factorMend = "give a number above 0, such as 0.5, or a fraction of two such numbers, such as 1/3"

// ParseFactor reads a decimal, or two with a slash between them.
func ParseFactor(text string) (Factor, error) {
	factor, ok := parseFactor([]byte(text))
	if !ok {
		return Factor{}, fmt.Errorf("%.64q is not a factor; %s", text, factorMend)
	}
	return factor, nil
}

func parseFactor(text []byte) (Factor, bool) {
	above, below, isFraction := bytes.Cut(text, []byte("/"))
	if !isFraction {
		below = []byte("1")
	}
	var numerator, denominator number
	if numerator.parse(above) != "" || denominator.parse(below) != "" {
		return Factor{}, false
	}
	factor := Factor{Numerator: numerator.decimal(), Denominator: denominator.decimal()}
	return factor, factor.Numerator.IsPositive() && factor.Denominator.IsPositive()
}

// String writes f as a decimal if its denominator is 1, and else as a fraction.
func (f Factor) String() string {
	if f.Denominator.Equal(one) {
		return f.Numerator.String()
	}
	return f.Numerator.String() + "/" + f.Denominator.String()
}

// MarshalText implements [encoding.TextMarshaler].
func (f Factor) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *Factor) UnmarshalText(text []byte) (err error) {
	*f, err = ParseFactor(string(text))
	return err
}

func (o *object) optionalFactor(name string) *Factor {
	value := o.raw(name, optional)
	if value == nil {
		return nil
	}
	factor, ok := parseFactor(o.numberText(name, value))
	if !ok {
		o.refuse(name, value, factorMend)
	}
	return &factor
}
