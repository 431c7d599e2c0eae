package store

import (
	"strings"

	"github.com/nats-io/nats.go"
)

// deliveryOf returns a message's place in its stream, and its number among its consumer's deliveries.
// Both are in its reply subject. The usual forms of that are read here, which spares two allocations a message.
func deliveryOf(m *nats.Msg) (Place, uint64, error) {
	const dots, dotsWithDomain = 8, 10
	reply := m.Reply
	count := strings.Count(reply, ".")
	if count != dots && count != dotsWithDomain {
		meta, err := m.Metadata()
		if err != nil {
			return Place{}, 0, err
		}
		return Place{Mark{meta.Sequence.Stream, meta.Timestamp.UnixNano()}, meta.NumPending}, meta.Sequence.Consumer, nil
	}

	var last [4]uint64 // stream sequence, consumer sequence, time, pending
	for i := len(last) - 1; i >= 0; i-- {
		var isNumber bool
		reply, last[i], isNumber = cutLastNumber(reply)
		if !isNumber {
			return Place{}, 0, nats.ErrNotJSMessage
		}
	}
	return Place{Mark{last[0], int64(last[2])}, last[3]}, last[1], nil
}

// cutLastNumber takes a token of up to 19 digits off a subject's end, in one pass.
func cutLastNumber(subject string) (before string, number uint64, ok bool) {
	const mostDigits = 19
	at := len(subject) - 1
	for unit := uint64(1); at >= 0 && subject[at]-'0' <= 9; unit *= 10 {
		number += uint64(subject[at]-'0') * unit
		at--
	}
	digits := len(subject) - 1 - at
	if at < 0 || subject[at] != '.' || digits == 0 || digits > mostDigits {
		return "", 0, false
	}
	return subject[:at], number, true
}
