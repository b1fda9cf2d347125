// Package bundle turns a routing plan into chunks that fit in a message, and back.
package bundle

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const (
	// ChunkBytes is the size of the largest chunk.
	ChunkBytes = 256 << 10
	// MaxChunks bounds one plan, at 64 MiB compressed.
	MaxChunks = 256

	maxPartBytes = 512 << 20
	format       = 1
)

type part struct {
	Format int `json:"format"`
	policy.Spec
}

// Chunks are by their ids.
type Chunks map[string][]byte

// ID returns the id of a chunk.
func ID(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// IDs returns those of all a plan's chunks.
func IDs(parts *pb.PlanParts) []string {
	return slices.Concat(parts.GetCore(), parts.GetBoundaries(), parts.GetDefaults())
}

// Pack returns a plan's parts, and their chunks.
func Pack(spec policy.Spec) (*pb.PlanParts, Chunks, error) {
	chunks, parts := Chunks{}, new(pb.PlanParts)
	boundaries, defaults := policy.Spec{Boundaries: spec.Boundaries}, policy.Spec{Defaults: spec.Defaults}
	spec.Boundaries, spec.Defaults = nil, nil
	err := cmp.Or(chunks.add(&parts.Core, spec), chunks.add(&parts.Boundaries, boundaries), chunks.add(&parts.Defaults, defaults))
	if n := len(IDs(parts)); err == nil && n > MaxChunks {
		err = wire.Errorf(queue.CodeTooLarge, "the plan is %d MiB when compressed; the limit is %d", n*ChunkBytes>>20, MaxChunks*ChunkBytes>>20)
	}
	return parts, chunks, err
}

func (c Chunks) add(ids *[]string, spec policy.Spec) error {
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	if err := cmp.Or(json.NewEncoder(zip).Encode(part{format, spec}), zip.Close()); err != nil {
		return wire.Errorf(queue.CodeInvalid, "the plan cannot be encoded: %v", err)
	}
	*ids = c.Add(packed.Bytes())
	return nil
}

// Unpack is the reverse of [Pack]. Parts that are left out are empty.
func (c Chunks) Unpack(parts *pb.PlanParts) (policy.Spec, error) {
	var all part
	for _, ids := range [][]string{parts.GetCore(), parts.GetBoundaries(), parts.GetDefaults()} {
		if err := c.read(ids, &all); err != nil {
			return policy.Spec{}, wire.Errorf(queue.CodeMalformed, "the plan cannot be read: %v", err)
		}
	}
	return all.Spec, nil
}

func (c Chunks) read(ids []string, into *part) error {
	if len(ids) == 0 {
		return nil
	}
	packed, err := c.Join(ids)
	if err != nil {
		return err
	}
	zip, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		err = json.NewDecoder(io.LimitReader(zip, maxPartBytes)).Decode(into)
	}
	if into.Format > format {
		return fmt.Errorf("it has format %d, and this release reads up to %d", into.Format, format)
	}
	return err
}
