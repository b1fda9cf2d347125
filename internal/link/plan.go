package link

import (
	"context"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// FetchChunks returns the chunks that have these ids. It asks the broker for those that it does not have.
func (l *Link) FetchChunks(ctx context.Context, op wire.Op, ids []string, have bundle.Chunks) (bundle.Chunks, error) {
	chunks := bundle.Chunks{}
	for _, id := range ids {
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

// UploadChunks gives the broker the chunks of a plan or a policy that is about to be stored.
func (l *Link) UploadChunks(ctx context.Context, chunks bundle.Chunks) error {
	for id, data := range chunks {
		if _, err := l.Request(ctx, wire.PlanUpload, &pb.PlanChunk{Id: id, Data: data}); err != nil {
			return err
		}
	}
	return nil
}
