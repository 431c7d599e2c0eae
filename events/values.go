package events

// Limits of the contract.
const (
	// MaxEventBytes is the size of the largest input event.
	MaxEventBytes = 1 << 20
	// MaxQuantity is the largest quantity of one trade.
	MaxQuantity Quantity = 1_000_000_000_000
	// MaxIntegerDigits is how many digits a decimal may have before its point.
	MaxIntegerDigits = 15
	// MaxFractionDigits is how many digits a decimal may have after its point.
	MaxFractionDigits = 10
	// Scenarios is the number of losses in a risk array.
	Scenarios = 16

	maxIDChars    = 128
	maxNameChars  = 128
	maxLabelChars = 64
)

type (
	// ID names an event. Account events are known by account and ID together.
	ID string
	// AccountID names an account, which holds collateral and gets calls.
	AccountID string
	// PositionAccount names a part of an account that is margined alone. The default one is "".
	PositionAccount string
	// Market names a set of products that share their parameter changes.
	Market string
	// ProductCode names a product within a market. Trades, prices and spreads may put an ISIN here.
	ProductCode string
	// SeriesName names a series of certificates that share one margin.
	SeriesName string
	// ISIN is an International Securities Identification Number, in capitals.
	ISIN string
	// Currency is a three-letter currency code, in capitals.
	Currency string
	// Asset names something held as collateral, in capitals.
	Asset string
	// CallID names a call through all its revisions: the account, a hyphen and a count from 1.
	CallID string
	// Quantity is a whole number of pieces or contracts.
	Quantity int64
	// Period is a clearing house's code for a contract month or day, such as 201606S0, in capitals.
	Period string
)

// HUF is the [DefaultCurrency].
const HUF = "HUF"

// Valid reports whether a is 1 to 64 ASCII letters, digits, underscores or hyphens.
func (a AccountID) Valid() bool {
	for i := range len(a) {
		if c := a[i]; !isDigit(c) && !isCapital(c) && !isSmall(c) && c != '_' && c != '-' {
			return false
		}
	}
	return len(a) >= 1 && len(a) <= maxLabelChars
}

// wellFormed reports whether i has an ISIN's shape. It does not look at the check digit,
// since an announcement's misprint must still be publishable as printed.
func (i ISIN) wellFormed() bool {
	if len(i) != 12 || !isCapital(i[0]) || !isCapital(i[1]) || !isDigit(i[11]) {
		return false
	}
	for n := 2; n < 11; n++ {
		if !isCapital(i[n]) && !isDigit(i[n]) {
			return false
		}
	}
	return true
}

// wellFormed reports whether p is a year's four digits, and then 2 to 5 digits or capitals.
func (p Period) wellFormed() bool {
	const yearDigits, shortest, longest = 4, 6, 9
	for i := range len(p) {
		if !isDigit(p[i]) && (i < yearDigits || !isCapital(p[i])) {
			return false
		}
	}
	return len(p) >= shortest && len(p) <= longest
}

func (c Currency) wellFormed() bool {
	return len(c) == 3 && isCapital(c[0]) && isCapital(c[1]) && isCapital(c[2])
}

func isDigit(c byte) bool   { return '0' <= c && c <= '9' }
func isSmall(c byte) bool   { return 'a' <= c && c <= 'z' }
func isCapital(c byte) bool { return 'A' <= c && c <= 'Z' }

// Side is the direction of a trade.
type Side string

// The sides.
const (
	Buy  Side = "buy"
	Sell Side = "sell"
)

// PutCall is the right that an option gives.
type PutCall string

// The rights.
const (
	PutOption  PutCall = "put"
	CallOption PutCall = "call"
)

// MarketKind says which rules margin a market's products.
type MarketKind string

// The kinds of market.
const (
	Cash        MarketKind = "cash"
	Derivatives MarketKind = "derivatives"
)

// Mode says what a parameter change does to the rows that it does not name.
type Mode string

// The modes.
const (
	// Replace retires them.
	Replace Mode = "replace"
	// Amend leaves them alone.
	Amend Mode = "amend"
)

// Exercise is the style of a product's options.
type Exercise string

// The styles.
const (
	European Exercise = "european"
	American Exercise = "american"
)

// InstrumentClass says how a listed instrument finds its margin.
type InstrumentClass string

// The classes.
const (
	Certificate    InstrumentClass = "certificate"
	Fund           InstrumentClass = "fund"
	GovernmentBond InstrumentClass = "government_bond"
	Bond           InstrumentClass = "bond"
)

// IsBond reports whether instruments of the class mature, and are priced in percent of face value.
func (c InstrumentClass) IsBond() bool { return c == GovernmentBond || c == Bond }
