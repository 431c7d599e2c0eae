package events

import (
	"encoding/json"
	"time"

	"github.com/shopspring/decimal"
)

// Input is a pointer to one of this package's input events, or to a [BadEvent].
type Input interface {
	// Type returns the event's type.
	Type() Type
	// Head returns the fields that every input has.
	Head() *Header
}

// Header holds the fields that every input has.
type Header struct {
	ID   ID        `json:"id"`
	Time time.Time `json:"time"`
	// Meta is a JSON object for the publisher's own use. It affects no figure.
	Meta json.RawMessage `json:"meta,omitempty"`

	// source is nil if every edition reads the event alike.
	source *source
}

// Head returns h.
func (h *Header) Head() *Header { return h }

// AccountOf returns the account of an account event, and "" for a market event.
func AccountOf(in Input) AccountID {
	if owned, ok := in.(accountEvent); ok {
		return owned.account()
	}
	return ""
}

// accountEvent is an input that travels on its account's subject.
type accountEvent interface {
	account() AccountID
}

func (t *TradeExecuted) account() AccountID   { return t.Account }
func (t *TradeCancelled) account() AccountID  { return t.Account }
func (c *CollateralMoved) account() AccountID { return c.Account }
func (b *BadEvent) account() AccountID        { return b.Account }

// Series tells the contracts of one derivative product apart. A future has only an
// expiry, an option has a strike and a right too, and a cash product has no field set.
type Series struct {
	Expiry  Date             `json:"expiry,omitzero"`
	Strike  *decimal.Decimal `json:"strike,omitempty"`
	PutCall PutCall          `json:"put_call,omitempty"`
	// Period names the contract in place of Expiry, from edition 2 on.
	Period Period `json:"period,omitempty"`
}

func (s Series) isDerivative() bool { return s.Expiry != 0 || s.Period != "" }

// TradeExecuted is one account's side of a trade.
type TradeExecuted struct {
	Header
	Account         AccountID       `json:"account"`
	PositionAccount PositionAccount `json:"position_account,omitempty"`
	Market          Market          `json:"market"`
	Product         ProductCode     `json:"product"`
	Side            Side            `json:"side"`
	Quantity        Quantity        `json:"quantity"`
	Price           decimal.Decimal `json:"price"`
	// SettlementDate is for cash markets. Zero means the market's settlement days after the day of booking.
	SettlementDate Date `json:"settlement_date,omitzero"`
	Series
}

// TradeCancelled undoes a trade of the same account.
type TradeCancelled struct {
	Header
	Account AccountID `json:"account"`
	TradeID ID        `json:"trade_id"`
}

// CollateralMoved is a deposit or, with a negative amount, a withdrawal.
type CollateralMoved struct {
	Header
	Account AccountID       `json:"account"`
	Amount  decimal.Decimal `json:"amount"`
	// Asset is the house's currency when empty.
	Asset Asset `json:"asset,omitempty"`
}

// InstrumentsListed describes certificates, funds and bonds, which take their
// margin from a series or a face-value rule.
type InstrumentsListed struct {
	Header
	Market      Market       `json:"market"`
	Instruments []Instrument `json:"instruments"`
}

// Instrument is one row of [InstrumentsListed].
type Instrument struct {
	ISIN  ISIN            `json:"isin"`
	Name  ProductCode     `json:"name,omitempty"`
	Class InstrumentClass `json:"class"`
	// Currency is the house's when empty.
	Currency  Currency         `json:"currency,omitempty"`
	Series    SeriesName       `json:"series,omitempty"`
	FaceValue *decimal.Decimal `json:"face_value,omitempty"`
	Maturity  Date             `json:"maturity,omitzero"`
}

// PricesUpdated carries a market's prices, volatilities and risk arrays.
type PricesUpdated struct {
	Header
	Market  Market           `json:"market"`
	RatePct *decimal.Decimal `json:"rate_pct,omitempty"`
	Prices  []Price          `json:"prices"`
}

// Price is one row of [PricesUpdated]. In edition 1 it replaces the contract's earlier row whole.
// From edition 2 on it changes only the fields that it carries.
type Price struct {
	Product ProductCode `json:"product"`
	Series
	Price         *decimal.Decimal `json:"price,omitempty"`
	VolatilityPct *decimal.Decimal `json:"volatility_pct,omitempty"`
	// RiskArray is the 16 losses, in the house's currency, of one long contract.
	RiskArray []decimal.Decimal `json:"risk_array,omitempty"`
	// Delta goes with RiskArray, and is 1 when nil.
	Delta *decimal.Decimal `json:"delta,omitempty"`
	// Replace drops the fields that the row does not carry, from edition 2 on.
	Replace bool `json:"replace,omitempty"`
}

// CollateralValued prices collateral assets. Assets that it does not name keep their valuation.
type CollateralValued struct {
	Header
	Assets []Valuation `json:"assets"`
}

// Valuation is one row of [CollateralValued].
type Valuation struct {
	Asset Asset `json:"asset"`
	// Price is that of one unit, in the house's currency.
	Price      decimal.Decimal `json:"price"`
	HaircutPct decimal.Decimal `json:"haircut_pct"`
}

// CalendarChanged replaces the list of weekdays on which the exchange is closed.
type CalendarChanged struct {
	Header
	Holidays []Date `json:"holidays"`
}

// PolicyChanged sets when calls are made and when they fall due. A nil field stays as it is.
type PolicyChanged struct {
	Header
	Threshold       *decimal.Decimal `json:"threshold,omitempty"`
	MinimumChange   *decimal.Decimal `json:"minimum_change,omitempty"`
	IntradayMinutes *int             `json:"intraday_minutes,omitempty"`
	MorningTime     *TimeOfDay       `json:"morning_time,omitempty"`
	// PriceBand is how many price ranges a price may move without a doubt, from edition 2 on.
	PriceBand *decimal.Decimal `json:"price_band,omitempty"`
}

// DayStarted ends one business day and starts the next.
type DayStarted struct {
	Header
	BusinessDate Date `json:"business_date"`
}

// Type returns [TypeTradeExecuted].
func (*TradeExecuted) Type() Type { return TypeTradeExecuted }

// Type returns [TypeTradeCancelled].
func (*TradeCancelled) Type() Type { return TypeTradeCancelled }

// Type returns [TypeCollateralMoved].
func (*CollateralMoved) Type() Type { return TypeCollateralMoved }

// Type returns [TypeInstrumentsListed].
func (*InstrumentsListed) Type() Type { return TypeInstrumentsListed }

// Type returns [TypePricesUpdated].
func (*PricesUpdated) Type() Type { return TypePricesUpdated }

// Type returns [TypeCollateralValued].
func (*CollateralValued) Type() Type { return TypeCollateralValued }

// Type returns [TypeCalendarChanged].
func (*CalendarChanged) Type() Type { return TypeCalendarChanged }

// Type returns [TypePolicyChanged].
func (*PolicyChanged) Type() Type { return TypePolicyChanged }

// Type returns [TypeDayStarted].
func (*DayStarted) Type() Type { return TypeDayStarted }
