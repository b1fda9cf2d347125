package admin

import (
	"context"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// Positions returns every position, in order of name.
func (c *Client) Positions(ctx context.Context) ([]queue.Position, error) {
	var positions []queue.Position
	for request := new(pb.ListRequest); ; request.After = positions[len(positions)-1].Name {
		reply, err := c.link.Request(ctx, wire.PositionList, request)
		if err != nil {
			return nil, err
		}
		if positions = append(positions, wire.Each(reply.GetPositions(), wire.Position)...); !reply.GetMore() {
			return positions, nil
		}
	}
}

// PausePosition stops offers to a position. It returns [queue.ErrUnknownPosition].
func (c *Client) PausePosition(ctx context.Context, name, reason string) (queue.Position, error) {
	return positionOf(c.link.Request(ctx, wire.PositionPause, &pb.PositionRequest{Name: name, Reason: reason}))
}

// ResumePosition ends a position's pause or wrap-up. It returns [queue.ErrUnknownPosition].
func (c *Client) ResumePosition(ctx context.Context, name string) (queue.Position, error) {
	return positionOf(c.link.Request(ctx, wire.PositionResume, &pb.PositionRequest{Name: name}))
}

// FreePosition is [queue.Engine.Free]. It is sent once, since a repeat could end the position's next call.
func (c *Client) FreePosition(ctx context.Context, name string) (queue.Position, error) {
	return positionOf(c.link.RequestOnce(ctx, wire.PositionFree, &pb.PositionRequest{Name: name}))
}

// SignOut is [queue.Engine.SignOut].
func (c *Client) SignOut(ctx context.Context, name string) (queue.Position, error) {
	return positionOf(c.link.Request(ctx, wire.PositionSignOut, &pb.PositionRequest{Name: name}))
}

func positionOf(reply *pb.Reply, err error) (queue.Position, error) {
	return wire.Position(reply.GetPosition()), err
}
