package plan

import (
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/ng911-callq/callq/internal/geo"
	"github.com/ng911-callq/callq/internal/table"
)

// The figures here are those that the data's README gives.

func public(t *testing.T, name string) string {
	t.Helper()
	path := "../../../shared/data/" + name
	if _, err := os.Stat(path); err != nil && os.Getenv("CI") != "true" {
		t.Skipf("the public data is not in ../shared beside the repository: %v", err)
	}
	return path
}

func TestMontgomery(t *testing.T) {
	t.Parallel()
	l := newLoader("p.yaml")
	l.readPlan(fmt.Appendf(nil, "boundaries: {file: %q, queue: B, assign: {A: [ABINGTON, Ambler]}}", public(t, "montgomery_pa_municipalities.geojson")))
	wantFindings(t, l.findings())
	var areas []geo.Polygons
	total, queues := 0, map[string]int{}
	for _, b := range l.spec.Boundaries {
		areas = append(areas, b.Polygons)
		total += vertices(&b)
		queues[b.Queue.Name]++
	}
	wantEqual(t, map[string]int{"A": 2, "B": 60}, queues)
	wantEqual(t, []int{10_546, 10_546}, []int{total, l.vertices.used})

	incidents, err := table.Open(public(t, "montgomery_pa_911_2016-01-18_to_02-28.csv"), table.Options{})
	check(t, err)
	defer incidents.Close()
	index, inside := geo.NewIndex(areas), map[bool]int{}
	for row, err := range incidents.Rows() {
		check(t, err)
		lat, err := strconv.ParseFloat(row.Cell(0), 64)
		check(t, err)
		lon, err := strconv.ParseFloat(row.Cell(1), 64)
		check(t, err)
		_, ok := index.Find(lat, lon)
		inside[ok]++
	}
	wantEqual(t, map[bool]int{true: 17_194, false: 528}, inside)
}

func TestFCCRegistry(t *testing.T) {
	t.Parallel()
	path := public(t, "masterpsapregistryv2_295.xlsx")
	all, findings := ReadRegistry(path, RegistryFilter{Secondary: true, Orphaned: true})
	wantFindings(t, findings, "warning: …6888", "warning: …6865") // Row 6,516, which has no ID, is blank.
	names := map[string]bool{}
	for _, a := range all {
		names[fold(a.Name)] = true
	}
	wantEqual(t, []int{8915 - 2, 8915 - 2}, []int{len(all), len(names)})
	wantEqual(t, all, rewrite(t, all))

	primary, _ := ReadRegistry(path, RegistryFilter{})
	wantEqual(t, 3000+2118+605+2-2, len(primary)) // NC, M, A and "P, M", less the repeats

	county, findings := ReadRegistry(path, RegistryFilter{States: []string{"PA"}, Counties: []string{"Montgomery"}})
	wantFindings(t, findings)
	wantEqual(t, "5912 Montgomery County Department Of Public Safety", county[0].Registry+" "+county[0].Name)
}
