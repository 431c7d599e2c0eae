package risk

import "iter"

// Warnings is a set of things about a holding that could not be computed, or that rest on doubtful data.
type Warnings uint32

// The warnings. Snapshots hold these values, so a new one goes last.
const (
	WarnRetired Warnings = 1 << iota
	WarnRetiredRate
	WarnOutdated
	WarnNoRate
	WarnNoContractSize
	WarnNoPrice
	WarnUnvalued
	WarnNoOptionPrice

	WarnUnvaluedAtWorth
	WarnOldPrice
	WarnOldQuote
	WarnOldArray
	WarnNoFinalPrice
	WarnExpiredOption
	WarnPriceJump
	WarnZeroVolatility
	WarnSizeChanged
	WarnTradedOffPrice
	WarnPartClosed
	WarnNotInFile
	WarnUnsupported
)

// UncountedResults are the reasons, other than a missing price, for which a result counts 0.
const UncountedResults = WarnNoRate | WarnNoContractSize

// Calls carry these texts, so one changes only with an edition.
var warningTexts = map[Warnings]string{
	WarnRetired:        "retired; margined at its last parameters",
	WarnRetiredRate:    "its exchange rate is retired; the last one is used",
	WarnOutdated:       "the parameters in force give it no margin; margined at its last ones",
	WarnNoRate:         "no exchange rate, so its results and option values count 0",
	WarnNoContractSize: "no contract_size, so its results and option values count 0",
	WarnNoPrice:        "no price yet, so its result counts 0",
	WarnUnvalued:       "an option cannot be valued; each short contract is charged one full margin",
	WarnNoOptionPrice:  "an option has a risk array but no price, so its value counts 0",

	WarnUnvaluedAtWorth: "an option cannot be valued; each short contract is charged its last known worth and one full margin",
	WarnOldPrice:        "a future's price is out of date; a loss at that price counts, and a gain does not",
	WarnOldQuote:        "a price in use is from before the previous trading day",
	WarnOldArray:        "a risk array is from before the previous trading day",
	WarnNoFinalPrice:    "a contract is past its last day, and waits for its final price",
	WarnExpiredOption:   "an option has expired; each short contract is charged its worth and one full margin",
	WarnPriceJump:       "a price in use jumped beyond the price band",
	WarnZeroVolatility:  "a volatility of 0 was left out",
	WarnSizeChanged:     "its contract_size changed, and no adjustment has come",
	WarnTradedOffPrice:  "a trade's price was beyond the price band",
	WarnPartClosed:      "an adjustment left a part of a unit, which was closed at the last price",
	WarnNotInFile:       "a contract is not in the latest risk file; margined at its last figures",
	WarnUnsupported:     "its risk file has rules that are not supported, so the clearing house may ask for more",
}

// Texts yields what each warning of the set says.
func (set Warnings) Texts() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := set; rest != 0; rest &= rest - 1 {
			if !yield(warningTexts[rest&-rest]) {
				return
			}
		}
	}
}
