package store

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// MaxBatch is how many messages a stock server takes in one atomic batch.
	MaxBatch = 1000
	// LargeOutputBytes is more than any output takes while ids and names are in ASCII.
	LargeOutputBytes = 64 << 10

	// mostBatches at once keep the server busy while the next are encoded. A stock one stages at most 50 for a stream.
	mostBatches = 4
	// mostBatchBytes keeps a fleet's batches well inside a stock server's max_buffered_size, and quick to write.
	mostBatchBytes = 2 << 20
	// Each step of a slowdown halves those two, and is taken back after slowdownStep without congestion.
	mostSlowdown = 8
	slowdownStep = 10 * time.Second

	batchTooLarge = 10199
)

// Limits bound one round of commits.
type Limits struct {
	// Messages is the most in one batch, and Batches the most under way at once.
	Messages, Batches int
}

// Limits returns what the server is thought to take. A server tells clients of its limits only by refusing a batch.
func (s *Store) Limits() Limits {
	s.pace.mu.Lock()
	defer s.pace.mu.Unlock()
	return Limits{Messages: cmp.Or(s.pace.messages, MaxBatch), Batches: max(1, mostBatches>>s.pace.slowdown())}
}

// outputSizeLimit returns the size of the largest message that MARGIN_OUT takes, and the setting that says so.
func (s *Store) outputSizeLimit() (bytes int, setting string) {
	payload := s.js.Conn().MaxPayload()
	message := int64(s.maxOutputSize.Load())
	if message > 0 && message < payload {
		return int(message), "the stream's max_msg_size"
	}
	return int(payload), "the server's max_payload"
}

// pace is what refused batches have taught about the server.
type pace struct {
	mu       sync.Mutex
	messages int // its max_batch_size, or 0 while that is not known
	// steps is the slowdown as of congestedAt.
	steps       int
	congestedAt time.Time
}

func (p *pace) slowdown() int {
	return max(0, p.steps-int(time.Since(p.congestedAt)/slowdownStep))
}

func (p *pace) batchBytes() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return mostBatchBytes >> p.slowdown()
}

// learn makes later batches smaller if a commit's error calls for that. It returns the error, with the settings behind it named.
func (p *pace) learn(err error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case errorCode(err) == batchTooLarge:
		p.messages = max(statedBatchLimit(err), ShareOverhead+1)
		return fmt.Errorf("%w; batches now keep to the server's max_batch_size, which must be %d or more", err, ShareOverhead+1)
	case isCongestion(err):
		p.steps = min(p.slowdown()+1, mostSlowdown)
		p.congestedAt = time.Now()
		return fmt.Errorf("%w; trying smaller batches. If this lasts, check the server's disk space, max_buffered_size and "+
			"limits on batches, and this user's permissions", err)
	}
	return err
}

// statedBatchLimit reads the limit from the end of a refusal for a batch's size. It returns 0 if none is there.
func statedBatchLimit(err error) int {
	refused, ok := errors.AsType[*jetstream.APIError](err)
	if !ok {
		return 0
	}
	_, number, _ := strings.Cut(refused.Description, ": ")
	limit, _ := strconv.Atoi(number)
	return limit
}

// isCongestion reports whether a server dropped a batch, or a part of it, as it does when its buffers are full.
func isCongestion(err error) bool {
	const tooManyRequests, batchIncomplete, tooManyBatches = 10167, 10176, 10210
	code := errorCode(err)
	return code == tooManyRequests || code == batchIncomplete || code == tooManyBatches
}

// RefuseSize returns a [Refusal] if a stream could not be created because of its max_bytes, and otherwise err.
func RefuseSize(err error, name string, maxBytes int64) error {
	const sizeRequired, overAccountLimit, overStorage = 10113, 10122, 10047
	code := errorCode(err)
	switch {
	case code == sizeRequired:
		return refusef("this NATS account requires max_bytes on every stream, and none is given for %s; set --max-bytes, such as --max-bytes 10GB", name)
	case maxBytes > 0 && (code == overAccountLimit || code == overStorage):
		return refusef("%s cannot have a max_bytes of %d: %v; lower --max-bytes, or raise the limits of the account or the server", name, maxBytes, err)
	}
	return err
}
