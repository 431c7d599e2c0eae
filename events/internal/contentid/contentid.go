// Package contentid names events by what they say, so that one made twice counts once.
package contentid

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/margind/margind/events"
)

// Sum is a digest of an event's content.
type Sum [12]byte

func (s Sum) String() string { return hex.EncodeToString(s[:]) }

// Of digests a valid event, its header aside, together with a scope that sets equal events apart.
// Published IDs rest on it: if its result changes, a sheet sent before and after counts twice.
func Of(in events.Input, scope string) Sum {
	head := *in.Head()
	*in.Head() = events.Header{}
	content, _ := json.Marshal(in) // a valid event always marshals
	*in.Head() = head
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%q\n%s", in.Type(), scope, content))
	return Sum(sum[:len(Sum{})])
}

// Parameters returns the ID of a parameter change. It starts with the market and the
// date, since people read it in calls.
func Parameters(change *events.ParametersChanged, scope string) events.ID {
	return events.ID(fmt.Sprintf("%s-%s-%.12s", change.Market, change.EffectiveDate, Of(change, scope)))
}
