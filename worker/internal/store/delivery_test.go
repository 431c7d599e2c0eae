package store

import (
	"testing"

	"github.com/nats-io/nats.go"
)

func TestADeliverysPlaceIsReadFromItsReplySubject(t *testing.T) {
	want := Place{Mark{Sequence: 120, StoredAt: 1645610400123456789}, 0}
	for _, reply := range []string{
		"$JS.ACK.MARGIN_IN.c.1.120.7.1645610400123456789.0",
		"$JS.ACK.hub.account.MARGIN_IN.c.1.120.7.1645610400123456789.0",
	} {
		if place, number, err := deliveryOf(&nats.Msg{Reply: reply}); place != want || number != 7 || err != nil {
			t.Errorf("%s: got %+v, %d, %v", reply, place, number, err)
		}
	}
	for _, reply := range []string{
		"$JS.ACK.MARGIN_IN.c.1.120.7.1645610400123456789.",
		"$JS.ACK.MARGIN_IN.c.1.1x0.7.1645610400123456789.0",
		"$JS.ACK.MARGIN_IN.c.1.120.7.99999999999999999999.0",
	} {
		if place, _, err := deliveryOf(&nats.Msg{Reply: reply}); err == nil {
			t.Errorf("%s: got %+v, want an error", reply, place)
		}
	}
}
