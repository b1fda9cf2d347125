package wire

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// AnySession matches every session in a subscription.
const AnySession queue.Session = "*.*.*"

// Sender is who sent a request, as its subject says.
type Sender struct {
	Encoding Encoding
	Identity string
}

// Session qualifies a token that the sender chose, so that nobody can act for a
// session of another identity.
func (s Sender) Session(token string) (queue.Session, error) {
	if err := CheckToken("session", token); err != nil {
		return "", err
	}
	return queue.Session(string(s.Encoding) + "." + s.Identity + "." + token), nil
}

// EndpointIdentity is that of the positions that no program runs. No client may have it.
const EndpointIdentity = "endpoint"

// MaxRegistration is the longest that an endpoint's registration lasts.
const MaxRegistration = 24 * time.Hour

const endpointPrefix = string(Protobuf) + "." + EndpointIdentity + "."

// EndpointSession returns an endpoint's session, which is the same under every broker.
func EndpointSession(name string) queue.Session {
	sum := sha256.Sum256([]byte(queue.Key(name)))
	return queue.Session(fmt.Sprintf("%s%x", endpointPrefix, sum[:12]))
}

// IsEndpoint reports whether a session is an endpoint's.
func IsEndpoint(s queue.Session) bool { return strings.HasPrefix(string(s), endpointPrefix) }

// ParseSession checks a session that came in a message, before it goes into a subject.
func ParseSession(s string) (queue.Session, error) {
	encoding, rest, _ := strings.Cut(s, ".")
	identity, token, _ := strings.Cut(rest, ".")
	if !Encoding(encoding).Known() || CheckToken("identity", identity) != nil {
		return "", Errorf(queue.CodeInvalid, "session %.80q is not of the form ENCODING.IDENTITY.TOKEN", s)
	}
	return Sender{Encoding(encoding), identity}.Session(token)
}

// TrailingSession returns the session with which a roll-call or unheard subject ends.
func TrailingSession(subject string) (queue.Session, error) {
	start := len(subject)
	for range 3 {
		start = strings.LastIndexByte(subject[:max(start, 0)], '.')
	}
	return ParseSession(subject[start+1:])
}

// IdentityOf returns that of a session.
func IdentityOf(s queue.Session) string {
	_, rest, _ := strings.Cut(string(s), ".")
	identity, _, _ := strings.Cut(rest, ".")
	return identity
}

// EncodingOf returns the encoding that all the sessions understand.
func EncodingOf(sessions ...queue.Session) Encoding {
	for _, s := range sessions {
		if !strings.HasPrefix(string(s), string(Protobuf)+".") {
			return JSON
		}
	}
	return Protobuf
}
