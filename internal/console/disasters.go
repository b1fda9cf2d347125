package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func showDisasters(v *visit) error {
	disasters, disastersErr := v.own.admin.Disasters(v.ctx)
	agencies, agenciesErr := v.own.admin.Agencies(v.ctx)
	if err := cmp.Or(disastersErr, agenciesErr); err != nil {
		return err
	}
	standing := []option{{"", "A new one, named after the disaster"}}
	for _, q := range v.now().queues {
		if q.Kind == queue.KindDisaster && q.Expires.IsZero() {
			standing = append(standing, option{q.Name, q.Name})
		}
	}
	return v.render(disastersPage(v, disasters, optionsOf(wire.Each(agencies, func(a admin.Agency) string { return a.Name })...), standing))
}

func changeDisaster(v *visit) error {
	if name := v.typed("end"); name != "" {
		if !v.confirmed("End the disaster "+name+"?", "End it", words("New calls go by the usual rules again. Those that wait go home if their queues take them, and the helpers answer the rest.")) {
			return nil
		} else if _, err := v.own.admin.EndDisaster(v.ctx, name, v.author()); err != nil {
			return err
		}
		return v.done("/disasters", "The disaster %s has ended.", name)
	}
	d := policy.Disaster{Name: v.required("disaster", "Name the disaster."), Stricken: v.every("stricken"), Helpers: v.every("helpers"), Queue: v.typed("queue")}
	var settings queue.Settings
	if d.Name != "" {
		v.blame("disaster", queue.ValidateName("the name", d.Name))
	}
	if v.required("stricken", "Tick the agencies whose calls are to divert."); d.Queue == "" {
		settings.Threshold = new(v.number("threshold", 0, 1_000_000))
	}
	if i := slices.IndexFunc(d.Helpers, func(name string) bool { return slices.Contains(d.Stricken, name) }); i >= 0 {
		v.fault("helpers", d.Helpers[i]+" cannot be both stricken and helping.")
	}
	if !v.confirmed("Declare the disaster "+d.Name+"?", "Declare it", disasterPreview(foresee(v.thisInstant(), d))) {
		return nil
	}
	declared, err := v.own.admin.DeclareDisaster(v.ctx, d, settings, v.author())
	if v.blame("disaster", err) {
		return nil
	}
	return v.done("/disasters", "The disaster %s is declared. %s", declared.Name, capital(strings.Join(declared.Warnings, "; ")))
}

// foresee returns the queues whose calls would divert, who would answer them, and what may be wrong.
func foresee(s *snapshot, d policy.Disaster) (diverted []forecast, helping []queue.State, warnings []string) {
	name, working := cmp.Or(d.Queue, d.Name), 0
	for _, q := range s.queues {
		switch {
		case q.Name == name || q.Kind == queue.KindNormal && slices.Contains(d.Helpers, q.Agency):
			helping, working = append(helping, q.State), working+q.Figures.Working
		case q.Kind != queue.KindDisaster && slices.Contains(d.Stricken, q.Agency):
			diverted = append(diverted, forecast{q.State, s.recent[q.Name].GetSettled(), "go to " + name})
		}
	}
	if working == 0 {
		warnings = append(warnings, "Nobody would answer this queue, so no call diverts until a helper has staff.")
	}
	for _, from := range d.Stricken {
		for _, to := range d.Helpers {
			if s.version > 0 && !s.plan.Agreed(from, to, "disaster") && len(warnings) < maxListed {
				warnings = append(warnings, fmt.Sprintf("The plan has no agreement that %s takes the calls of %s.", to, from))
			}
		}
	}
	return diverted, helping, warnings
}
