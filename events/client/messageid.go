package client

import (
	"strings"

	"github.com/margind/margind/events"
)

// headerEscapes keeps an ID on one line of a header, and apart from one that differs only in its spaces.
var headerEscapes = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", "\t", "%09", " ", "%20")

// MessageID returns a safe Nats-Msg-Id header for an event: its account, if it has one, a colon and its ID.
//
// margind needs no such header, and a [Publisher] sets none. This is for publishers that must set one.
// The ID alone will not do: both sides of a trade have it, so the server would drop the second.
func MessageID(in events.Input) string {
	return string(events.AccountOf(in)) + ":" + headerEscapes.Replace(string(in.Head().ID))
}
