package events

// DataDoubted is a data.doubted event: its cause was applied, wholly or in part, but someone should look.
// It has no account if it is about a market event's own content.
type DataDoubted struct {
	OutputHeader
	Reason  DoubtReason `json:"reason"`
	Message string      `json:"message"`
}

// DoubtReason is the stable code of a [DataDoubted].
type DoubtReason string

// Why data is doubted.
const (
	// DoubtFutureTime is for an event dated more than 7 days past the business date.
	DoubtFutureTime DoubtReason = "future_time"
	// DoubtOldPrice is for a price or valuation that was skipped, being older than the one held.
	DoubtOldPrice DoubtReason = "old_price"
	// DoubtZeroVolatility is for a volatility of 0, which was left out.
	DoubtZeroVolatility DoubtReason = "zero_volatility"
	// DoubtPriceJump is for a price that is further from the last one than the price band.
	DoubtPriceJump DoubtReason = "price_jump"
	// DoubtUnknownProduct is for a price that was skipped, as its product is unknown.
	DoubtUnknownProduct DoubtReason = "unknown_product"
	// DoubtUnknownMarket is for prices that were skipped, as their market is unknown.
	DoubtUnknownMarket DoubtReason = "unknown_market"
	// DoubtNoPrice is for a position that a roll could not settle.
	DoubtNoPrice DoubtReason = "no_price"
	// DoubtAwaitsExercise is for an option that expired with a worth, and stays until a trade closes it.
	DoubtAwaitsExercise DoubtReason = "awaits_exercise"
	// DoubtSizeChanged is for a contract size that changed under a position, with no adjustment.
	DoubtSizeChanged DoubtReason = "size_changed"
	// DoubtPriceFixed is for a price that was skipped, as its contract has been settled on a final one.
	DoubtPriceFixed DoubtReason = "price_fixed"
	// DoubtPartClosed is for a part of a unit that an adjustment left, which was closed at the last price.
	DoubtPartClosed DoubtReason = "part_closed"
	// DoubtLateAdjustment is for an adjustment of derivatives that came after its date, and whose factors do not multiply to 1.
	DoubtLateAdjustment DoubtReason = "late_adjustment"
	// DoubtUnsupported is for a position whose risk file asks for a rule that is not supported.
	DoubtUnsupported DoubtReason = "unsupported"
	// DoubtNotInFile is for a position in a contract that the latest risk file lacks, which keeps its last figures.
	DoubtNotInFile DoubtReason = "not_in_file"
	// DoubtIncompleteFile is for a risk file that has not taken effect, as some of its parts are missing.
	DoubtIncompleteFile DoubtReason = "incomplete_file"
)

// DoubtReasons lists them all.
func DoubtReasons() []DoubtReason {
	return []DoubtReason{
		DoubtFutureTime, DoubtOldPrice, DoubtZeroVolatility, DoubtPriceJump, DoubtUnknownProduct, DoubtUnknownMarket,
		DoubtNoPrice, DoubtAwaitsExercise, DoubtSizeChanged, DoubtPriceFixed, DoubtPartClosed, DoubtLateAdjustment,
		DoubtUnsupported, DoubtNotInFile, DoubtIncompleteFile,
	}
}
