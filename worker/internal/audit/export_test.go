package audit

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// HearStaleEnds makes every stream seem to end at its first message, as a leader that has been replaced might say.
func (l *Ledger) HearStaleEnds() {
	l.lastSequence = func(context.Context, jetstream.JetStream, string) (uint64, error) { return 1, nil }
}
