package events

import "strings"

// Type is the value of an event's "type" field.
type Type string

// The types of input event.
const (
	TypeTradeExecuted       Type = "trade.executed"
	TypeTradeCancelled      Type = "trade.cancelled"
	TypeCollateralMoved     Type = "collateral.moved"
	TypeParametersChanged   Type = "parameters.changed"
	TypeInstrumentsListed   Type = "instruments.listed"
	TypePricesUpdated       Type = "prices.updated"
	TypeCollateralValued    Type = "collateral.valued"
	TypeCalendarChanged     Type = "calendar.changed"
	TypePolicyChanged       Type = "policy.changed"
	TypeDayStarted          Type = "day.started"
	TypeRulesAdopted        Type = "rules.adopted"
	TypeContractsAdjusted   Type = "contracts.adjusted"
	TypeEventVoided         Type = "event.voided"
	TypeLogArchived         Type = "log.archived"
	TypeAddonsChanged       Type = "addons.changed"
	TypeHouseConfigured     Type = "house.configured"
	TypePositionSet         Type = "position.set"
	TypeWithdrawalRequested Type = "withdrawal.requested"
	TypeSettlementDelayed   Type = "settlement.delayed"
	TypeRiskFilePublished   Type = "riskfile.published"
)

// declarations holds every type of input. Rejections list them in this order, so add new ones at the end.
//
// A type's fields are those of its struct. Sheet columns follow from them, and tests fail
// until the reader, the schema and an example have each one.
var declarations = []declaration{
	declare(Edition1, readTrade),
	declare(Edition1, readCancellation),
	declare(Edition1, readCollateralMove),
	declare(Edition1, readParameters),
	declare(Edition1, readListing),
	declare(Edition1, readPrices),
	declare(Edition1, readValuations),
	declare(Edition1, readCalendar),
	declare(Edition1, readPolicy),
	declare(Edition1, readDay),
	declare(Edition1, readAdoption).listedFrom(Edition2),
	declare(Edition2, readAdjustments),
	declare(Edition2, readVoid),
	declare(Edition2, readArchiving),
	declare(Edition2, readAddons),
	declare(Edition2, readHouse),
	declare(Edition2, readPosition),
	declare(Edition2, readWithdrawalRequest),
	declare(Edition2, readDelay),
	declare(Edition2, readRiskFile),
}

// declaration is one type of input.
type declaration struct {
	name Type
	// since is the first edition that reads it, and listed the first whose rejections name it.
	since, listed Edition
	empty         func() Input
	read          func(*object) Input
}

func declare[T any, P interface {
	*T
	Input
}](since Edition, read func(*object) P) declaration {
	return declaration{
		name:   P(new(T)).Type(),
		since:  since,
		listed: since,
		empty:  func() Input { return P(new(T)) },
		read:   func(o *object) Input { return read(o) },
	}
}

func (d declaration) listedFrom(edition Edition) declaration {
	d.listed = edition
	return d
}

func declarationOf(name Type) *declaration {
	for i := range declarations {
		if declarations[i].name == name {
			return &declarations[i]
		}
	}
	return nil
}

// InputTypes returns every type of input event, of all editions.
func InputTypes() []Type {
	types := make([]Type, len(declarations))
	for i, declared := range declarations {
		types[i] = declared.name
	}
	return types
}

// NewInput returns an empty event of a type, or nil if that is no type of input.
func NewInput(name Type) Input {
	if declared := declarationOf(name); declared != nil {
		return declared.empty()
	}
	return nil
}

// readType finds the declaration of an event's type, regardless of case. It returns nil if the edition has none.
func readType(o *object) *declaration {
	text, ok := o.bytes("type", required)
	if !ok {
		return nil
	}
	for i := range declarations {
		declared := &declarations[i]
		if matchesChoice(text, string(declared.name)) && declared.since <= o.doc.edition {
			return declared
		}
	}
	var names []string
	for _, declared := range declarations {
		if declared.listed <= o.doc.edition {
			names = append(names, string(declared.name))
		}
	}
	o.refuseField("type", "use one of "+strings.Join(names, ", "))
	return nil
}
