package console

import (
	"net/http"

	"github.com/margind/margind/events"
)

type withdrawalsPage struct {
	feedState[*events.Withdrawal]
	Answers paged[*events.Withdrawal]
}

func (c *console) withdrawals(r *http.Request) (withdrawalsPage, error) {
	state := c.answers.current()
	return withdrawalsPage{state, pageOf(r, "page", state.latest)}, nil
}
