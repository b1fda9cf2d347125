package door

import (
	"encoding/json"
	"net/http"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/i3"
)

// Mount adds i3's web services, and the door's status, to an HTTP port.
func (d *Door) Mount(mux *http.ServeMux, version string) {
	i3.Mount(mux, version, func() (*i3.Region, error) {
		if err := d.Check(); err != nil {
			return nil, err
		}
		peers := func() policy.Peers { return d.plan().Spec().Peers }
		return &i3.Region{Link: d.link, Find: d.router.Find, Peers: peers, Sync: d.routes.Sync, Fetcher: d.locator}, nil
	})
	mux.HandleFunc("GET /sip/status", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(d.Status()) // Only a client that has gone makes it fail.
	})
}
