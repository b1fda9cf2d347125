package door

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/locate"
	"github.com/ng911-callq/callq/internal/pidf"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/events"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

// The most references of each kind that are followed for one call.
const maxLocations, maxBlocks = 4, 16

// inquiry finds out what a call only refers to. It belongs to the goroutine that routes the call.
type inquiry struct {
	door    *Door
	log     *slog.Logger
	record  *record
	request *sip.Request
	parts   []body.Part

	where pidf.Location
	// conveyed is the location as the call has it: a PIDF-LO or a URI. It is empty if none could be used.
	conveyed string
	blocks   []pidf.Reference // not yet fetched
	services []string         // already asked for
}

// locate takes the first usable location in the body, and else the first that a reference gives.
func (q *inquiry) locate(ctx context.Context) policy.Location {
	var documents [][]byte
	var references []string
	values := stack.Values(q.request, "Geolocation")
	for _, value := range values {
		uri := stack.URIOf(value)
		if !strings.HasPrefix(strings.ToLower(uri), "cid:") {
			references = append(references, uri)
		} else if part, found := body.Find(q.parts, uri); found {
			documents = append(documents, part.Content)
		}
	}
	for _, part := range q.parts { // Whether or not a header points to it.
		if part.Type == "application/pidf+xml" {
			documents = append(documents, part.Content)
		}
	}
	for _, value := range stack.Values(q.request, "Call-Info") {
		purpose, _ := stack.Param(value, "purpose")
		q.blocks = append(q.blocks, pidf.Reference{Purpose: purpose, URL: stack.URIOf(value)})
	}

	if i := slices.IndexFunc(documents, q.use); i >= 0 {
		q.conveyed = string(documents[i])
	} else if !q.dereference(ctx, references[:min(len(references), maxLocations)]) {
		return policy.Location{Garbled: len(values)+len(documents) > 0}
	}
	return policy.Location{Point: (*policy.Point)(q.where.Centre), Civic: q.where.Civic}
}

func (q *inquiry) use(document []byte) bool {
	where, err := pidf.Parse(document)
	if where.Centre != nil && *where.Centre == (pidf.Point{}) { // What a device with no fix reports.
		where = pidf.Location{Civic: where.Civic}
	}
	if err != nil || where.Centre == nil && where.Civic == nil {
		return false
	}
	if q.where = where; strings.Contains(string(document), "EmergencyCallDataReference") {
		q.blocks = append(q.blocks, pidf.References(document)...)
	}
	return true
}

// dereference asks all at once, so that a dead server costs no more than one deadline.
func (q *inquiry) dereference(ctx context.Context, references []string) bool {
	ctx, cancel := context.WithTimeout(locate.Witnessed(ctx, q.record.noteQuery), q.door.cfg.Fetch)
	defer cancel()
	type answer struct {
		uri      string
		document []byte
		err      error
	}
	answers := make(chan answer, len(references))
	for _, uri := range references {
		go func() {
			document, err := q.fetchLocation(ctx, uri)
			answers <- answer{uri, document, err}
		}()
	}
	for range references {
		a := <-answers
		if a.err == nil && q.use(a.document) {
			q.conveyed = a.uri
			return true
		}
		q.warn("a location could not be fetched", cmp.Or(a.err, errors.New("the reply has no usable location")))
	}
	return false
}

func (q *inquiry) fetchLocation(ctx context.Context, uri string) ([]byte, error) {
	peers := q.door.plan().Spec().Peers
	scheme, rest, _ := strings.Cut(uri, ":")
	switch scheme = strings.ToLower(scheme); scheme {
	case "pres":
		uri = "sip:" + rest
	case "sip", "sips":
	default:
		return q.door.locator.Held(ctx, peers, uri)
	}
	lis := stack.ParseURI(uri)
	if port := cmp.Or(lis.Port, map[bool]int{false: sip.DefaultUdpPort, true: sip.DefaultTlsPort}[lis.IsEncrypted()]); !peers.Allows(strings.Trim(lis.Host, "[]"), strconv.Itoa(port)) {
		return nil, fmt.Errorf("%w %.100q", locate.ErrNotAllowed, lis.Host)
	}
	asked := time.Now()
	document, err := q.door.subscriber.Fetch(ctx, events.Presence, uri)
	q.record.noteQuery(locate.Exchange{Kind: locate.ForLocation, URL: uri, Asked: asked, Reply: document})
	return document, err
}

func (q *inquiry) warn(what string, err error) { q.log.Warn(what, "cause", err) }

// fetch is [esrp.Call.Fetch]. Nothing is asked for twice.
func (q *inquiry) fetch(ctx context.Context, asked policy.Asked, c *policy.Call) (added bool) {
	ctx = locate.Witnessed(ctx, q.record.noteQuery)
	// The next hop first, since its policy may want other data.
	return q.askECRF(ctx, asked.Services, c) || q.fetchBlocks(ctx, asked.Blocks, c)
}

func (q *inquiry) askECRF(ctx context.Context, services []string, c *policy.Call) (added bool) {
	spec := q.door.plan().Spec()
	where := q.where
	if site := spec.DefaultLocation; q.conveyed == "" && site != nil {
		where = placeOf(site)
	} else if q.conveyed == "" {
		return false
	}
	for _, service := range services {
		if spec.Peers.ECRF == "" || slices.Contains(q.services, service) || q.conveyed == "" && service != "" {
			continue
		}
		q.services = append(q.services, service)
		asking, cancel := context.WithTimeout(ctx, q.door.cfg.Fetch)
		uri, err := q.door.locator.NextHop(asking, spec.Peers, locate.Query{
			Service: service, Where: where, CallID: callInfo(q.request, "CallId")[0], IncidentID: callInfo(q.request, "IncidentId")[0],
		})
		switch cancel(); {
		case err != nil:
			q.warn("the ECRF did not answer, so the plan's boundaries and defaults decide", err)
			continue
		case q.conveyed == "":
			c.DefaultHop = uri
		case c.NextHops == nil:
			c.NextHops = map[string]string{service: uri}
		default:
			c.NextHops[service] = uri
		}
		added = true
	}
	return added
}

func placeOf(site *policy.Site) pidf.Location {
	return pidf.Location{Centre: &pidf.Point{Lat: site.Lat, Lon: site.Lon}, Civic: site.Civic}
}

func (q *inquiry) fetchBlocks(ctx context.Context, names []string, c *policy.Call) (added bool) {
	const prefix = "emergencycalldata."
	var wanted []pidf.Reference
	q.blocks = slices.DeleteFunc(q.blocks, func(r pidf.Reference) bool {
		block, isData := strings.CutPrefix(strings.ToLower(r.Purpose), prefix)
		asked := slices.ContainsFunc(names, func(name string) bool { return name == "" || strings.EqualFold(name, block) })
		if isData && asked && strings.HasPrefix(r.URL, "http") && len(wanted) < maxBlocks {
			wanted = append(wanted, r)
		}
		return asked
	})
	ctx, cancel := context.WithTimeout(ctx, q.door.cfg.Fetch)
	defer cancel()
	var fetches sync.WaitGroup
	contents := make([][]byte, len(wanted))
	for i, r := range wanted {
		fetches.Go(func() {
			var err error
			if contents[i], _, err = q.door.locator.Get(ctx, q.door.plan().Spec().Peers, r.URL); err != nil {
				q.warn("additional data could not be fetched", err)
			}
		})
	}
	fetches.Wait()
	for i, content := range contents {
		if len(content) > 0 {
			addPart(c, "application/"+wanted[i].Purpose+"+xml", content) // Servers often say only that it is XML.
			added = true
		}
	}
	return added
}
