package worker

import (
	"time"

	"github.com/rs/zerolog"
)

// retryPause is the wait before trying again what has failed.
const retryPause = 200 * time.Millisecond

// complaint logs a recurring fault, at most once every five seconds.
type complaint struct {
	log     zerolog.Logger
	message string
	last    time.Time
}

func newComplaint(log zerolog.Logger, message string) *complaint {
	return &complaint{log: log, message: message}
}

func (c *complaint) isDue() bool { return time.Since(c.last) >= 5*time.Second }

func (c *complaint) report(err error) {
	if c.isDue() {
		c.last = time.Now()
		c.log.Warn().Err(err).Msg(c.message)
	}
}
