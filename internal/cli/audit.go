package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

func (e *env) auditCommand() *cobra.Command {
	var period time.Duration
	var who, object string
	var denied bool
	cmd := e.command("audit", "Print who changed what, and who was turned away, oldest first", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		var since time.Time
		if period < 0 {
			return usageError("--since is how far back to look, such as 24h")
		} else if period > 0 {
			since = time.Now().Add(-period)
		}
		return e.withAdmin(ctx, func(c *admin.Client) error {
			// The trail may be long, so --timeout bounds only each wait for more of it.
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			patience := time.AfterFunc(e.timeout, cancel)
			defer patience.Stop()
			for entry, err := range c.Audit(ctx, since) {
				if patience.Stop(); err == nil && cmp.Or(who, entry.Who) == entry.Who && queue.Key(cmp.Or(object, entry.Object)) == queue.Key(entry.Object) && (!denied || entry.Denied != "") {
					err = e.printAudit(entry)
				}
				if patience.Reset(e.timeout); err != nil {
					return err
				}
			}
			return nil
		})
	})
	cmd.Flags().DurationVar(&period, "since", 0, "how far back to look, such as 24h (default: all that is kept)")
	cmd.Flags().StringVar(&who, "user", "", "only what this user, or a stranger at this address, did")
	cmd.Flags().StringVar(&object, "object", "", "only what was done to the queue, user or other thing of this `name`")
	cmd.Flags().BoolVar(&denied, "denied", false, "only denials")
	return cmd
}

type auditJSON struct {
	At     time.Time       `json:"at"`
	Who    string          `json:"who"`
	Agency string          `json:"agency,omitempty"`
	Door   string          `json:"door"`
	Action string          `json:"action"`
	Object string          `json:"object"`
	Owner  string          `json:"owner,omitempty"`
	Before json.RawMessage `json:"before,omitempty"`
	After  json.RawMessage `json:"after,omitempty"`
	Denied string          `json:"denied,omitempty"`
	Count  int             `json:"count,omitempty"`
}

func (e *env) printAudit(a admin.AuditEntry) error {
	if e.json {
		return printJSON(e.out, auditJSON(a))
	}
	outcome := describeChange(a.Before, a.After)
	if a.Action == string(wire.UserPassword) {
		outcome = "its password is set or removed" // The trail has no hash to show.
	}
	if a.Count > 1 {
		outcome = fmt.Sprintf("DENIED %d times: %s", a.Count, a.Denied)
	} else if a.Denied != "" {
		outcome = "DENIED: " + a.Denied
	}
	line := fmt.Sprintf("%s  %s  %s %q  %s", clock(a.At), because(a.Who, a.Door), a.Action, a.Object, outcome)
	// Strangers write parts of it, and must not be able to forge a line or steer the terminal.
	_, err := fmt.Fprintln(e.out, strings.TrimSpace(strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, line)))
	return err
}

// describeChange shows the members that differ between two objects in JSON.
func describeChange(before, after json.RawMessage) string {
	var was, now map[string]json.RawMessage
	switch {
	case len(before)+len(after) == 0:
		return ""
	case len(before) == 0:
		return "new: " + string(after)
	case len(after) == 0:
		return "gone: " + string(before)
	case json.Unmarshal(before, &was) != nil || json.Unmarshal(after, &now) != nil:
		return string(before) + " -> " + string(after)
	}
	var changes []string
	for _, key := range slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Collect(maps.Keys(was)), maps.Keys(now))))) {
		if from, to := cmp.Or(string(was[key]), "none"), cmp.Or(string(now[key]), "none"); from != to {
			changes = append(changes, key+": "+from+" -> "+to)
		}
	}
	return cmp.Or(strings.Join(changes, "; "), "no change")
}
