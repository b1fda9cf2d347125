package locate

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/html/charset"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/pidf"
)

const (
	maxMappings = 20_000
	// longestKept bounds a mapping that says that it never expires.
	longestKept = time.Hour
)

// Query asks who serves a place.
type Query struct {
	// Service is a URN, or empty for emergency calls.
	Service            string
	Where              pidf.Location
	CallID, IncidentID string
}

type mapping struct {
	uri     string
	expires time.Time
}

type lostReply struct {
	XMLName  xml.Name
	Target   string `xml:"target,attr"`
	Mappings []struct {
		Expires string   `xml:"expires,attr"`
		URIs    []string `xml:"uri"`
	} `xml:"mapping"`
	Others []struct{ XMLName xml.Name } `xml:",any"`
}

// NextHop asks the plan's ECRF by LoST (RFC 5222). It returns "" if the ECRF knows of none for the
// place. If the ECRF fails, an answer that it once gave for the same place is used though it has expired.
func (c *Client) NextHop(ctx context.Context, peers policy.Peers, q Query) (string, error) {
	profile, place := "geodetic-2d", q.Where.Shape()
	if place == "" {
		profile, place = "civic", q.Where.Address()
	}
	question := fmt.Sprintf(`<location id="caller" profile=%q>%s</location><service>%s</service>`,
		profile, place, escape(cmp.Or(q.Service, "urn:emergency:service:sos.psap")))
	key := peers.ECRF + question
	c.mu.Lock()
	kept := c.mappings[key]
	c.mu.Unlock()
	if time.Now().Before(kept.expires) {
		return kept.uri, nil
	}

	m, err := c.findService(ctx, peers, fmt.Sprintf(
		`<findService xmlns="urn:ietf:params:xml:ns:lost1" recursive="true" serviceBoundary="reference">%s`+
			`<emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="%s" incidentTrackingId="%s"/></findService>`,
		question, escape(q.CallID), escape(q.IncidentID)))
	if err != nil && kept.uri != "" {
		return kept.uri, nil
	} else if err != nil {
		return "", err
	}
	c.keep(key, m)
	return m.uri, nil
}

func (c *Client) keep(key string, m mapping) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.mappings) >= maxMappings {
		// Map order is random, so this drops a random half.
		maps.DeleteFunc(c.mappings, func(string, mapping) bool { return len(c.mappings) > maxMappings/2 })
	}
	if delete(c.mappings, key); !m.expires.IsZero() {
		c.mappings[key] = m
	}
}

func (c *Client) findService(ctx context.Context, peers policy.Peers, request string) (mapping, error) {
	reply, err := c.askLoST(ctx, peers.ECRF, request)
	if elsewhere, _ := url.Parse(peers.ECRF); err == nil && reply.XMLName.Local == "redirect" {
		elsewhere.Host = reply.Target
		if err = allow(peers, elsewhere.String()); err == nil {
			reply, err = c.askLoST(ctx, elsewhere.String(), request)
		}
	}
	if err != nil {
		return mapping{}, err
	}
	for _, m := range reply.Mappings {
		for _, uri := range m.URIs {
			if uri = strings.TrimSpace(uri); strings.HasPrefix(uri, "sip:") || strings.HasPrefix(uri, "sips:") {
				return mapping{uri, expiry(m.Expires)}, nil
			}
		}
	}
	fault := reply.XMLName.Local
	if fault == "errors" && len(reply.Others) > 0 {
		fault = reply.Others[0].XMLName.Local
	}
	if slices.Contains([]string{"notFound", "serviceNotImplemented"}, fault) {
		return mapping{}, nil
	}
	return mapping{}, fmt.Errorf("the ECRF gave no SIP URI, but %.40q", fault)
}

func (c *Client) askLoST(ctx context.Context, address, request string) (reply lostReply, err error) {
	content, _, err := c.do(ctx, http.MethodPost, address, "application/lost+xml", request)
	if err != nil {
		return reply, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.CharsetReader = charset.NewReaderLabel
	if err := decoder.Decode(&reply); err != nil {
		return reply, fmt.Errorf("the ECRF's reply is not XML: %w", err)
	}
	return reply, nil
}

// expiry is zero for a mapping that must not be kept.
func expiry(text string) time.Time {
	latest := time.Now().Add(longestKept)
	stated, _ := time.Parse(time.RFC3339, text)
	if text == "NO-EXPIRATION" || stated.After(latest) {
		return latest
	}
	return stated
}

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // A builder takes every write.
	return b.String()
}
