package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/wire"
)

const defaultSetup = "callq-access"

func (e *env) initCommand() *cobra.Command {
	var setup access.Setup
	var renew bool
	cmd := e.command("init [FOLDER]", "Make a secured set-up: an authority, the nodes' certificate and an admin", cobra.MaximumNArgs(1), func(_ context.Context, args []string) error {
		dir := append(args, defaultSetup)[0]
		node, creds := filepath.Join(dir, access.NodeFolder), filepath.Join(dir, access.AdminFile)
		if err := access.CheckHosts(setup.Hosts); err != nil {
			return usageError("--host: " + err.Error())
		}
		advice := fmt.Sprintf("The nodes' certificate is new. Copy %s to each node; none needs a restart.\n", node)
		var err error
		if renew {
			err = access.Renew(dir, setup.Hosts)
		} else {
			to := e.config()
			servers := wire.Each(setup.Hosts, func(host string) string { return "nats://" + net.JoinHostPort(host, "4222") })
			setup.Server, setup.Region = cmp.Or(to.Server, strings.Join(servers, ","), wire.DefaultServer), cmp.Or(to.Region, wire.DefaultRegion)
			advice = firstSteps(node, creds, setup.Hosts)
			for server := range strings.SplitSeq(strings.ReplaceAll(to.Server, "nats://", ""), ",") {
				if host, _, err := net.SplitHostPort(server); err == nil {
					setup.Hosts = append(setup.Hosts, host)
				}
			}
			err = access.Init(dir, setup)
		}
		if err != nil {
			return err
		} else if e.json {
			return printJSON(e.out, map[string]string{"node": node, "admin": creds})
		}
		_, err = fmt.Fprint(e.out, advice)
		return err
	})
	cmd.Flags().StringSliceVar(&setup.Hosts, "host", nil, "each `name` or IP address by which a node is reached, separated by commas")
	cmd.Flags().BoolVar(&setup.Encrypt, "encrypt", false, "encrypt the streams on disk")
	cmd.Flags().BoolVar(&renew, "renew", false, "give a set-up's nodes a new certificate, for its hosts and any more")
	cmd.MarkFlagsMutuallyExclusive("encrypt", "renew")
	return onFiles(cmd)
}

func firstSteps(node, creds string, hosts []string) string {
	listen := ""
	if len(hosts) > 0 {
		listen = " --nats-listen :4222 --http-listen :8911"
	}
	return fmt.Sprintf(`Each node needs a copy of %[1]s. Keep the rest of the set-up off the nodes, and keep all of it secret.

  callq serve --access %[1]q%[3]s
  export CALLQ_CREDS=%[2]q
  callq user add desk1 --role position --agency "My PSAP"
`, node, creds, listen)
}
