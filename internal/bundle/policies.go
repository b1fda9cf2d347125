package bundle

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/jws"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// PolicyKey is what tells one stored policy from another.
func PolicyKey(p *pb.StoredPolicy) string {
	return strings.ToLower(p.GetOwner()+"\n"+p.GetType()+"\n"+PolicyQueue(p.GetQueue())) + "\n" + p.GetId()
}

// PolicyQueue reduces the spellings of a policy's queue to one.
func PolicyQueue(uri string) string { return strings.TrimPrefix(strings.ToLower(uri), "sip:") }

// PolicyIDs returns those of the chunks of all the stored policies.
func PolicyIDs(s *pb.Situation) (ids []string) {
	for _, p := range s.GetPolicies() {
		ids = append(ids, p.GetChunks()...)
	}
	return ids
}

// RoutingIDs returns those of all the chunks that a router needs.
func RoutingIDs(s *pb.Situation) []string {
	ids := IDs(s.GetPlan().GetParts())
	for _, p := range s.GetPolicies() {
		if p.GetRoutes() {
			ids = append(ids, p.GetChunks()...)
		}
	}
	return ids
}

// Add cuts a document into chunks, and returns their ids.
func (c Chunks) Add(document []byte) (ids []string) {
	for data := range slices.Chunk(document, ChunkBytes) {
		id := ID(data)
		ids, c[id] = append(ids, id), data
	}
	return ids
}

// Join is the reverse of [Chunks.Add].
func (c Chunks) Join(ids []string) ([]byte, error) {
	pieces := make([][]byte, len(ids))
	for i, id := range ids {
		if pieces[i] = c[id]; ID(c[id]) != id {
			return nil, fmt.Errorf("chunk %.12s is missing or damaged", id)
		}
	}
	return bytes.Join(pieces, nil), nil
}

// Payload returns the text of a stored policy, if that is the one policy that its entry says. Rights are checked on the entry.
func (c Chunks) Payload(p *pb.StoredPolicy) (string, error) {
	signed, err := c.Join(p.GetChunks())
	if err != nil {
		return "", err
	}
	doc, err := jws.Parse(signed)
	if err != nil {
		return "", err
	}
	var says struct{ PolicyOwner, PolicyQueueName, PolicyID string }
	if json.Unmarshal(doc.Payload, &says) != nil || says.PolicyOwner != p.GetOwner() || says.PolicyQueueName != p.GetQueue() || says.PolicyID != p.GetId() {
		return "", errors.New("its document is not the policy that it was stored as")
	}
	return string(doc.Payload), nil
}
