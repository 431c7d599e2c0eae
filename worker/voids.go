package worker

import (
	"context"

	"github.com/margind/margind/engine"
)

// Voids returns the voids that the log has accepted, in order.
func (b Book) Voids(context.Context) ([]engine.Voided, error) {
	voids, _, err := hold(b.w, (*engine.Engine).Voids)
	return voids, err
}
