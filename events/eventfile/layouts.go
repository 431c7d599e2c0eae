package eventfile

import (
	"maps"
	"slices"

	"github.com/margind/margind/events"
)

// layout is one kind of sheet. Its columns follow from the Go types of its events.
type layout struct {
	name string
	// eventType is empty in the sheet of account events, where each row has its own.
	eventType events.Type
	// list is the event's field that the rows fill. It is empty where each row is an event.
	list field
	// shared are the fields of an event that has a list, and own those of a row.
	shared, own []field
	// declared holds those of them that a Go type has.
	declared []column
	// needs are sets of columns, of which a sheet must have one.
	needs [][]field
	// standIns name a field by the columns that serve for it when it has none of its own.
	standIns map[field][]field
}

var (
	commonFields    = fields("type id time date note")
	productStandIns = map[field][]field{"product": fields("code isin name")}

	accountTypes = []events.Type{
		events.TypeTradeExecuted, events.TypeTradeCancelled, events.TypeCollateralMoved,
		events.TypePositionSet, events.TypeWithdrawalRequested, events.TypeSettlementDelayed,
	}
	accountLayout = newAccountLayout()

	// layouts are in the order in which they win a tie.
	layouts = []*layout{
		accountLayout,
		listLayout("prices", events.TypePricesUpdated, "prices", productStandIns,
			"product price", "product volatility_pct", "product risk_array_1"),
		listLayout("instruments", events.TypeInstrumentsListed, "instruments", nil, "isin class"),
		listLayout("valuations", events.TypeCollateralValued, "assets", nil, "asset price haircut_pct"),
		newParametersLayout(),
		listLayout("add-ons", events.TypeAddonsChanged, "addons", nil, "account name amount", "account name initial_pct"),
		listLayout("adjustments", events.TypeContractsAdjusted, "adjustments", productStandIns,
			"product quantity_factor", "product price_factor", "product new_product", "product new_expiry", "product new_strike"),
		rowLayout("policy", events.TypePolicyChanged, "threshold", "minimum_change", "intraday_minutes", "morning_time", "price_band"),
		rowLayout("house settings", events.TypeHouseConfigured, "currency time_zone"),
		rowLayout("voids", events.TypeEventVoided, "event_id"),
		rowLayout("editions", events.TypeRulesAdopted, "edition"),
		rowLayout("archived days", events.TypeLogArchived, "before"),
	}

	// accountFields holds the fields of each type of account event.
	accountFields = func() map[events.Type][]field {
		byType := map[events.Type][]field{}
		for _, eventType := range accountTypes {
			byType[eventType] = eventShape(eventType).names()
		}
		return byType
	}()
	parameterLists = eventShape(events.TypeParametersChanged).lists
)

func (l *layout) fields() []field { return slices.Concat(commonFields, l.shared, l.own) }

// addOwn adds the columns of a row that the layout does not have yet.
func (l *layout) addOwn(row shape) {
	for _, c := range row.columns {
		if !slices.Contains(l.own, c.name) {
			l.own = append(l.own, c.name)
			l.declared = append(l.declared, c)
		}
	}
}

func fieldSets(sets ...string) (all [][]field) {
	for _, names := range sets {
		all = append(all, fields(names))
	}
	return all
}

// rowLayout is a sheet in which each row is a market event.
func rowLayout(name string, eventType events.Type, needs ...string) *layout {
	l := &layout{name: name, eventType: eventType, needs: fieldSets(needs...)}
	l.addOwn(eventShape(eventType))
	return l
}

// listLayout is a sheet whose rows fill a market event's list.
func listLayout(name string, eventType events.Type, list field, standIns map[field][]field, needs ...string) *layout {
	event := eventShape(eventType)
	l := &layout{
		name: name, eventType: eventType, list: list, shared: event.names(), declared: event.columns,
		needs: fieldSets(needs...), standIns: standIns,
	}
	l.addOwn(event.lists[list])
	return l
}

func newAccountLayout() *layout {
	l := &layout{
		name:  "trades",
		needs: fieldSets("account product quantity price", "account amount", "account trade_id", "account product settlement_date until"),
		standIns: map[field][]field{
			"product": productStandIns["product"], "quantity": {positionColumn}, "amount": {withdrawalColumn}, "asset": {"currency"},
		},
	}
	for _, eventType := range accountTypes {
		l.addOwn(eventShape(eventType))
	}
	return l
}

// The columns that stand in for a quantity or an amount, and so say what type of event their rows are.
const (
	positionColumn   field = "position"
	withdrawalColumn field = "withdrawal"
)

// newParametersLayout has the columns of all the lists of a parameter change, since each row may belong to another.
func newParametersLayout() *layout {
	l := listLayout("parameters", events.TypeParametersChanged, "products", map[field][]field{"code": fields("product name")},
		"code margin", "code price_range contract_size", "series margin", "currency rate", "class currency factor minimum",
		"credit_pct product_1 ratio_1 product_2 ratio_2", "extreme_multiple", "extreme_cover_pct", "lookahead_days", "settlement_days")
	for _, list := range slices.Sorted(maps.Keys(parameterLists)) {
		l.addOwn(parameterLists[list])
	}
	l.own[slices.Index(l.own, "name")] = "series"
	l.own = append(l.own, fields("rate product_1 ratio_1 product_2 ratio_2")...)
	return l
}
