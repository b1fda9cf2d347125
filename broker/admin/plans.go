package admin

import (
	"context"
	"slices"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// PlanVersion is one version of the region's routing plan.
type PlanVersion struct {
	// Version counts from 1. It is 0 before any plan is applied.
	Version int
	Author  string
	Applied time.Time
	Comment string
	// Restores is the version that this one rolled back to, if it did.
	Restores int
}

func planVersion(p *pb.PlanVersion) PlanVersion {
	return PlanVersion{int(p.GetVersion()), p.GetAuthor(), wire.Time(p.GetApplied()), p.GetComment(), int(p.GetRestores())}
}

// Revision says who changes the plan, and why.
type Revision struct {
	// Author is the client's identity if it is left empty.
	Author  string
	Comment string
	// Replaces, if set, is the version that the author has seen. If another is in force
	// by then, nothing changes and the error is [queue.ErrConflict].
	Replaces *int
}

// ApplyPlan checks a plan and puts it in force, whole or not at all. It creates and changes
// the plan's queues, and lets those that it no longer lists drain; it touches no other queue
// and no call. It returns the version in force, which is the old one if nothing differs, or
// [queue.ErrInvalid] with the checker's errors.
func (c *Client) ApplyPlan(ctx context.Context, spec policy.Spec, r Revision) (PlanVersion, error) {
	parts, chunks, err := bundle.Pack(spec)
	if err != nil {
		return PlanVersion{}, err
	}
	if err := c.link.UploadChunks(ctx, chunks); err != nil {
		return PlanVersion{}, err
	}
	return c.apply(ctx, &pb.PlanVersion{Parts: parts}, r)
}

// RollBackPlan puts an earlier version in force again, as a new version. It returns
// [queue.ErrUnknownName] for one that is not kept.
func (c *Client) RollBackPlan(ctx context.Context, version int, r Revision) (PlanVersion, error) {
	if version < 1 {
		return PlanVersion{}, wire.Errorf(queue.CodeUnknownName, "there is no version %d of the plan", version)
	}
	return c.apply(ctx, &pb.PlanVersion{Restores: wire.Int32(version)}, r)
}

func (c *Client) apply(ctx context.Context, plan *pb.PlanVersion, r Revision) (PlanVersion, error) {
	plan.Author, plan.Comment = r.Author, r.Comment
	request := &pb.ApplyRequest{Plan: plan}
	if r.Replaces != nil {
		request.Replaces = new(wire.Int32(*r.Replaces))
	}
	reply, err := c.link.RequestOnce(ctx, wire.PlanApply, request)
	if len(reply.GetPlans()) == 0 {
		return PlanVersion{}, err
	}
	return planVersion(reply.GetPlans()[0]), err
}

// PlanVersions returns the versions that are kept, the one in force first.
func (c *Client) PlanVersions(ctx context.Context) ([]PlanVersion, error) {
	reply, err := c.link.Request(ctx, wire.PlanList, new(pb.ListRequest))
	return wire.Each(reply.GetPlans(), planVersion), err
}

// Plan returns a version of the plan, or for 0 the one in force, which is empty if there is none.
func (c *Client) Plan(ctx context.Context, version int) (policy.Spec, PlanVersion, error) {
	reply, err := c.link.Request(ctx, wire.PlanList, new(pb.ListRequest))
	i := slices.IndexFunc(reply.GetPlans(), func(p *pb.PlanVersion) bool { return version == 0 || int(p.GetVersion()) == version })
	if err == nil && i < 0 && version != 0 {
		err = wire.Errorf(queue.CodeUnknownName, "version %d of the plan is not among those kept", version)
	}
	if i < 0 {
		return policy.Spec{}, PlanVersion{}, err
	}
	plan := reply.GetPlans()[i]
	chunks, err := c.link.FetchChunks(ctx, wire.PlanChunk, bundle.IDs(plan.GetParts()), nil)
	if err != nil {
		return policy.Spec{}, PlanVersion{}, err
	}
	spec, err := chunks.Unpack(plan.GetParts())
	return spec, planVersion(plan), err
}
