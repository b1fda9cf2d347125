package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/wire"
)

func (e *env) clusterCommand() *cobra.Command {
	return group("cluster", "Look at the brokers and their streams",
		e.command("status", "Show each node and stream; exit 1 if calls cannot flow", cobra.NoArgs, asAdmin(e,
			func(ctx context.Context, c *admin.Client, _ []string) (admin.Cluster, error) { return c.Cluster(ctx) },
			func(c admin.Cluster) error {
				err := e.printCluster(c)
				if !slices.ContainsFunc(c.Nodes, func(n admin.Node) bool { return n.Dispatcher && n.Problem == "" }) {
					return errors.New("no dispatcher can take calls")
				}
				return err
			})))
}

type nodeJSON struct {
	Name       string `json:"name"`
	Version    string `json:"version"`
	Dispatcher bool   `json:"dispatcher"`
	Epoch      uint64 `json:"epoch,omitempty"`
	Problem    string `json:"problem,omitempty"`
}

type streamJSON struct {
	Name     string `json:"name"`
	Queue    string `json:"queue,omitempty"`
	Leader   string `json:"leader,omitempty"`
	Replicas int    `json:"replicas"`
	Current  int    `json:"current"`
	Bytes    uint64 `json:"bytes"`
	Problem  string `json:"problem,omitempty"`
}

func (e *env) printCluster(c admin.Cluster) error {
	if e.json {
		return printJSON(e.out, struct {
			Nodes   []nodeJSON   `json:"nodes"`
			Streams []streamJSON `json:"streams"`
		}{
			wire.Each(c.Nodes, func(n admin.Node) nodeJSON { return nodeJSON(n) }),
			wire.Each(c.Streams, func(s admin.Stream) streamJSON { return streamJSON(s) }),
		})
	}
	nodes := [][]string{{"NODE", "ROLE", "VERSION", "HEALTH"}}
	for _, n := range c.Nodes {
		role := "standby"
		if n.Dispatcher {
			role = "dispatcher"
		}
		nodes = append(nodes, []string{n.Name, role, n.Version, cmp.Or(n.Problem, "ok")})
	}
	streams := [][]string{{"STREAM", "QUEUE", "LEADER", "REPLICAS", "KiB", "HEALTH"}}
	for _, s := range c.Streams {
		streams = append(streams, []string{s.Name, s.Queue, s.Leader, fmt.Sprintf("%d/%d", s.Current, s.Replicas), fmt.Sprint(s.Bytes >> 10), cmp.Or(s.Problem, "ok")})
	}
	err := printTable(e.out, nodes...)
	fmt.Fprintln(e.out)
	return cmp.Or(err, printTable(e.out, streams...))
}
