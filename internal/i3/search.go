package i3

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// The most that one page has. Its counts say whether there is more.
const maxPage, maxPageChunks = 1_000, 100

// never stands for no expiry, which NENA's schema has no way to say.
var never = time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC)

// search returns the page of policies that a query asks for, and how many there are in all.
func (g *Region) search(r *http.Request) (page []*pb.StoredPolicy, total int, err error) {
	query := r.URL.Query()
	matches, filterErr := filterOf(query)
	start, startErr := number(query, "start", 1)
	limit, limitErr := number(query, "limit", maxPage)
	if err := cmp.Or(filterErr, startErr, limitErr); err != nil {
		return nil, 0, err
	}
	reply, err := g.Link.Request(r.Context(), wire.PolicyList, new(pb.ListRequest))
	if err != nil {
		return nil, 0, err
	}
	found := slices.DeleteFunc(reply.GetPolicies(), func(p *pb.StoredPolicy) bool { return !matches(p) })
	if len(found) == 0 {
		return nil, 0, refuse(http.StatusNotFound, "the store has no such policy")
	}
	page = found[min(start-1, len(found)):]
	return page[:min(len(page), limit, maxPage)], len(found), nil
}

func number(query url.Values, name string, otherwise int) (int, error) {
	if !query.Has(name) {
		return otherwise, nil
	}
	n, err := strconv.ParseInt(query.Get(name), 10, 32)
	if err != nil || n < 1 {
		return 0, refuse(statusUnspecified, "%s is %.20q; it must be a whole number from 1", name, query.Get(name))
	}
	return int(n), nil
}

func filterOf(query url.Values) (matches func(*pb.StoredPolicy) bool, err error) {
	owner, kind, name, id := query.Get("policyOwner"), "", query.Get("policyQueueName"), query.Get("policyId")
	if query.Has("policyType") {
		kind, err = parseType(query.Get("policyType"))
	}
	if _, ownerErr := DomainOf(owner); query.Has("policyOwner") {
		err = cmp.Or(err, ownerErr)
	}
	since, sinceErr := parseTimestamp(query.Get("policiesUpdatedSince"))
	if query.Has("policiesUpdatedSince") && sinceErr != nil {
		err = cmp.Or(err, refuse(statusUnspecified, "policiesUpdatedSince: %v", sinceErr))
	}
	if owner+kind+name+id == "" {
		err = cmp.Or(err, refuse(statusUnspecified, "give at least one of policyOwner, policyType, policyQueueName and policyId"))
	}
	return func(p *pb.StoredPolicy) bool {
		return strings.EqualFold(cmp.Or(owner, p.GetOwner()), p.GetOwner()) && cmp.Or(kind, p.GetType()) == p.GetType() && cmp.Or(id, p.GetId()) == p.GetId() &&
			bundle.PolicyQueue(cmp.Or(name, p.GetQueue())) == bundle.PolicyQueue(p.GetQueue()) && modified(p).After(since)
	}, err
}

// modified is as exact as it is shown, so that a client can ask for what has changed since.
func modified(p *pb.StoredPolicy) time.Time {
	return wire.Time(p.GetModified()).Truncate(time.Millisecond)
}

// listPolicies writes the JSON itself, since an encoder would not leave the documents' bytes as they are.
func (g *Region) listPolicies(w http.ResponseWriter, r *http.Request) error {
	page, total, err := g.search(r)
	if err != nil {
		return err
	}
	var documents [][]byte
	for fetched := 0; len(documents) < len(page) && fetched < maxPageChunks; {
		ids := page[len(documents)].GetChunks()
		chunks, err := g.Link.FetchChunks(r.Context(), wire.PlanChunk, ids, nil)
		if err != nil {
			return err
		}
		document, err := chunks.Join(ids)
		if err != nil {
			return err
		}
		documents, fetched = append(documents, document), fetched+len(ids)
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"count":%d,"totalCount":%d,"policies":[%s]}`+"\n", len(documents), total, bytes.Join(documents, []byte(",")))
	return nil
}

type policyEnum struct {
	Type     string `json:"policyType"`
	Owner    string `json:"policyOwner"`
	Queue    string `json:"policyQueueName,omitempty"`
	ID       string `json:"policyId,omitempty"`
	Expires  string `json:"policyExpirationTime"`
	Modified string `json:"policyLastModificationTime"`
}

func (g *Region) enumeratePolicies(w http.ResponseWriter, r *http.Request) error {
	if _, err := parseType(r.URL.Query().Get("policyType")); err != nil {
		return err
	}
	page, total, err := g.search(r)
	if err != nil {
		return err
	}
	const layout = "2006-01-02T15:04:05.000-07:00"
	enums := []policyEnum{}
	for _, p := range page {
		expires := cmp.Or(wire.Time(p.GetExpires()), never)
		enums = append(enums, policyEnum{p.GetType(), p.GetOwner(), p.GetQueue(), p.GetId(), expires.UTC().Format(layout), modified(p).UTC().Format(layout)})
	}
	return writeJSON(w, struct {
		Count int          `json:"count"`
		Total int          `json:"totalCount"`
		Enums []policyEnum `json:"policyEnums"`
	}{len(enums), total, enums})
}
