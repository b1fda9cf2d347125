package i3

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const maxPolicyBytes = 1 << 20

func (g *Region) storePolicy(w http.ResponseWriter, r *http.Request) error {
	replace := r.Method == http.MethodPut
	body, err := readBody(w, r, maxPolicyBytes, statusBadStructure)
	if err != nil {
		return err
	}
	doc, entry, err := g.admit(r.Context(), body)
	if refused, ok := errors.AsType[refusal](err); ok && replace {
		// NENA's schema gives a PUT other statuses.
		refused.status = cmp.Or(map[int]int{statusBadExpiry: statusBadNewExpiry, statusBadAlgorithm: statusBadSignature}[refused.status], refused.status)
		return refused
	} else if err != nil {
		return err
	}
	if replace {
		if named, err := keyIn(r); err != nil {
			return err
		} else if bundle.PolicyKey(named) != bundle.PolicyKey(entry) {
			return refuse(statusBadStructure, "the query names another policy than the document does")
		}
	}

	chunks := bundle.Chunks{}
	entry.Chunks = chunks.Add(doc.Raw)
	for err = queue.ErrConflict; errors.Is(err, queue.ErrConflict); {
		if err = g.Link.UploadChunks(r.Context(), chunks); err == nil {
			_, err = g.Link.Request(r.Context(), wire.PolicyStore, &pb.PolicyRequest{Policy: entry, Replace: replace})
		}
	}
	if err = g.settle(r.Context(), err); err == nil && !replace {
		w.WriteHeader(http.StatusCreated)
	}
	return err
}

// admit checks a document's signature, and then what it says.
func (g *Region) admit(ctx context.Context, body []byte) (*jws.Document, *pb.StoredPolicy, error) {
	doc, err := jws.Parse(body)
	if err != nil {
		return nil, nil, refusal{statusBadStructure, err}
	}
	peers := g.Peers()
	chain, err := doc.Verify(func(url string) ([]byte, error) {
		certificate, _, err := g.Fetcher.Get(ctx, peers, url)
		return certificate, err
	})
	if errors.Is(err, jws.ErrAlgorithm) {
		return nil, nil, refusal{statusBadAlgorithm, err}
	} else if err != nil {
		return nil, nil, refusal{statusBadSignature, err}
	}
	entry, err := Describe(doc.Payload, time.Now())
	if err != nil || peers.Authorities == "" {
		return doc, entry, err
	}
	owner, _ := DomainOf(entry.GetOwner())
	authorities, err := jws.ParseCertificates([]byte(peers.Authorities))
	if err = cmp.Or(err, jws.Trust(chain, authorities, owner, time.Now())); err != nil {
		return nil, nil, refusal{statusBadSignature, err}
	}
	return doc, entry, nil
}

func (g *Region) deletePolicy(_ http.ResponseWriter, r *http.Request) error {
	named, err := keyIn(r)
	if err != nil {
		return err
	}
	_, err = g.Link.RequestOnce(r.Context(), wire.PolicyDelete, &pb.PolicyRequest{Policy: named})
	return g.settle(r.Context(), err)
}

// settle follows a change, so that the next call at this node is routed by it.
func (g *Region) settle(ctx context.Context, err error) error {
	if errors.Is(err, queue.ErrUnknownName) {
		return refusal{http.StatusNotFound, err}
	} else if err == nil {
		_ = g.Sync(ctx) // It is stored, and reaches the router in any case.
	}
	return err
}

// keyIn returns the one policy that a query names.
func keyIn(r *http.Request) (*pb.StoredPolicy, error) {
	query := r.URL.Query()
	kind, typeErr := parseType(query.Get("policyType"))
	_, ownerErr := DomainOf(query.Get("policyOwner"))
	return &pb.StoredPolicy{Owner: query.Get("policyOwner"), Type: kind, Queue: query.Get("policyQueueName"), Id: query.Get("policyId")}, cmp.Or(typeErr, ownerErr)
}
