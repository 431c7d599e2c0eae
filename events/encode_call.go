package events

import (
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

// callJSON writes a call byte for byte as marshal would, in a fraction of the time. Calls are
// nearly all that a busy worker stores, and it encodes each batch while the stream waits.
type callJSON struct {
	data []byte
	err  error
}

func appendCall(data []byte, c *Call) ([]byte, error) {
	w := callJSON{data: data}
	w.text(`{"type":`, string(c.Type))
	w.text(`,"id":`, string(c.ID))
	w.time(`,"time":`, c.Time)
	w.text(`,"cause":{"id":`, string(c.Cause.ID))
	w.text(`,"type":`, string(c.Cause.Type))
	w.raw(`}`)
	if c.Account != "" {
		w.text(`,"account":`, string(c.Account))
	}
	w.text(`,"call_id":`, string(c.CallID))
	w.raw(`,"revision":`)
	w.data = strconv.AppendInt(w.data, int64(c.Revision), 10)
	w.decimal(`,"amount":`, c.Amount)
	w.time(`,"due_at":`, c.DueAt)
	if c.Increase != nil {
		w.decimal(`,"increase":`, *c.Increase)
	}
	if !c.IncreaseDueAt.IsZero() {
		w.time(`,"increase_due_at":`, c.IncreaseDueAt)
	}
	w.text(`,"currency":`, string(c.Currency))
	w.text(`,"business_date":`, c.BusinessDate.String())
	w.decimal(`,"initial_margin":`, c.InitialMargin)
	w.decimal(`,"variation_margin":`, c.VariationMargin)
	w.decimal(`,"requirement":`, c.Requirement)
	w.decimal(`,"collateral":`, c.Collateral)
	w.decimal(`,"shortfall":`, c.Shortfall)
	writeTexts(&w, `,"parameter_ids":`, c.ParameterIDs)
	writeTexts(&w, `,"warnings":`, c.Warnings)
	w.raw(`}`)
	return w.data, w.err
}

func (w *callJSON) raw(text string) { w.data = append(w.data, text...) }

var isPlain = func() (plain [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		plain[c] = c != '"' && c != '\\'
	}
	return plain
}()

// text leaves whatever may need an escape to the library.
func (w *callJSON) text(before, text string) {
	w.raw(before)
	for i := range len(text) {
		if !isPlain[text[i]] {
			quoted, _ := marshal(text) // any string can be encoded
			w.data = append(w.data, quoted...)
			return
		}
	}
	w.raw(`"`)
	w.raw(text)
	w.raw(`"`)
}

func writeTexts[T ~string](w *callJSON, before string, texts []T) {
	w.raw(before)
	if texts == nil {
		w.raw("null")
		return
	}
	w.raw("[")
	for i, text := range texts {
		if i > 0 {
			w.raw(",")
		}
		w.text("", string(text))
	}
	w.raw("]")
}

func (w *callJSON) time(before string, t time.Time) {
	w.raw(before)
	w.raw(`"`)
	if w.err == nil {
		w.data, w.err = t.AppendText(w.data)
	}
	w.raw(`"`)
}

func (w *callJSON) decimal(before string, d decimal.Decimal) {
	w.raw(before)
	w.raw(`"`)
	if places := -int(d.Exponent()); places < 0 || places > int64Digits || d.NumDigits() > int64Digits {
		w.raw(d.String())
	} else {
		w.data = appendScaled(w.data, d.CoefficientInt64(), places)
	}
	w.raw(`"`)
}

// appendScaled writes coefficient / 10^places with no trailing zeros.
func appendScaled(data []byte, coefficient int64, places int) []byte {
	for places > 0 && coefficient%10 == 0 {
		coefficient /= 10
		places--
	}
	if coefficient < 0 {
		data = append(data, '-')
		coefficient = -coefficient
	}
	if places == 0 {
		return strconv.AppendInt(data, coefficient, 10)
	}
	unit := int64(1)
	for range places {
		unit *= 10
	}
	data = strconv.AppendInt(data, coefficient/unit, 10)
	// Adding the unit gives the fraction its leading zeros, behind a 1 that becomes the point.
	point := len(data)
	data = strconv.AppendInt(data, unit+coefficient%unit, 10)
	data[point] = '.'
	return data
}
