package door

import (
	"encoding/json"
	"net/http"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/i3"
)

// Mount adds i3's web services, and the door's status, to an HTTP port.
func (d *Door) Mount(mux i3.Mux, version string) {
	i3.Mount(mux, version, d.cfg.Warden, func() (*i3.Region, error) {
		if err := d.Check(); err != nil {
			return nil, err
		}
		peers := func() policy.Peers { return d.plan().Spec().Peers }
		return &i3.Region{Link: d.link, Find: d.router.Find, Peers: peers, Sync: d.routes.Sync, Fetcher: d.locator}, nil
	})
	status := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(d.Status()) //nolint:errchkjson // Only a client that has gone makes it fail.
	})
	mux.Handle("GET /sip/status", d.cfg.Warden.Guard(status, access.Admin, access.Coordinator, access.Door))
}
