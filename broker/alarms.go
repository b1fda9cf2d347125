package broker

import (
	"slices"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/alarm"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

func (d *dispatcher) reviewAlarms() {
	for _, change := range d.alarms.Review(d.now, d.noRoom.Load() || d.cfg.DiskLow()) {
		n := &pb.Notification{
			Kind: pb.NotificationKind_NOTIFICATION_KIND_ALARM, Code: string(change.Kind), Text: change.Text, Queue: change.Queue, Agency: change.Agency,
		}
		if change.Cleared {
			n.Kind, n.Text = pb.NotificationKind_NOTIFICATION_KIND_ALARM_CLEARED, "no longer so: "+change.Text
			d.log.Info("an alarm has cleared", "alarm", change.Kind, "queue", change.Queue, "agency", change.Agency)
		} else {
			d.log.Warn("alarm: "+change.Text, "alarm", change.Kind)
		}
		// It does not wait for the store, which may be what it is about.
		d.announce(n, []string{change.Agency, ""})()
	}
}

// checkPhones raises an alarm for a caller who would wait unseen, since the queue looks staffed.
func (d *dispatcher) checkPhones(c *queue.Call) {
	if c.SIP && c.Holder != "" && !c.Test {
		if s, err := d.engine.State(d.now, c.Queue); err == nil && s.Figures.Phones == 0 {
			d.alarms.NoPhone(d.now, c.Queue)
		}
	}
}

func (d *dispatcher) listAlarms(r *request, _ *pb.ListRequest) (*pb.Reply, error) {
	visible := only(slices.Values(d.alarms.Raised()), func(a alarm.Alarm) bool {
		return a.Queue == "" && a.Kind != alarm.MassSignOut || r.user.May(access.Watch, queue.Config{Name: a.Queue, Agency: a.Agency})
	})
	alarms, _ := page(visible, func(a alarm.Alarm) *pb.Alarm {
		return &pb.Alarm{Kind: string(a.Kind), Queue: a.Queue, Agency: a.Agency, Text: a.Text, Since: wire.FromTime(a.Since)}
	})
	return &pb.Reply{Alarms: alarms}, nil
}
