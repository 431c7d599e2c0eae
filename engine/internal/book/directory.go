package book

import (
	"hash/maphash"

	"github.com/margind/margind/events"
)

// directory lists the accounts in order of first accepted event, and finds them by ID.
//
// A lookup in a large map waits for memory three times in a row. This table lets [Book.Warm]
// take each of those steps for many accounts at once.
type directory struct {
	accounts []*Account
	// slots is an open-addressed table, a power of two long and at most half full.
	slots []directorySlot
}

type directorySlot struct {
	hash    uint64
	account *Account
}

// directorySeed differs between runs. No result depends on where a slot lies.
var directorySeed = maphash.MakeSeed()

func hashOf(id events.AccountID) uint64 { return maphash.String(directorySeed, string(id)) }

// find returns an account, or nil.
func (d *directory) find(id events.AccountID) *Account {
	if len(d.slots) == 0 {
		return nil
	}
	hash := hashOf(id)
	for at := hash; ; at++ {
		if slot := d.slot(at); slot.account == nil || slot.hash == hash && slot.account.id == id {
			return slot.account
		}
	}
}

// guess returns the account that has a hash, or nil. It reads no account.
func (d *directory) guess(hash uint64) *Account {
	for at := hash; ; at++ {
		if slot := d.slot(at); slot.account == nil || slot.hash == hash {
			return slot.account
		}
	}
}

func (d *directory) slot(at uint64) *directorySlot { return &d.slots[at&uint64(len(d.slots)-1)] }

// add takes an account that is not yet listed.
func (d *directory) add(a *Account) {
	const leastSlots = 8
	d.accounts = append(d.accounts, a)
	if 2*len(d.accounts) > len(d.slots) {
		old := d.slots
		d.slots = make([]directorySlot, max(leastSlots, 2*len(old)))
		for _, slot := range old {
			if slot.account != nil {
				d.place(slot)
			}
		}
	}
	d.place(directorySlot{hashOf(a.id), a})
}

func (d *directory) place(filled directorySlot) {
	at := filled.hash
	for d.slot(at).account != nil {
		at++
	}
	*d.slot(at) = filled
}
