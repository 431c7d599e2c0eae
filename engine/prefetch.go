package engine

import "github.com/margind/margind/events"

// Prefetch says that some inputs are about to be applied. It changes no result.
//
// In a large book most of a trade's time goes to waiting for its account's memory, one load after
// another. Here the loads of several accounts are under way at once. A few dozen inputs do best.
func (e *Engine) Prefetch(inputs []events.Input) {
	const (
		mostAccounts = 64
		// mostItems bounds the work for one large account.
		mostItems = 32
	)
	if len(inputs) < 2 {
		return
	}
	var found [mostAccounts]*account
	accounts := found[:0]
	for _, in := range inputs[:min(len(inputs), mostAccounts)] {
		if a := e.accountByID[events.AccountOf(in)]; a != nil {
			accounts = append(accounts, a)
		}
	}
	// Each step below is about a cache line long. The sum only keeps the compiler from dropping the loads.
	var sum uint32
	for _, a := range accounts {
		sum += uint32(a.index) + uint32(a.call.number) + uint32(len(a.memory.slots)+len(a.first[0].holdings)+len(a.parked))
	}
	for _, a := range accounts {
		b, m := &a.first[0], &a.memory
		for i := 0; i < min(len(b.holdings), mostItems); i += 2 {
			sum += b.holdings[i].end
		}
		for i := 0; i < min(len(b.positions), mostItems); i += 2 {
			sum += uint32(b.positions[i].contract)
		}
		for i := 0; i < min(len(m.slots), 2*mostItems); i += 16 {
			sum += m.slots[i]
		}
		if next := len(m.records); next < cap(m.records) {
			sum += m.records[:next+1][next].place
		}
	}
	e.prefetched = sum
}
