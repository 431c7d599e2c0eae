package events

import "strings"

// The streams.
const (
	InputStream  = "MARGIN_IN"
	OutputStream = "MARGIN_OUT"
)

// The subjects, and the wildcards that cover each family of them.
const (
	AllInputs     = "margin.v1.in.>"
	MarketSubject = "margin.v1.in.market"
	// RulesSubject takes a rules.adopted and nothing else. It lets a worker start a new log with no right to publish market events.
	RulesSubject   = "margin.v1.in.rules"
	AllOutputs     = "margin.v1.out.>"
	AllCalls       = callPrefix + "*"
	AllStatements  = statementPrefix + "*"
	AllAlerts      = alertPrefix + ">"
	AllDoubts      = doubtPrefix + ">"
	AllWithdrawals = withdrawalPrefix + "*"

	accountPrefix    = "margin.v1.in.account."
	callPrefix       = "margin.v1.out.call."
	statementPrefix  = "margin.v1.out.statement."
	alertPrefix      = "margin.v1.out.alert."
	doubtPrefix      = "margin.v1.out.doubt."
	withdrawalPrefix = "margin.v1.out.withdrawal."
)

// Subject returns the subject on which an input must be published.
func Subject(in Input) string {
	if account := AccountOf(in); account != "" {
		return accountPrefix + string(account)
	}
	return MarketSubject
}

// subjectAccount returns the account that an input subject names, or "" if it names none.
func subjectAccount(subject string) AccountID {
	if name, ok := strings.CutPrefix(subject, accountPrefix); ok && AccountID(name).Valid() {
		return AccountID(name)
	}
	return ""
}

// Subject returns margin.v1.out.call.<account>.
func (c *Call) Subject() string { return callPrefix + string(c.Account) }

// Subject returns margin.v1.out.statement.<account>.
func (s *Statement) Subject() string { return statementPrefix + string(s.Account) }

// Subject returns margin.v1.out.alert.account.<account> or, with no account, margin.v1.out.alert.market.
func (a *Alert) Subject() string { return accountOrMarket(alertPrefix, a.Account) }

// Subject returns margin.v1.out.doubt.account.<account> or, with no account, margin.v1.out.doubt.market.
func (d *DataDoubted) Subject() string { return accountOrMarket(doubtPrefix, d.Account) }

// Subject returns margin.v1.out.withdrawal.<account>.
func (w *Withdrawal) Subject() string { return withdrawalPrefix + string(w.Account) }

func accountOrMarket(prefix string, account AccountID) string {
	if account == "" {
		return prefix + "market"
	}
	return prefix + "account." + string(account)
}
