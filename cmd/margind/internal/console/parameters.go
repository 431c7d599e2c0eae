package console

import (
	"net/http"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

type parametersPage struct {
	Markets []engine.Market
	Market  engine.Market
	InForce paged[engine.Product]
	Series  paged[events.SeriesRow]
	Pending paged[pendingRow]
}

// pendingRow is one row of a change that waits for its day, beside the margin now in force.
type pendingRow struct {
	Change *events.ParametersChanged
	Row    events.ProductRow
	Now    *decimal.Decimal
}

// Difference is 0 unless both margins are known.
func (p pendingRow) Difference() decimal.Decimal {
	if p.Now == nil || p.Row.Margin == nil {
		return decimal.Zero
	}
	return p.Row.Margin.Sub(*p.Now)
}

func (c *console) parameters(r *http.Request) (p parametersPage, err error) {
	p.Markets, err = c.Book.Markets(r.Context())
	if err != nil || len(p.Markets) == 0 {
		return p, err
	}
	wanted := events.Market(r.FormValue("market"))
	p.Market = p.Markets[max(0, slices.IndexFunc(p.Markets, func(m engine.Market) bool { return m.Market == wanted }))]
	p.InForce, p.Series = pageOf(r, "page", p.Market.Products), pageOf(r, "series", p.Market.Series)
	p.Pending = pageOf(r, "pending", pendingRows(p.Market))
	return p, nil
}

// pendingRows leaves out the rows whose printed margin is the one in force.
func pendingRows(m engine.Market) (rows []pendingRow) {
	byISIN, byCode := map[events.ISIN]*decimal.Decimal{}, map[string]*decimal.Decimal{}
	for _, p := range m.Products {
		if code := events.Fold(p.Code); byCode[code] == nil || !p.Retired {
			byCode[code] = &p.Margin
		}
		byISIN[p.ISIN] = &p.Margin
	}
	for _, change := range m.Pending {
		for _, row := range change.Products {
			pending := pendingRow{change, row, byCode[events.Fold(row.Code)]}
			if row.ISIN != "" {
				pending.Now = byISIN[row.ISIN]
			}
			if pending.Now == nil || row.Margin == nil || !pending.Difference().IsZero() {
				rows = append(rows, pending)
			}
		}
	}
	return rows
}
