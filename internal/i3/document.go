package i3

import (
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

var (
	routeTypes = []string{"OriginationRoutePolicy", "NormalNextHopRoutePolicy", "OtherRoutePolicy"}
	// accessTypes hold XACML. They are stored and returned, and have no effect here.
	accessTypes = []string{
		"SIPcall", "QueueState", "ElementState", "ServiceState", "AbandonedCall", "ESRPNotify", "DequeueRegistration",
		"DequeueExpirationTime", "PolicyStore", "DiscrepancyReport", "TestCalls", "LoST",
	}
	domainName = regexp.MustCompile(`^(?i)[a-z0-9]([a-z0-9_-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9_-]*[a-z0-9])?)*\.?$`)
)

func parseType(text string) (string, error) {
	all := slices.Concat(routeTypes, accessTypes)
	spelt := strings.Replace(strings.ToLower(text), "orgination", "origination", 1)
	if i := slices.IndexFunc(all, func(name string) bool { return strings.ToLower(name) == spelt }); i >= 0 {
		return all[i], nil
	}
	return "", refuse(statusBadType, "policyType is %.60q; it must be one of %s", text, strings.Join(all, ", "))
}

// DomainOf returns the domain name in a policyOwner, which may be that alone, an agent's id or a URI.
func DomainOf(owner string) (string, error) {
	domain := owner[strings.LastIndexAny(owner, "@")+1:]
	for _, scheme := range []string{"sip:", "sips:", "https://", "http://"} {
		domain = strings.TrimPrefix(domain, scheme)
	}
	if domain, _, _ = strings.Cut(domain, "/"); len(owner) > 255 || !domainName.MatchString(domain) {
		return "", refuse(statusBadAgency, "policyOwner is %.80q; it must be a domain name, such as psap.example.org", owner)
	}
	return domain, nil
}

// Describe checks a policy as the store does, and returns its entry, less the document.
func Describe(payload []byte, now time.Time) (*pb.StoredPolicy, error) {
	var doc struct {
		Owner   string `json:"policyOwner"`
		Type    string `json:"policyType"`
		Queue   string `json:"policyQueueName"`
		ID      string `json:"policyId"`
		Expires string `json:"policyExpirationTime"`
	}
	if err := json.Unmarshal(payload, &doc); err != nil {
		return nil, refuse(statusBadStructure, "the payload is no policy: %v", err)
	} else if doc.Owner == "" || doc.Type == "" {
		return nil, refuse(statusBadStructure, "policyOwner and policyType are both required")
	}
	kind, typeErr := parseType(doc.Type)
	_, ownerErr := DomainOf(doc.Owner)
	expires, expiryErr := parseExpiry(doc.Expires, now)
	if err := cmp.Or(typeErr, ownerErr, expiryErr); err != nil {
		return nil, err
	}
	if err := queue.ValidateName("policyQueueName or policyId", "-"+doc.Queue+doc.ID); err != nil {
		return nil, refusal{statusBadStructure, err}
	}
	entry := &pb.StoredPolicy{
		Owner: doc.Owner, Type: kind, Queue: doc.Queue, Id: doc.ID, Expires: wire.FromTime(expires), Routes: slices.Contains(routeTypes, kind),
	}
	if !entry.GetRoutes() {
		return entry, nil
	}
	return entry, checkRules(payload)
}

func parseExpiry(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	expires, err := parseTimestamp(text)
	if err != nil {
		return expires, refuse(statusBadExpiry, "policyExpirationTime: %v", err)
	} else if !expires.After(now) {
		return expires, refuse(statusBadExpiry, "policyExpirationTime, %s, has passed", text)
	}
	return expires, nil
}

func parseTimestamp(text string) (time.Time, error) {
	const farthestWest, farthestEast = -12 * 3600, 14 * 3600
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z07"} {
		// In a query, a + that was not escaped arrives as a space.
		t, err := time.Parse(layout, strings.Replace(text, " ", "+", 1))
		if _, offset := t.Zone(); err == nil && offset >= farthestWest && offset <= farthestEast {
			return t, nil
		}
	}
	return time.Time{}, errors.New("write a time with its offset, such as 2031-04-09T21:15:00-05:00")
}

func checkRules(payload []byte) error {
	var doc struct {
		Rules []struct {
			Priority json.RawMessage `json:"priority"`
		} `json:"policyRules"`
	}
	_ = json.Unmarshal(payload, &doc) // The policy's own reader says what is wrong, and where.
	seen := map[int32]bool{}
	for i, rule := range doc.Rules {
		var priority int32
		if rule.Priority != nil && (json.Unmarshal(rule.Priority, &priority) != nil || priority < 0 || seen[priority]) {
			return refuse(statusBadPriority, "the priority of rule %d is %.20s; each rule needs its own, of 0 or more", i+1, rule.Priority)
		}
		seen[priority] = rule.Priority != nil
	}
	_, findings := policy.Read(policy.Source{File: "payload", Text: string(payload)})
	if err := findings.Err(); err != nil {
		return refusal{statusBadStructure, err}
	}
	return nil
}
