package console

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/chart"
	"github.com/ng911-callq/callq/internal/metrics"
	"github.com/ng911-callq/callq/internal/report"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

var groupings = []option{{"hour", "Hour"}, {"day", "Day"}, {"hour-of-day", "Hour of the day"}, {"queue", "Queue"}, {"agency", "Agency"}, {"position", "Position"}}

func showReport(v *visit) error {
	now := v.now()
	by := metrics.Dimension(v.value("by", "hour"))
	opts := metrics.Options{Zone: now.zone(), Queue: v.typed("queue"), By: []metrics.Dimension{by}}
	if opts.From, opts.To = v.period(24 * time.Hour); !slices.Contains(metrics.Dimensions, by) {
		v.fault("by", "Choose one of these.")
	}
	var r metrics.Report
	if len(v.faults) == 0 {
		v.blame("", v.slowly(func(ctx context.Context) (err error) {
			collector := report.NewCollector(opts)
			defer collector.Close()
			if err = collector.AddRegion(ctx, v.own.link, opts.From, opts.To, patience); err == nil {
				r, err = collector.Report()
			}
			return err
		}))
	}
	format := v.typed("format")
	kind := map[string]string{"csv": "text/csv; charset=utf-8", "json": "application/json", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}[format]
	if kind == "" || len(v.faults) > 0 {
		return v.render(reportPage(v, &r, chartsOf(&r, by), queueOptions(now, v.user)))
	}
	v.w.Header().Set("Content-Type", kind)
	v.w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="callq-%s.%s"`, opts.From.In(opts.Zone).Format(time.DateOnly), format))
	switch format {
	case "csv":
		return report.Calls(&r).WriteCSV(v.w)
	case "xlsx":
		return report.WriteXLSX(v.w, report.Workbook(&r)...)
	}
	return json.NewEncoder(v.w).Encode(r)
}

// chartsOf has a point for every hour or day of the period, even one with no call.
func chartsOf(r *metrics.Report, by metrics.Dimension) []chart.Chart {
	const mostPoints = 1000
	var keys, labels []string
	for t := r.From; by == metrics.ByHour && t.Before(r.To.Truncate(time.Hour).Add(time.Hour)) && len(keys) <= mostPoints; t = t.Add(time.Hour) {
		keys, labels = append(keys, t.Format(metrics.HourLayout)), append(labels, t.Format("Mon 15:00"))
	}
	for t := r.From; by == metrics.ByDay && t.Format(time.DateOnly) <= r.To.Format(time.DateOnly) && len(keys) <= mostPoints; t = t.AddDate(0, 0, 1) {
		keys, labels = append(keys, t.Format(time.DateOnly)), append(labels, t.Format("2 Jan"))
	}
	for hour := 0; by == metrics.ByHourOfDay && hour < 24; hour++ {
		keys, labels = append(keys, fmt.Sprintf("%02d:00", hour)), append(labels, fmt.Sprintf("%02d:00", hour))
	}
	if r.Calls == 0 || keys == nil || len(keys) > mostPoints {
		return nil
	}
	rows := map[string]metrics.Row{}
	for _, row := range r.Rows {
		rows[row.Key[by]] = row
	}
	line := func(name string, of func(metrics.Row) *float64) chart.Line {
		return chart.Line{Name: name, Values: wire.Each(keys, func(key string) float64 { return *cmp.Or(of(rows[key]), new(math.NaN())) })}
	}
	return []chart.Chart{
		{Title: "Calls", Labels: labels, Lines: []chart.Line{
			line("All", func(r metrics.Row) *float64 { return new(float64(r.Calls)) }),
			line("Diverted", func(r metrics.Row) *float64 { return new(float64(*cmp.Or(r.Diverted, new(0)))) }),
			line("Abandoned or refused", func(r metrics.Row) *float64 { return new(float64(r.Abandoned + r.Refused)) }),
		}},
		{Title: "Wait, in seconds", Labels: labels, Lines: []chart.Line{
			line("Mean", func(r metrics.Row) *float64 { return r.Wait.Mean }), line("90% are within", func(r metrics.Row) *float64 { return r.Wait.P90 }),
		}},
	}
}

func showCluster(v *visit) error {
	c, err := v.own.admin.Cluster(v.ctx)
	if err != nil {
		return err
	}
	mine := wire.Each(v.now().states(v.user, access.Watch), func(q queue.State) string { return q.Name })
	c.Streams = slices.DeleteFunc(c.Streams, func(s admin.Stream) bool { return s.Queue != "" && !slices.Contains(mine, s.Queue) })
	return v.render(clusterPage(v, c))
}

func showAudit(v *visit) error {
	v.now()
	from, to := v.period(7 * 24 * time.Hour)
	var entries []admin.AuditEntry
	total := 0
	v.blame("", v.slowly(func(ctx context.Context) error {
		for e, err := range v.own.admin.Audit(ctx, from) {
			if err != nil || v.typed("to") != "" && e.At.After(to) {
				return err
			} else if v.wanted(e.Who, e.Action, e.Object) && (e.Denied != "" || !v.has("denied")) {
				entries, total = append(entries[max(len(entries)-maxRows+1, 0):], e), total+1
			}
		}
		return nil
	}))
	slices.Reverse(entries)
	return v.render(auditPage(v, entries, total))
}
