package broker

import (
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) uploadChunk(r *request, m *pb.PlanChunk) (*pb.Reply, error) {
	r.afterDirectory = true
	switch {
	case len(m.GetData()) > bundle.ChunkBytes || bundle.ID(m.GetData()) != m.GetId():
		return nil, wire.Errorf(queue.CodeInvalid, "a chunk has up to %d bytes, and its SHA-256 as its id", bundle.ChunkBytes)
	case d.ledger[keyOf(chunkEntry, m.GetId())] != nil:
		return new(pb.Reply), nil
	case d.noRoom.Load():
		return nil, wire.Errorf(queue.CodeStorageFull, "the plan was not stored: the broker's disk is full")
	}
	if len(entries(d.ledger, chunkEntry, (*pb.Record).GetChunk)) >= keptChunks+2*bundle.MaxChunks+len(bundle.PolicyIDs(d.situation)) {
		d.dropOldPlans() // Those of plans that were never applied.
	}
	d.record(&pb.Record{Record: &pb.Record_Chunk{Chunk: m}})
	return new(pb.Reply), nil
}

func (d *dispatcher) readChunk(_ *request, m *pb.PlanChunk) (*pb.Reply, error) {
	chunk := d.ledger[keyOf(chunkEntry, m.GetId())].GetChunk()
	if chunk == nil {
		return nil, wire.Errorf(queue.CodeUnknownName, "no plan has the chunk %.64q", m.GetId())
	}
	return &pb.Reply{Chunk: chunk}, nil
}

func (d *dispatcher) chunksOf(parts *pb.PlanParts) bundle.Chunks {
	chunks := bundle.Chunks{}
	for _, id := range bundle.IDs(parts) {
		chunks[id] = d.ledger[keyOf(chunkEntry, id)].GetChunk().GetData()
	}
	return chunks
}
