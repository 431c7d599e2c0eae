// Package events is margind's wire contract: the events that go in and come out,
// the subjects that carry them, and the codec that checks them.
//
// [Decode] is the only place where an input's shape and limits are checked.
// [Encode] runs its result through it, so what one accepts the other does too.
package events
