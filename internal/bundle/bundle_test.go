// Under the race detector, packing this much takes a minute and shows nothing.
//go:build !race

package bundle

import (
	"encoding/base64"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

func TestAPlanPastItsLimitIsRefused(t *testing.T) {
	noise := make([]byte, 64<<20) // It cannot be packed into less.
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	if _, _, err := Pack(policy.Spec{Rules: []policy.Source{{Text: base64.StdEncoding.EncodeToString(noise)}}}); !errors.Is(err, queue.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}
