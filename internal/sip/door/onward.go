package door

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/queue"
)

const (
	serviceURN = "urn:service:sos"
	// reasonProtocol is the only token seen in the Reason of an i3 History-Info.
	reasonProtocol = "NENAI3v3"
)

// arrival returns the queue that a request names: by a Route, or else by its URI.
func (d *Door) arrival(r *sip.Request) string {
	for _, route := range stack.Values(r, "Route") {
		if name := d.queueAt(stack.URIOf(route)); name != "" {
			return name
		}
	}
	return d.queueAt(r.Recipient.String())
}

// queueAt returns a name by which the router knows the queue at a URI, or "".
func (d *Door) queueAt(uri string) string {
	if strings.HasPrefix(uri, "urn:") {
		return ""
	}
	if state, found := d.router.Find(uri); found {
		return state.Name
	}
	// An entrance is no queue, and a door that has started with the broker away has heard of none.
	user := userOf(uri)
	for _, name := range []string{uri, user} {
		if name != "" && d.plan().Receives(name) {
			return name
		}
	}
	if d.switchboard.Serves(user) {
		return user
	}
	return ""
}

func (d *Door) uriOf(name string) string {
	return cmp.Or(d.router.State(name).URI, "sip:"+url.PathEscape(name)+"@"+d.cfg.Domain)
}

// prepare makes the changes that do not depend on where a call goes. It leaves no Route.
func (d *Door) prepare(r *sip.Request, id queue.CallID) (*sip.Request, error) {
	onward, err := stack.Onward(r)
	if err != nil {
		return nil, err
	}
	if stack.Set(onward, "Route"); isDialled(r.Recipient) || !isService(r.Recipient) && d.arrival(r) == "" {
		onward.Recipient = stack.ParseURI(serviceURN) // Whatever is not recognised counts as an emergency call.
	}
	for _, purpose := range []string{"CallId", "IncidentId"} {
		if len(callInfo(r, purpose)) == 0 {
			stack.Add(onward, "Call-Info", fmt.Sprintf("<urn:emergency:uid:%s:%s:%s>;purpose=emergency-%s", strings.ToLower(purpose), id, d.cfg.Domain, purpose))
		}
	}
	if _, stated := esnetPriority(r); !stated {
		stack.Add(onward, "Resource-Priority", "esnet.1")
	}
	return onward, nil
}

// journey is where a call has been, as its request is to show.
type journey struct {
	// left are the queues that it was meant for or has waited in, each with why it went on.
	left []stop
	// unlocated says that it needs the default location.
	unlocated bool
}

type stop struct{ queue, why string }

// note records a diversion, or a move from the queue in which the call was.
func (j *journey) note(was string, now queue.Call) {
	from := was
	if from == "" && now.Routing != nil {
		from = now.Routing.Home
	}
	if from == "" || queue.Key(from) == queue.Key(now.Queue) {
		return
	}
	why := "moved"
	if r := now.Routing; r != nil {
		why = cmp.Or(r.Rule, r.Disaster, "last resort") + ":" + cmp.Or(string(r.Cause), "by rule")
	}
	const maxStops = 16
	j.left = append(j.left[:min(len(j.left), maxStops-1)], stop{from, why})
}

// address returns a prepared request as it goes to the phone at which a call rings.
func (d *Door) address(prepared *sip.Request, offer queue.Call, j journey) *sip.Request {
	r := stack.Copy(prepared)
	if d.queueAt(r.Recipient.String()) != "" || d.probes.wantsOwnURI(offer.Contact) {
		r.Recipient = stack.ParseURI(offer.Contact)
	} else if _, loose := stack.Param(offer.Contact, "lr"); loose {
		stack.Prepend(r, "Route", "<"+offer.Contact+">")
	} else {
		stack.Prepend(r, "Route", "<"+offer.Contact+";lr>")
	}
	d.addHistory(r, j.left, offer.Queue)
	if site := d.plan().DefaultLocation(homeOf(offer)); j.unlocated && site != nil {
		id := "default-" + stack.NewTag() + "@" + d.cfg.Domain
		body.Attach(r, body.Part{Type: "application/pidf+xml", ID: id, Content: []byte(placeOf(site).Document("pres:"+id, d.cfg.Domain))})
		stack.Set(r, "Geolocation", strings.Join(slices.Insert(stack.Values(r, "Geolocation"), 0, "<cid:"+id+">"), ", "))
		stack.Set(r, "Geolocation-Routing", "yes")
	}
	return r
}

func homeOf(c queue.Call) string {
	if c.Routing != nil {
		return cmp.Or(c.Routing.Home, c.Queue)
	}
	return c.Queue
}

// addHistory writes RFC 7044's entries for a call that was diverted, after any that it came with.
func (d *Door) addHistory(r *sip.Request, left []stop, now string) {
	if len(left) == 0 {
		return
	}
	parent := ""
	for _, entry := range stack.Values(r, "History-Info") {
		if index, _ := stack.Param(entry, "index"); index != "" && strings.Trim(index, "0123456789.") == "" {
			parent = index
		}
	}
	for i, s := range append(slices.Clip(left), stop{queue: now}) {
		entry, index := d.uriOf(s.queue), strings.TrimPrefix(parent+".1", ".")
		if s.why != "" {
			reason := fmt.Sprintf("%s;cause=%d;text=%s", reasonProtocol, min(i+1, 10), stack.Quote(s.why))
			entry += "?Reason=" + strings.ReplaceAll(url.QueryEscape(reason), "+", "%20")
		}
		if entry = "<" + entry + ">;index=" + index; parent != "" {
			entry += ";mp=" + parent
		}
		stack.Add(r, "History-Info", entry)
		parent = index
	}
}

// recordRoute keeps the door in a call's dialog, once for each transport that its two sides use.
func recordRoute(r *sip.Request, in, out *stack.Flow, id queue.CallID) {
	for _, uri := range slices.Compact([]string{in.URI(), out.URI()}) {
		stack.Prepend(r, "Record-Route", "<"+uri+";lr;"+callParam+"="+string(id)+">")
	}
}
