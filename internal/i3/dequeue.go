package i3

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

const maxRegistrationBytes = 16 << 10

type registration struct {
	Queue      string `json:"queueUri"`
	Dequeuer   string `json:"dequeuerUri"`
	Seconds    *int32 `json:"expirationTime"`
	Preference *int32 `json:"dequeuePreference"`
	// Capacity is callq's own.
	Capacity int32 `json:"capacity"`
}

func (g *Region) register(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, maxRegistrationBytes, http.StatusBadRequest)
	if err != nil {
		return err
	}
	var asked registration
	err = json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &asked)
	wrongType, _ := errors.AsType[*json.UnmarshalTypeError](err)
	preference := *cmp.Or(asked.Preference, new(int32(1)))
	switch {
	case wrongType != nil && wrongType.Field == "dequeuePreference", err == nil && (preference < 1 || preference > 5):
		return refuse(statusBadPreference, "dequeuePreference must be a whole number from 1 to 5")
	case wrongType != nil:
		return refuse(http.StatusBadRequest, "%s cannot be a JSON %s", cmp.Or(wrongType.Field, "the body"), wrongType.Value)
	case err != nil:
		return refuse(http.StatusBadRequest, "the body is not JSON: %v", err)
	case asked.Queue == "" || asked.Dequeuer == "" || asked.Seconds == nil:
		return refuse(http.StatusBadRequest, "queueUri, dequeuerUri and expirationTime are all required")
	case *asked.Seconds < 0:
		return refuse(http.StatusBadRequest, "expirationTime is in seconds from now, or 0 to deregister")
	case stack.ParseURI(asked.Dequeuer).Host == "":
		return refuse(http.StatusBadRequest, "dequeuerUri %.200q is no SIP URI", asked.Dequeuer)
	}
	state, found := g.Find(asked.Queue)
	if !found {
		if err := g.Sync(r.Context()); err != nil {
			return err
		}
		if state, found = g.Find(asked.Queue); !found {
			return refuse(statusBadQueue, "no queue has the URI %.200q, or its user part as its name", asked.Queue)
		}
	}

	lifetime := min(time.Duration(*asked.Seconds)*time.Second, wire.MaxRegistration)
	_, err = g.Link.Request(r.Context(), wire.DequeuerRegister, &pb.RegisterRequest{
		Registration: &pb.Registration{Queue: state.Name, Contact: asked.Dequeuer, Preference: preference, Capacity: asked.Capacity},
		Lifetime:     durationpb.New(lifetime),
	})
	switch {
	case errors.Is(err, queue.ErrUnknownQueue):
		return refusal{statusBadQueue, err}
	case errors.Is(err, queue.ErrInvalid):
		return refusal{http.StatusBadRequest, err}
	case errors.Is(err, queue.ErrConflict), errors.Is(err, queue.ErrTooLarge):
		return refusal{statusRefused, err}
	case err != nil:
		return err
	}
	_ = g.Sync(r.Context()) // So that the next call finds the queue staffed. It soon would anyway.
	return writeJSON(w, map[string]float64{"expirationTime": lifetime.Seconds()})
}
