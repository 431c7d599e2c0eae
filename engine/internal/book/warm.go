package book

import (
	"runtime"

	"github.com/margind/margind/events"
)

// warmAccounts is how many accounts' loads are under way at once.
const warmAccounts = 32

// WarmInputs is how many inputs one call of [Book.Warm] serves.
const WarmInputs = warmAccounts

// Warm says that some inputs are about to be applied. It changes nothing.
//
// In a large book most of a trade's time goes to waiting for its account's memory,
// one load after another. Here the loads of several accounts are under way at once.
func (b *Book) Warm(inputs []events.Input) {
	if len(inputs) < 2 || len(b.slots) == 0 {
		return
	}
	inputs = inputs[:min(len(inputs), warmAccounts)]
	var ids [warmAccounts]events.AccountID
	var sum int
	for i, in := range inputs {
		ids[i] = events.AccountOf(in)
		sum += len(in.Head().ID)
	}
	var hashes [warmAccounts]uint64
	for i := range inputs {
		hashes[i] = hashOf(ids[i])
	}
	for i := range inputs {
		sum += int(b.slot(hashes[i]).hash)
	}
	var found [warmAccounts]*Account
	accounts := found[:0]
	for i := range inputs {
		if a := b.guess(hashes[i]); a != nil {
			accounts = append(accounts, a)
		}
	}
	warm(accounts, true)
	runtime.KeepAlive(sum)
}

// warm reads a word of about each cache line. The sum only keeps the compiler from dropping the loads.
func warm(accounts []*Account, withMemory bool) {
	var sum uint32
	// mostItems bounds the work for one large account.
	const mostItems = 32
	for _, a := range accounts {
		sum += uint32(a.index) + uint32(a.exposure) + uint32(len(a.raised)+len(a.memory.slots))
		sum += uint32(len(a.positionAccounts) + len(a.first[0].more) + len(a.parked))
	}
	for _, a := range accounts {
		pg, m := &a.first[0].first, &a.memory
		for i := 0; i < min(len(pg.holdings), mostItems); i += 2 {
			sum += pg.holdings[i].end
		}
		for i := 0; i < min(len(pg.positions), mostItems); i += 2 {
			sum += uint32(pg.positions[i].contract)
		}
		if !withMemory {
			continue
		}
		for i := range min(len(a.id), 1) {
			sum += uint32(a.id[i])
		}
		for i := 0; i < min(len(m.slots), 2*mostItems); i += 16 {
			sum += m.slots[i]
		}
		if next := len(m.records); next < cap(m.records) {
			sum += m.records[:next+1][next].place
		}
	}
	runtime.KeepAlive(sum)
}
