package reference

import (
	"cmp"
	"slices"

	"github.com/margind/margind/events"
)

// doubt is what is raised only once in a business day.
type doubt struct {
	account events.AccountID
	reason  events.DoubtReason
	thing   string
}

func (m *Model) doubtOnce(id events.AccountID, reason events.DoubtReason, thing string) {
	if d := (doubt{id, reason, thing}); !m.isFirstEdition() && !m.doubted[d] {
		m.doubted[d] = true
		m.doubt(id, reason)
	}
}

// doubt raises one, unless the input has already raised one of the reason for the account.
func (m *Model) doubt(id events.AccountID, reason events.DoubtReason) {
	isLike := func(out events.Output) bool {
		other, ok := out.(*events.DataDoubted)
		return ok && other.Account == id && other.Reason == reason
	}
	if !m.isFirstEdition() && !slices.ContainsFunc(m.outputs, isLike) {
		m.outputs = append(m.outputs, &events.DataDoubted{OutputHeader: m.header(events.TypeDataDoubted, id), Reason: reason})
	}
}

// name tells one doubted contract from another. A cash product's dates share its price, and so its name.
func (c contract) name() string {
	code := cmp.Or(or(c.product.row, events.ProductRow{}).Code, events.ProductCode(c.product.isin))
	name := string(c.product.market.name) + " " + string(code)
	if c.isCash() {
		return name
	}
	return name + " " + c.date.String() + string(c.putCall) + c.strike
}

// checkSizes doubts a new contract size under a position, unless an adjustment goes with it.
func (m *Model) checkSizes() {
	for _, market := range m.markets {
		for _, p := range market.products {
			before := p.size
			if p.row != nil {
				p.size = or(p.row.ContractSize, p.size)
			}
			if before.IsZero() || before.Equal(p.size) || m.isAdjustedWithItsRow(p) {
				continue
			}
			for _, a := range m.accounts {
				if a.holds(func(at slot) bool { return at.product == p }) {
					m.doubtOnce(a.id, events.DoubtSizeChanged, contract{product: p}.name())
				}
			}
		}
	}
}

func (m *Model) isAdjustedWithItsRow(p *product) bool {
	return slices.ContainsFunc(slices.Concat(m.adjustments, m.pending), func(a *adjustment) bool {
		return (slices.Contains(a.from, p) || slices.Contains(a.to, p)) && (a.EffectiveDate == p.rowDate || a.appliedAt == len(m.log))
	})
}
