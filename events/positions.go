package events

import "github.com/shopspring/decimal"

// PositionSet states an account's net position in a contract. The difference is booked at Price.
type PositionSet struct {
	Header
	Account         AccountID       `json:"account"`
	PositionAccount PositionAccount `json:"position_account,omitempty"`
	Market          Market          `json:"market"`
	Product         ProductCode     `json:"product"`
	// Quantity is negative for a short position, and 0 for none.
	Quantity Quantity        `json:"quantity"`
	Price    decimal.Decimal `json:"price"`
	// SettlementDate is for cash markets. Zero means that of a trade booked now.
	SettlementDate Date `json:"settlement_date,omitzero"`
	Series
}

// Type returns [TypePositionSet].
func (*PositionSet) Type() Type { return TypePositionSet }

func (p *PositionSet) account() AccountID { return p.Account }

func readPosition(o *object) *PositionSet {
	p := &PositionSet{
		Account:         o.account(),
		PositionAccount: o.positionAccount(),
		Market:          o.market(),
		Product:         o.productCode("product", required),
		Quantity:        o.quantity(required, -MaxQuantity),
		Price:           o.decimal("price", anySign),
		SettlementDate:  o.date("settlement_date", optional),
		Series:          readSeries(o),
	}
	checkBooking(o, "position", p.Series, p.SettlementDate, p.Price)
	return p
}

// SettlementDelayed moves a cash position, or part of it, to a later settlement date: a failed delivery.
type SettlementDelayed struct {
	Header
	Account         AccountID       `json:"account"`
	PositionAccount PositionAccount `json:"position_account,omitempty"`
	Market          Market          `json:"market"`
	Product         ProductCode     `json:"product"`
	SettlementDate  Date            `json:"settlement_date"`
	// Until is the new settlement date, which is after the old one.
	Until Date `json:"until"`
	// Quantity is the part that moves, negative for a sale. Zero means the whole position.
	Quantity Quantity `json:"quantity,omitempty"`
	// Price serves, with Quantity, to book anew a position that has already dropped off.
	Price *decimal.Decimal `json:"price,omitempty"`
}

// Type returns [TypeSettlementDelayed].
func (*SettlementDelayed) Type() Type { return TypeSettlementDelayed }

func (d *SettlementDelayed) account() AccountID { return d.Account }

func readDelay(o *object) *SettlementDelayed {
	d := &SettlementDelayed{
		Account:         o.account(),
		PositionAccount: o.positionAccount(),
		Market:          o.market(),
		Product:         o.productCode("product", required),
		SettlementDate:  o.date("settlement_date", required),
		Until:           o.date("until", required),
		Quantity:        o.quantity(optional, -MaxQuantity),
		Price:           o.optionalDecimal("price", notNegative),
	}
	if d.Until <= d.SettlementDate {
		o.refuseField("until", "give a day after the settlement_date")
	}
	if d.Quantity == 0 && o.raw("quantity", optional) != nil {
		o.refuseField("quantity", "give the part that is delayed, or leave it out for the whole position")
	}
	return d
}
