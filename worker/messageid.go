package worker

import (
	"fmt"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker/internal/store"
)

// messageIDForm says whether a Nats-Msg-Id header could be shared by two different events.
type messageIDForm string

const (
	safeMessageID   messageIDForm = "safe"
	unsafeMessageID messageIDForm = "unsafe"
)

// formOf takes a header for safe if it holds both the event's ID and its account, if it has one.
func formOf(header string, in events.Input) messageIDForm {
	before, after, hasID := strings.Cut(header, string(in.Head().ID))
	account := string(events.AccountOf(in))
	holdsBoth := hasID && (strings.Contains(before, account) || strings.Contains(after, account))
	if holdsBoth || header == client.MessageID(in) {
		return safeMessageID
	}
	return unsafeMessageID
}

// noteMessageIDs counts the inputs that came with a Nats-Msg-Id header, and warns of unsafe ones.
// The events that a server dropped as their duplicates leave no trace, so this is the only sign of them.
func (w *Worker) noteMessageIDs(batch store.Batch, warning *complaint) {
	for i, header := range batch.MessageIDs {
		if header == "" {
			continue
		}
		form := formOf(header, batch.Inputs[i])
		w.metrics.messageIDs.WithLabelValues(string(form)).Inc()
		if form == unsafeMessageID && warning.isDue() {
			warning.report(fmt.Errorf("input %d has the Nats-Msg-Id %.200q; leave the header out, or set it to <account>:<id>",
				batch.Places[i].Sequence, header))
		}
	}
}
