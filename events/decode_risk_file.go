package events

const (
	// MaxSpreadLegs is how many legs a [DeltaSpread] may have.
	MaxSpreadLegs = 32

	maxUnsupportedChars = 1000
	maxPriority         = 999_999_999
)

func readRiskFile(o *object) *RiskFilePublished {
	parts, _ := o.whole("parts", required, 1, MaxRiskFileParts)
	part, _ := o.whole("part", required, 1, MaxRiskFileParts)
	if part > parts {
		o.refuseField("part", "give a number from 1 to parts")
	}
	f := &RiskFilePublished{
		RiskFileLabel: RiskFileLabel{
			Market:        o.market(),
			EffectiveDate: o.date("effective_date", required),
			Currency:      o.currency(required),
			CreatedDate:   o.date("created_date", required),
			Digest:        o.label("digest", required, maxLabelChars),
			Parts:         int(parts),
		},
		Part:         int(part),
		Commodities:  rows(o, "commodities", optional, readCommodity),
		IntraSpreads: rows(o, "intra_spreads", optional, readIntraSpread),
		InterSpreads: rows(o, "inter_spreads", optional, readInterSpread),
		Contracts:    rows(o, "contracts", optional, readContractGroup),
	}
	clock, isGiven := o.bytes("created_time", required)
	if isGiven && f.CreatedTime.UnmarshalText(clock) != nil {
		o.refuseField("created_time", "write the house's local time as HH:MM, such as 18:30")
	}
	return f
}

func (o *object) commodityCode(name string) CommodityCode {
	return CommodityCode(o.label(name, required, maxLabelChars))
}

func readCommodity(o *object) CombinedCommodity {
	return CombinedCommodity{
		Code:         o.commodityCode("code"),
		FX:           o.optionalDecimal("fx", positive),
		ScanTiers:    rows(o, "scan_tiers", optional, readPeriodRange),
		ScanByPeriod: o.flag("scan_by_period"),
		ShortOptionMinimums: rows(o, "short_option_minimums", optional, func(o *object) ShortOptionMinimum {
			return ShortOptionMinimum{PeriodRange: readPeriodRange(o), Charge: o.decimal("charge", notNegative)}
		}),
		SpotCharges: rows(o, "spot_charges", optional, func(o *object) SpotCharge {
			return SpotCharge{
				Period: o.period("period", required), Spread: o.decimal("spread", notNegative), Outright: o.decimal("outright", notNegative),
			}
		}),
		CapOptionValue: o.flag("cap_option_value"),
		Unsupported:    o.label("unsupported", optional, maxUnsupportedChars),
	}
}

func readPeriodRange(o *object) PeriodRange {
	return PeriodRange{From: o.period("from_period", optional), To: o.period("to_period", optional)}
}

func readIntraSpread(o *object) IntraSpread {
	return IntraSpread{DeltaSpread: readDeltaSpread(o), Charge: o.decimal("charge", notNegative)}
}

func readInterSpread(o *object) InterSpread {
	spread := InterSpread{
		DeltaSpread: readDeltaSpread(o),
		Charge:      o.optionalDecimal("charge", anySign),
		CreditPct:   o.optionalDecimal("credit_pct", percentage),
	}
	if (spread.Charge == nil) == (spread.CreditPct == nil) {
		o.failf("%scharge or credit_pct is needed; give exactly one of them", o.path)
	}
	return spread
}

func readDeltaSpread(o *object) DeltaSpread {
	priority, _ := o.whole("priority", required, 0, maxPriority)
	sides := map[LegSide]bool{}
	legs := rows(o, "legs", required, func(o *object) DeltaLeg {
		leg := DeltaLeg{
			Commodity:   o.commodityCode("commodity"),
			PeriodRange: readPeriodRange(o),
			Side:        choice(o, "side", required, SideA, SideB),
			Ratio:       o.decimal("ratio", positive),
		}
		sides[leg.Side] = true
		return leg
	})
	if !sides[SideA] || !sides[SideB] || len(legs) > MaxSpreadLegs {
		o.failf("%slegs has %d legs; give up to %d, with some on each side", o.path, len(legs), MaxSpreadLegs)
	}
	return DeltaSpread{Priority: int(priority), Legs: legs}
}

func readContractGroup(o *object) ContractGroup {
	group := ContractGroup{
		Product:         o.productCode("product", required),
		Commodity:       o.commodityCode("commodity"),
		Period:          o.period("period", required),
		Expiry:          o.date("expiry", required),
		DeltaPeriod:     o.period("delta_period", optional),
		ContractSize:    o.decimal("contract_size", positive),
		FX:              o.optionalDecimal("fx", positive),
		DeltaScale:      o.optionalDecimal("delta_scale", positive),
		FuturesStyle:    o.flag("futures_style"),
		UnderlyingPrice: o.optionalDecimal("underlying_price", anySign),
		Rows:            list(o, "rows", required, o.riskRow),
	}
	if len(group.Rows) == 0 {
		o.failf("%srows is empty; give a contract, or leave the group out", o.path)
	}
	return group
}

func (o *object) riskRow(name string, value []byte) RiskRow {
	text, _ := o.unquote(name, value)
	row := RiskRow(text)
	if !row.Valid() {
		o.refuse(name, value, "write F, or C or P and the strike, then the price, the delta and 16 losses, "+
			"with one space between them and no needless zero or sign")
	}
	return row
}
