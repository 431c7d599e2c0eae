package peer_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/peer"
	"github.com/margind/margind/worker/workertest"
)

func TestRequestsAndAnswersOfAnySizeArriveWhole(t *testing.T) {
	const worker, piece = "a host.with *", 4096 - 256
	url := workertest.StartServers(t, 1, func(options *server.Options) { options.MaxPayload = 4096 }).URL()
	conn := workertest.Connect(t, url).Conn()
	twice := func(_ context.Context, request []byte) []byte { return slices.Concat(request, request) }
	go func() { _ = peer.Serve(t.Context(), conn, worker, twice) }() // it fails only on a closed connection
	workertest.Eventually(t, func() error {
		_, err := peer.Ask(t.Context(), conn, worker, nil)
		return err
	})
	for _, size := range []int{0, 1, piece / 2, piece, piece + 1, 10 * piece} {
		request := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(request) // it cannot fail
		answer, err := peer.Ask(t.Context(), conn, worker, request)
		if err != nil || !bytes.Equal(answer, twice(t.Context(), request)) {
			t.Errorf("%d bytes are answered with %d: %v", size, len(answer), err)
		}
	}
	if _, err := peer.Ask(t.Context(), conn, "gone", nil); !errors.Is(err, nats.ErrNoResponders) {
		t.Errorf("asking a worker that is gone: %v", err)
	}
}
