package broker_test

import (
	"fmt"
	"net"
	"net/url"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

func startNATSCluster(t *testing.T) (clientURL string) {
	var routes []*url.URL
	var reserved []net.Listener
	for range 3 {
		l := rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
		reserved, routes = append(reserved, l), append(routes, &url.URL{Scheme: "nats-route", Host: l.Addr().String()})
	}
	for i, l := range reserved {
		l.Close()
		cluster := server.ClusterOpts{Name: "outside", Host: "127.0.0.1", Port: l.Addr().(*net.TCPAddr).Port}
		clientURL = startNATS(t, &server.Options{ServerName: fmt.Sprint("nats", i), SyncAlways: true, Cluster: cluster, Routes: routes}).ClientURL()
	}
	return clientURL
}

func TestRegionsShareAnOutsideClusterAndDivertToEachOther(t *testing.T) {
	servers := startNATSCluster(t)
	_, home := setup(t, app.Config{NATSURL: servers}, "Police")
	rig.Start(t, app.Config{NATSURL: servers, Region: "north"})

	ctx := home.Ctx
	north := rig.Must(admin.Connect(ctx, admin.Config{Server: servers, Region: "north"}))(t)
	defer north.Close()
	router := rig.Must(esrp.Connect(ctx, esrp.Config{Server: servers, Region: "north"}))(t)
	defer router.Close()
	agents := rig.Must(agent.Connect(ctx, agent.Config{Server: servers, Region: "north"}))(t)
	defer agents.Close()
	rig.Must(north.CreateQueue(ctx, "Police", queue.Settings{}))(t)
	desk := rig.Must(agents.Attach(ctx, queue.Seat{Name: "Desk1", Queues: []queue.Attachment{{Queue: "Police"}}}))(t)

	call := queue.NewCall{ID: "A", Queue: "Police"}
	_, err := home.Router.Enqueue(ctx, call)
	wantError(t, err, queue.ErrRefused, "unstaffed")
	rig.Must(router.Enqueue(ctx, call))(t)
	home.Answer(desk, "A")

	// The history's stream is made in the background, and no list is given during its election.
	var streams []admin.Stream
	for len(streams) < 2 {
		streams = rig.Must(north.Cluster(ctx))(t).Streams
	}
	if streams[0].Replicas != 3 {
		t.Errorf("got streams %+v", streams)
	}
}
