package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) positionCommand() *cobra.Command {
	var reason string
	pause := e.command("pause NAME", "Stop offering calls to a position", oneArg, asAdmin(e,
		func(ctx context.Context, c *admin.Client, args []string) (queue.Position, error) {
			return c.PausePosition(ctx, args[0], reason)
		}, e.printPosition))
	pause.Flags().StringVar(&reason, "reason", "", "why it is paused")

	return group("position", "Take calls, and see who does",
		e.runCommand(), pause,
		e.onPosition("resume", "End a position's pause or wrap-up", (*admin.Client).ResumePosition),
		e.onPosition("free", "Free a stuck position: its calls end on record, and nobody is hung up on", (*admin.Client).FreePosition),
		e.onPosition("sign-out", "Sign a position out; its program stops", (*admin.Client).SignOut),
		e.command("list", "List the positions", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) ([]queue.Position, error) {
				return c.Positions(ctx)
			},
			func(list []queue.Position) error {
				return printAll(e, list, newPositionJSON, positionHeader, positionRow)
			})),
	)
}

func (e *env) onPosition(verb, short string, request func(*admin.Client, context.Context, string) (queue.Position, error)) *cobra.Command {
	return e.command(verb+" NAME", short, oneArg, asAdmin(e, func(ctx context.Context, c *admin.Client, args []string) (queue.Position, error) {
		return request(c, ctx, args[0])
	}, e.printPosition))
}

type positionJSON struct {
	Name        string         `json:"name"`
	Activity    queue.Activity `json:"activity"`
	Paused      bool           `json:"paused"`
	PauseReason string         `json:"pause_reason,omitempty"`
	Queues      []string       `json:"queues"`
	Skills      []string       `json:"skills,omitempty"`
	Capacity    int            `json:"capacity"`
	Contact     string         `json:"contact,omitempty"`
	Endpoint    bool           `json:"endpoint,omitempty"`
	Calls       []queue.CallID `json:"calls,omitempty"`

	Available    bool             `json:"available"`
	AgentState   queue.AgentState `json:"agent_state"`
	SignedOut    bool             `json:"signed_out,omitempty"`
	TextCapacity int              `json:"text_capacity,omitempty"`
	CallBacks    bool             `json:"call_backs,omitempty"`
	Agency       string           `json:"agency,omitempty"`
}

func newPositionJSON(p queue.Position) positionJSON {
	return positionJSON{
		Name: p.Name, Activity: p.Activity, Paused: p.Paused, PauseReason: p.PauseReason,
		Queues: wire.Each(p.Queues, func(a queue.Attachment) string { return a.Queue }),
		Skills: p.Skills, Capacity: p.Capacity, Contact: p.Contact, Endpoint: p.Endpoint, Calls: p.Calls,
		Available: p.Available, AgentState: p.AgentState(), SignedOut: p.SignedOut, TextCapacity: p.TextCapacity, CallBacks: p.CallBacks, Agency: p.Agency,
	}
}

var positionHeader = []string{"POSITION", "ACTIVITY", "AGENT STATE", "QUEUES", "SKILLS", "CALLS"}

func positionRow(p queue.Position) []string {
	calls := wire.Each(p.Calls, func(id queue.CallID) string { return string(id) })
	activity, state := because(p.Activity, p.PauseReason), "Not Available, "
	if p.SignedOut {
		activity = because(p.Activity, queue.ReasonSignedOut)
	}
	if p.Available {
		state = "Available, "
	}
	return []string{
		p.Name, activity, state + string(p.AgentState()),
		strings.Join(newPositionJSON(p).Queues, ", "), strings.Join(p.Skills, ", "), strings.Join(calls, ", "),
	}
}

func (e *env) printPosition(p queue.Position) error {
	if e.json {
		return printJSON(e.out, newPositionJSON(p))
	}
	return printTable(e.out, positionHeader, positionRow(p))
}
