package door

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
)

// testPriority puts a test call behind every real caller, whatever their Resource-Priority.
const testPriority = -10

// readFacts returns what rules can know of a request by itself. Its location is read later.
func readFacts(r *sip.Request, parts []body.Part, sender string) policy.Call {
	caller := cmp.Or(preferredIdentity(r), stack.Header(r, "From"))
	c := policy.Call{
		Number: numberOf(caller), RequestURI: r.Recipient.String(), Source: sourceOf(r), Headers: map[string][]string{},
		Trunk:        cmp.Or(uriParam(stack.Header(r, "Contact"), "tgrp"), uriParam(caller, "tgrp"), sender),
		Verification: cmp.Or(uriParam(caller, "verstat"), uriParam(stack.Header(r, "From"), "verstat")), Suspicion: suspicionOf(r),
	}
	for _, h := range r.Headers() {
		name := strings.ToLower(h.Name())
		c.Headers[name] = append(c.Headers[name], h.Value())
	}
	if c.Cell = cellOf(r); c.Cell != "" {
		c.Line = policy.Wireless
	}
	for _, p := range parts {
		addPart(&c, p.Type, p.Content)
		if p.Type == "application/sdp" && c.Media == nil {
			c.Media, c.Languages = body.Offered(p.Content)
		}
	}
	if r.Method == sip.MESSAGE {
		c.Media = []policy.Medium{mediumOfText(parts)}
	}
	for _, language := range stack.Values(r, "Accept-Language") {
		c.Languages = append(c.Languages, policy.Language{Tag: stack.Bare(language)})
	}
	return c
}

var serviceLines = map[string]policy.Line{"wireless": policy.Wireless, "pots": policy.Wireline, "coin": policy.Wireline, "ott": policy.VoIP}

func addPart(c *policy.Call, mediaType string, content []byte) {
	part := policy.ReadPart(mediaType, content)
	c.Parts = append(c.Parts, part)
	for _, f := range part.Fields {
		if strings.HasSuffix(f.Name, "ServiceInfo/ServiceType") {
			c.Line = cmp.Or(c.Line, serviceLines[strings.ToLower(f.Value)])
		}
	}
}

// mediumOfText tells a person's text from an alarm or a sensor's report.
func mediumOfText(parts []body.Part) policy.Medium {
	isText := func(p body.Part) bool { return strings.HasPrefix(p.Type, "text/") || p.Type == "message/cpim" }
	isAlert := func(p body.Part) bool {
		return strings.Contains(p.Type, ".cap+") || strings.Contains(p.Type, "common-alerting") || strings.Contains(p.Type, ".veds+")
	}
	if slices.ContainsFunc(parts, isAlert) && !slices.ContainsFunc(parts, isText) {
		return policy.Data
	}
	return policy.IM
}

// preferredIdentity returns the network's word on who calls, and of two the one that is a number.
func preferredIdentity(r *sip.Request) string {
	identities := stack.Values(r, "P-Asserted-Identity")
	i := slices.IndexFunc(identities, func(v string) bool { return !strings.Contains(numberOf(v), ":") })
	return append(identities, "")[max(i, 0)]
}

// numberOf returns the telephone number in an address, or else its URI.
func numberOf(address string) string {
	uri := stack.URIOf(address)
	if user := userOf(uri); user != "" && strings.Trim(user, "+0123456789-.()") == "" {
		return user
	}
	return uri
}

// userOf returns a SIP URI's user, or a tel URI's number, without parameters.
func userOf(uri string) string {
	scheme, rest, _ := strings.Cut(uri, ":")
	user, _, hasUser := strings.Cut(rest, "@")
	if !hasUser && !strings.EqualFold(scheme, "tel") {
		return ""
	}
	user, _, _ = strings.Cut(user, ";")
	user, _ = url.PathUnescape(user)
	return user
}

// uriParam finds a parameter in an address's user part, at the end of its URI, or after that.
func uriParam(address, name string) string {
	value, _ := stack.Param(strings.NewReplacer("@", ";", ">", ";", "<", "").Replace(address[strings.IndexByte(address, '<')+1:]), name)
	return value
}

// sourceOf returns the host of the first hop.
func sourceOf(r *sip.Request) string {
	vias := stack.Values(r, "Via")
	words := append([]string{""}, strings.Fields(stack.Bare(vias[len(vias)-1]))...)
	return (&url.URL{Host: words[len(words)-1]}).Hostname()
}

func cellOf(r *sip.Request) string {
	access := stack.Header(r, "P-Access-Network-Info")
	for _, name := range []string{"utran-cell-id-3gpp", "cgi-3gpp", "ci-3gpp2"} {
		if cell, _ := stack.Param(access, name); cell != "" {
			return cell
		}
	}
	return ""
}

// callInfo returns the values of Call-Info that have a purpose, with or without its "emergency-".
func callInfo(r *sip.Request, purpose string) (values []string) {
	for _, value := range stack.Values(r, "Call-Info") {
		if stated, _ := stack.Param(value, "purpose"); strings.EqualFold(stated, purpose) || strings.EqualFold(stated, "emergency-"+purpose) {
			values = append(values, stack.URIOf(value))
		}
	}
	return values
}

var lastInteger = regexp.MustCompile(`(\d{1,3})\D*$`)

func suspicionOf(r *sip.Request) (score int) {
	for _, value := range callInfo(r, "CallSuspicion") {
		value, _, _ = strings.Cut(value, "@")
		if match := lastInteger.FindStringSubmatch(value); match != nil {
			score, _ = strconv.Atoi(match[1])
		}
	}
	return score
}

// esnetPriority returns the highest level of the esnet namespace (RFC 7135), if a request has one.
func esnetPriority(r *sip.Request) (level int, stated bool) {
	for _, value := range stack.Values(r, "Resource-Priority") {
		if i := slices.Index([]string{"esnet.0", "esnet.1", "esnet.2", "esnet.3", "esnet.4"}, strings.ToLower(value)); i >= 0 {
			level, stated = max(level, i), true
		}
	}
	return level, stated
}

// priorityOf gives an ordinary 9-1-1 call, which is esnet.1, the priority 0.
func priorityOf(r *sip.Request) int {
	if isTest(r.Recipient) {
		return testPriority
	} else if level, stated := esnetPriority(r); stated {
		return level - 1
	}
	return 0
}

func isService(uri sip.Uri) bool { return uri.Scheme == "urn" }

func isTest(uri sip.Uri) bool {
	name := strings.ToLower(uri.Raw())
	return isService(uri) && (strings.Contains(name, "service:test.") || strings.Contains(name, "service:test:"))
}

// isDialled spots the ways of writing an emergency call that its first ESRP turns into the URN.
func isDialled(uri sip.Uri) bool {
	return slices.Contains([]string{"911", "+1911", "112", "sos"}, strings.ToLower(userOf(uri.String())))
}
