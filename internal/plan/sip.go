package plan

import (
	"encoding/pem"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/table"
)

func (l *loader) readEndpoint(v value) {
	e := policy.Endpoint{At: v.place()}
	complete := v.read(fields{
		"name":          into(&e.Name, value.text),
		"contact":       into(&e.Contact, value.text),
		"queues":        into(&e.Queues, value.refs),
		"capacity":      into(&e.Capacity, value.integer),
		"preference":    into(&e.Preference, value.integer),
		"text_capacity": into(&e.TextCapacity, value.integer),
		"agency":        into(&e.Agency, value.text),
		"skills":        into(&e.Skills, value.texts),
	}, "name", "contact", "queues")
	if complete {
		l.spec.Endpoints = append(l.spec.Endpoints, e)
	}
}

func (l *loader) readPeers(v value) {
	p := &l.spec.Peers
	p.At = v.place()
	v.read(fields{
		"ecrf":        into(&p.ECRF, value.text),
		"fetch_from":  into(&p.FetchFrom, value.texts),
		"authorities": each(l.readAuthority),
	})
}

func (l *loader) readAuthority(v value) {
	path := l.locate(localPath(v.text()))
	text, err := table.ReadText(path, maxSourceMiB)
	if err != nil {
		l.unreadable(path, v.place(), err)
		return
	}
	before := l.spec.Peers.Authorities
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" { // A private key in the same file must not be sent to every router.
			l.spec.Peers.Authorities += string(pem.EncodeToMemory(block))
		}
	}
	if l.spec.Peers.Authorities == before {
		l.invalid(v.place(), "save it as PEM, which starts with -----BEGIN CERTIFICATE-----", "%s has no certificate", path)
	}
}

func (v value) site() *policy.Site {
	site := &policy.Site{At: v.place()}
	v.read(fields{
		"lat": func(v value) { site.Lat = parse(v, parseDegrees) },
		"lon": func(v value) { site.Lon = parse(v, parseDegrees) },
		"civic": func(v value) {
			site.Civic = map[string]string{}
			for _, e := range v.entries() {
				site.Civic[strings.ToUpper(e.key.Name)] = e.text()
			}
		},
	}, "lat", "lon")
	return site
}

func parseDegrees(text string) (float64, *problem) {
	degrees, err := strconv.ParseFloat(strings.Replace(text, "−", "-", 1), 64)
	if err != nil {
		return 0, problemf("write decimal degrees, such as -75.25, with west and south negative", "%.80q is not a number", text)
	}
	return degrees, nil
}

func siteText(s *policy.Site) string {
	if s == nil {
		return ""
	}
	var civic []string
	for _, name := range slices.Sorted(maps.Keys(s.Civic)) {
		civic = append(civic, quote(name)+": "+strconv.Quote(s.Civic[name]))
	}
	return strings.Replace(fmt.Sprintf("{lat: %v, lon: %v, civic: {%s}}", s.Lat, s.Lon, strings.Join(civic, ", ")), ", civic: {}", "", 1)
}

func peerSettings(p policy.Peers) []setting {
	authorities := ""
	if p.Authorities != "" {
		authorities = fmt.Sprintf("%d certificates (%.8s)", strings.Count(p.Authorities, "-----BEGIN"), bundle.ID([]byte(p.Authorities)))
	}
	return []setting{{"ecrf", quote(p.ECRF)}, {"fetch_from", quoteList(p.FetchFrom)}, {"authorities", authorities}}
}

func endpointSettings(e policy.Endpoint) []setting {
	var queues []string
	for _, q := range e.Queues {
		queues = append(queues, q.Name)
	}
	return []setting{
		{"contact", quote(e.Contact)}, {"queues", quoteList(queues)}, {"capacity", strconv.Itoa(e.Capacity)},
		{"preference", strconv.Itoa(e.Preference)}, {"skills", quoteList(e.Skills)},
		{"text_capacity", strconv.Itoa(e.TextCapacity)}, {"agency", quote(e.Agency)},
	}
}
