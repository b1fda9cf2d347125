package link

import (
	"context"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// FetchChunks returns all the chunks of a plan. It asks the broker for those that it does not have.
func (l *Link) FetchChunks(ctx context.Context, op wire.Op, parts *pb.PlanParts, have bundle.Chunks) (bundle.Chunks, error) {
	chunks := bundle.Chunks{}
	for _, id := range bundle.IDs(parts) {
		if chunks[id] = have[id]; chunks[id] != nil {
			continue
		}
		reply, err := l.Request(ctx, op, &pb.PlanChunk{Id: id})
		if err != nil {
			return nil, err
		}
		chunks[id] = reply.GetChunk().GetData()
	}
	return chunks, nil
}
