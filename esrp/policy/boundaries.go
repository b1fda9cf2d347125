package policy

import (
	"slices"
	"strings"

	"github.com/ng911-callq/callq/internal/geo"
)

// layer is the boundaries of one service.
type layer struct {
	index  *geo.Index
	queues []*target
}

func (c *compiler) addBoundaries(boundaries []Boundary) {
	areas := map[string][]geo.Polygons{}
	for _, b := range boundaries {
		service := serviceOf(b.Service)
		if c.plan.layers[service] == nil {
			c.plan.layers[service] = new(layer)
		}
		l := c.plan.layers[service]
		l.queues, areas[service] = append(l.queues, c.destinationAt(b.Queue)), append(areas[service], b.Polygons)
	}
	for service, l := range c.plan.layers {
		l.index = geo.NewIndex(areas[service])
	}
}

// serviceOf returns "" for the URNs of emergency calls in general.
func serviceOf(urn string) string {
	urn = strings.ToLower(strings.TrimSpace(urn))
	for _, tree := range []string{"urn:service:", "urn:emergency:service:", "urn:nena:service:"} {
		if name, ok := strings.CutPrefix(urn, tree); ok && slices.Contains([]string{"sos", "sos.psap", "test.sos", "test:sos"}, name) {
			return ""
		}
	}
	return urn
}
