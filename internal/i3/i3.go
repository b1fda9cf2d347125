// Package i3 serves three of NENA i3's web services: Dequeue Registration, the Policy Store and Logging.
// It keeps nothing itself; what they are told is stored by the broker.
package i3

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/locate"
	"github.com/ng911-callq/callq/internal/throttle"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/queue"
)

// brokerAway is how long a request waits for a broker.
const brokerAway = 5 * time.Second

// Each user, or with no access control each address, has so many requests a second.
// An element posts several log events for each call, so those are counted apart.
const requestRate, requestBurst, eventRate, eventBurst = 25, 250, 1000, 5000

// The statuses that i3 adds to HTTP's.
const (
	statusBadSignature  = 434
	statusBadPriority   = 436
	statusBadStructure  = 437
	statusBadAlgorithm  = 438
	statusBadType       = 451
	statusBadAgency     = 452
	statusUnspecified   = 454
	statusBadQueue      = 456
	statusBadPreference = 457
	statusRefused       = 458
	statusBadExpiry     = 459
	statusBadNewExpiry  = 460 // the same, on a PUT
)

// Region is what the services need of the region that they serve.
type Region struct {
	Link *link.Link
	// Find returns the queue that has a URI, and Peers the plan's say on whom to trust.
	Find  func(uri string) (queue.State, bool)
	Peers func() policy.Peers
	// Sync returns once this node's router knows all that the broker does.
	Sync    func(context.Context) error
	Fetcher *locate.Client
}

// refusal is an error that has its status.
type refusal struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Errorf(format, args...)}
}

type operation func(*Region, http.ResponseWriter, *http.Request) error

// Mux is the part of an [http.ServeMux] that takes routes.
type Mux interface {
	Handle(pattern string, h http.Handler)
}

// Mount adds the services' routes. Region returns an error until the node has joined one.
func Mount(mux Mux, version string, guard *warden.Warden, region func() (*Region, error)) {
	requests, events := throttle.New(requestRate, requestBurst), throttle.New(eventRate, eventBurst)
	const dequeue, store, logging = "/DequeueRegistration", "/PolicyStore", "/Logging"
	// The broker has the last word on rights. The roles here spare the door the work that comes before it asks.
	handle := func(method, base, path string, op operation, roles ...access.Role) {
		clients, rate := requests, requestRate
		if base == logging && method == http.MethodPost {
			clients, rate = events, eventRate
		}
		handler := guard.Guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if clients.Allow(cmp.Or(link.CallerOf(r.Context()), warden.Address(r))) {
				serve(w, r, region, op)
				return
			}
			w.Header().Set("Retry-After", "1")
			http.Error(w, fmt.Sprintf("the limit is %d requests a second", rate), http.StatusTooManyRequests)
		}), roles...)
		mux.Handle(method+" "+base+"/v1"+path, handler)
		mux.Handle(method+" "+path, handler) // Much equipment leaves the base out.
	}
	handle(http.MethodPut, dequeue, "/Registrations", (*Region).register, access.Position, access.Supervisor)
	handle(http.MethodGet, store, "/Policies", (*Region).listPolicies)
	handle(http.MethodPost, store, "/Policies", (*Region).storePolicy, access.Editor)
	handle(http.MethodPut, store, "/Policies", (*Region).storePolicy, access.Editor)
	handle(http.MethodDelete, store, "/Policies", (*Region).deletePolicy, access.Editor)
	handle(http.MethodGet, store, "/PolicyEnums", (*Region).enumeratePolicies)

	handle(http.MethodPost, logging, "/LogEvents", (*Region).postEvent, access.Router, access.Position, access.Supervisor)
	for path, op := range map[string]operation{
		"/LogEvents": listEvents, "/LogEvents/{id}": (*Region).getEvent, "/LogEventIds": listEventIDs, "/CallIds": listCalls,
		"/IncidentIds": listIncidents, "/AgencyIds": listAgencies, "/Conversations": (*Region).getConversation,
	} {
		handle(http.MethodGet, logging, path, op, access.Supervisor, access.Coordinator, access.Auditor)
	}
	for _, base := range []string{logging, logging + "/v1"} {
		mux.Handle("GET "+base+"/Versions", versions(version, &serviceInfo{[]string{"EdDSA", "none"}}))
	}
	for _, base := range []string{dequeue, dequeue + "/v1"} {
		mux.Handle("GET "+base+"/Versions", versions(version, nil))
	}
	for _, base := range []string{store, store + "/v1", ""} {
		mux.Handle("GET "+base+"/Versions", versions(version, &serviceInfo{[]string{"EdDSA"}}))
	}
}

func serve(w http.ResponseWriter, r *http.Request, region func() (*Region, error), op operation) {
	ctx, cancel := context.WithTimeout(r.Context(), brokerAway)
	defer cancel()
	joined, err := region()
	if err == nil {
		err = op(joined, w, r.WithContext(ctx))
	}
	if refused, ok := errors.AsType[refusal](err); ok {
		http.Error(w, err.Error(), refused.status)
	} else if errors.Is(err, queue.ErrDenied) {
		http.Error(w, err.Error(), http.StatusForbidden)
	} else if err != nil {
		http.Error(w, err.Error(), statusUnspecified)
	}
}

// readBody refuses with the given status a body that is past its limit.
func readBody(w http.ResponseWriter, r *http.Request, limit int64, status int) ([]byte, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, refuse(status, "the body is larger than the limit of %d KiB", limit>>10)
	}
	return body, err
}

func writeJSON[T any](w http.ResponseWriter, value T) error {
	w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(w).Encode(value)
}

type serviceInfo struct {
	Algorithms []string `json:"requiredAlgorithms"`
}

func versions(fingerprint string, info *serviceInfo) http.HandlerFunc {
	type version struct {
		Major int          `json:"major"`
		Minor int          `json:"minor"`
		Info  *serviceInfo `json:"serviceInfo,omitempty"`
	}
	return func(w http.ResponseWriter, _ *http.Request) {
		_ = writeJSON(w, struct { // Only a client that has gone makes it fail.
			Fingerprint string    `json:"fingerprint"`
			Versions    []version `json:"versions"`
		}{"callq " + fingerprint, []version{{1, 0, info}}})
	}
}
