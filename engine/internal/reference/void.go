package reference

import (
	"slices"

	"github.com/margind/margind/events"
)

// history is what a void needs. Places in the log count from 1.
type history struct {
	log            []events.Input
	accepted       []logged
	rejections     []rejection
	voids          []void
	answers        map[request]bool
	archivedBefore events.Date
	// isReplay is set while the model goes through the log for a void.
	isReplay bool
}

// logged is an accepted market event, with the business date at which it came.
type logged struct {
	id      events.ID
	kind    events.Type
	content string
	place   int
	day     events.Date
}

type void struct {
	id     events.ID
	place  int
	day    events.Date // that it left behind
	target logged
}

type rejection struct {
	account events.AccountID
	id      events.ID
	reason  events.Reason
	place   int
}

type request struct {
	account events.AccountID
	id      events.ID
	content string
	date    events.Date
}

// reject does nothing if there is no reason.
func (m *Model) reject(account events.AccountID, id events.ID, reason events.Reason) {
	if reason != "" {
		m.rejections = append(m.rejections, rejection{account, id, reason, len(m.log)})
		m.alert(events.TypeEventRejected, account, reason)
	}
}

func (m *Model) archive(before events.Date) bool {
	partsAVoid := slices.ContainsFunc(m.voids, func(v void) bool { return v.target.day < before && before <= v.day })
	if before > m.today || partsAVoid {
		return false
	}
	m.archivedBefore = max(m.archivedBefore, before)
	return true
}

// target returns the event that a void of an id undoes, and whether that may be.
func (m *Model) target(id events.ID) (target logged, isValid bool) {
	for _, earlier := range m.accepted {
		if earlier.id == id {
			target = earlier
		}
	}
	isSpent := func(v void) bool { return v.id == id || v.target.id == id && v.target.place > target.place }
	isLasting := target.kind == events.TypeRulesAdopted || target.kind == events.TypeLogArchived
	return target, target.place != 0 && target.day >= m.archivedBefore && !isLasting && !slices.ContainsFunc(m.voids, isSpent)
}

// void plays the whole log again without the target, and goes on from what has been published.
func (m *Model) void(in *events.EventVoided) bool {
	target, isValid := m.target(in.EventID)
	if m.isReplay || !isValid {
		return false
	}
	live := *m
	voids := append(slices.Clone(m.voids), void{id: in.ID, place: len(m.log), target: target})
	*m = *New()
	m.answers = live.answers
	m.isReplay = true
	for _, next := range live.log {
		m.replay(next, voids)
	}
	m.isReplay = false
	m.voids[len(m.voids)-1].day = m.today
	m.cause = in
	m.outputs = nil
	m.takeOver(&live)
	m.alertAnew(&live, target.place)
	if m.isFarAhead() {
		m.doubt("", events.DoubtFutureTime)
	}
	return true
}

func (m *Model) replay(in events.Input, voids []void) {
	place := len(m.log) + 1
	for _, v := range voids {
		isCopy := v.target.place <= place && place < v.place && in.Head().ID == v.target.id && m.content(in) == v.target.content
		if v.place == place {
			m.voids = append(m.voids, v)
			m.seen[v.id] = &record{content: m.content(in), date: m.today, isKept: true}
			m.marketTime = in.Head().Time
		}
		if v.place == place || isCopy {
			m.log = append(m.log, in)
			return
		}
	}
	m.take(in)
}

func (m *Model) takeOver(live *Model) {
	var accounts []*account
	for _, before := range live.accounts {
		accounts = append(accounts, m.account(before.id))
	}
	for _, a := range m.accounts {
		if !slices.Contains(accounts, a) {
			accounts = append(accounts, a)
		}
	}
	m.accounts = accounts
	for _, a := range m.accounts {
		before := live.account(a.id)
		a.calls = before.calls
		a.call = before.call
		a.statement = nil
		a.adjustment = before.adjustment.Add(a.settled).Sub(before.settled)
	}
}

// alertAnew tells of what only the corrected history rejects, from a place in the log on, or has parked.
func (m *Model) alertAnew(live *Model, from int) {
	told := slices.Clone(live.rejections)
	for _, r := range m.rejections {
		isLike := func(old rejection) bool { return old.place >= from && old.account == r.account && old.id == r.id }
		if r.place >= from && !slices.ContainsFunc(told, isLike) {
			told = append(told, r)
			m.alert(events.TypeEventRejected, r.account, r.reason)
		}
	}
	for _, a := range m.accounts {
		for _, t := range a.trades {
			wasParked := slices.ContainsFunc(live.account(a.id).trades, func(old *trade) bool { return old.parked && old.ID == t.ID })
			if t.parked && !wasParked {
				m.alert(events.TypeTradeParked, a.id, t.waitsFor)
			}
		}
	}
}
