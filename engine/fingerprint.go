package engine

import (
	"cmp"
	"encoding/binary"
	"encoding/json"

	"github.com/cespare/xxhash/v2"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// fingerprint stands for an event's content: its fields by value, time and meta aside.
// It only tells a repeat from an id_conflict, and neither changes a figure.
// Snapshots hold fingerprints, so a change to how they are made is a change of format.
type fingerprint uint64

// recordOf starts the record of an account event.
func recordOf(in events.Input) record {
	var buffer [256]byte
	content := appendText(buffer[:0], in.Type())
	switch in := in.(type) {
	case *events.TradeExecuted:
		key := keyOf(in.Series)
		content = appendText(appendText(appendText(content, in.PositionAccount), in.Market), in.Product)
		content = appendFixed(appendFixed(appendText(content, in.Side), exact.From(in.Price).Fixed()), key.strike)
		for _, n := range [...]int64{int64(in.Quantity), int64(in.SettlementDate), int64(key.date), int64(key.right)} {
			content = binary.AppendVarint(content, n)
		}
	case *events.TradeCancelled:
		content = appendText(content, in.TradeID)
	case *events.CollateralMoved:
		content = appendFixed(appendText(content, cmp.Or(in.Asset, events.HUF)), exact.From(in.Amount).Fixed())
	}
	return record{key: keyOfID(in.Head().ID), content: fingerprint(xxhash.Sum64(content)), day: events.DateOf(in.Head().Time)}
}

func appendText[T ~string](content []byte, text T) []byte {
	return append(binary.AppendUvarint(content, uint64(len(text))), text...)
}

func appendFixed(content []byte, f exact.Fixed) []byte {
	return binary.AppendVarint(binary.AppendVarint(content, f.Whole), f.Fraction)
}

// marketContent hashes the event's JSON, which writes equal decimals alike, from the end of its header on.
func marketContent(in events.Input) fingerprint {
	// Whatever was decoded can be encoded.
	whole, _ := json.Marshal(in)
	header, _ := json.Marshal(in.Head())
	return fingerprint(xxhash.Sum64(append(appendText(nil, in.Type()), whole[max(0, len(header)-1):]...)))
}
