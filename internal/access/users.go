package access

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/nats-io/nkeys"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// MaxUsers is the most that a region has.
const MaxUsers = 20_000

// maxListed bounds each list that a user has.
const maxListed = 100

// Users finds a region's users by what they show. It never changes.
type Users struct {
	byName, byKey, byHash map[string]User
	byAddress             map[netip.Prefix]User
	revoked               []*pb.User
}

// Index joins the founders, who come from the set-up, with the stored users. No stored one can
// displace a founder, so a restored backup never locks the new set-up's admin out.
func Index(founders, stored []*pb.User) *Users {
	all := &Users{byName: map[string]User{}, byKey: map[string]User{}, byHash: map[string]User{}, byAddress: map[netip.Prefix]User{}}
	for _, u := range founders {
		all.byName[u.GetName()] = User{u}
	}
	for _, u := range stored {
		if founder := all.byName[u.GetName()]; u.GetRevoked() && (!founder.Known() || founder.GetKey() == u.GetKey()) {
			delete(all.byName, u.GetName())
			all.revoked = append(all.revoked, u)
		} else if !founder.Known() {
			all.byName[u.GetName()] = User{u}
		}
	}
	for _, u := range all.byName {
		all.byKey[u.GetKey()], all.byHash[u.GetTokenHash()] = u, u
		if u.GetOidc() != "" {
			all.byHash[oidcKey(u.GetOidc())] = u
		}
		for _, hash := range u.GetCertificates() {
			all.byHash["key "+hash] = u
		}
		for _, text := range u.GetAddresses() {
			if prefix, err := parseAddress(text); err == nil {
				all.byAddress[prefix] = u
			}
		}
	}
	return all
}

// Len counts the users.
func (s *Users) Len() int { return len(s.byName) }

// List returns the users in order of name, and among them the records that revoke founders.
func (s *Users) List() []*pb.User {
	list := slices.Clone(s.revoked)
	for u := range maps.Values(s.byName) {
		list = append(list, u.User)
	}
	slices.SortFunc(list, func(a, b *pb.User) int { return cmp.Compare(a.GetName(), b.GetName()) })
	return list
}

// Named returns the zero User if there is none, as the other look-ups do.
func (s *Users) Named(name string) User { return s.byName[name] }

// WithKey looks up a public nkey.
func (s *Users) WithKey(key string) User { return s.byKey[key] }

// WithToken looks up a token by its hash, so the time taken says nothing of any real one.
func (s *Users) WithToken(token string) User { return s.byHash[hash([]byte(token))] }

// WithOIDC looks up what the OIDC provider calls a user.
func (s *Users) WithOIDC(name string) User { return s.byHash[oidcKey(name)] }

// oidcKey ignores the case of an e-mail address, and of nothing else.
func oidcKey(name string) string {
	if strings.Contains(name, "@") {
		name = strings.Map(func(r rune) rune { return map[bool]rune{true: unicode.ToLower(r), false: r}[r <= unicode.MaxASCII] }, name)
	}
	return "oidc " + name
}

// WithCertificate looks up one whose holder has proved, in a TLS handshake, that it has the key.
// Users are pinned to their keys, so who issued it does not matter.
func (s *Users) WithCertificate(c *x509.Certificate, now time.Time) User {
	if c == nil || now.Before(c.NotBefore) || now.After(c.NotAfter) {
		return User{}
	}
	return s.byHash["key "+Fingerprint(c)]
}

// At returns the user with the narrowest prefix that has an address.
func (s *Users) At(address netip.Addr) User {
	for bits := address.BitLen(); bits >= 0 && len(s.byAddress) > 0; bits-- {
		if prefix, _ := address.Prefix(bits); s.byAddress[prefix].Known() {
			return s.byAddress[prefix]
		}
	}
	return User{}
}

func hash(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Fingerprint is the hash of a certificate's public key, which a renewal can keep.
func Fingerprint(c *x509.Certificate) string { return hash(c.RawSubjectPublicKeyInfo) }

// parseAddress reads an IP address or a prefix.
func parseAddress(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Unmap().Prefix(address.Unmap().BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, wire.Errorf(queue.CodeInvalid, "%.60q is no IP address, such as 192.0.2.7 or 192.0.2.0/24", text)
	}
	return prefix.Masked(), nil
}

// Validate returns [queue.ErrInvalid] for a user that makes no sense.
func (u User) Validate() error {
	invalid := func(format string, args ...any) error { return wire.Errorf(queue.CodeInvalid, format, args...) }
	err := wire.CheckToken("the user's name", u.GetName())
	for _, list := range [][]string{u.GetRoles(), u.GetActsFor(), u.GetEnqueue(), u.GetDequeue(), u.GetWatch(), u.GetManage(), u.GetCertificates(), u.GetAddresses()} {
		if len(list) > maxListed {
			return invalid("one of the user's lists has %d entries; the limit is %d", len(list), maxListed)
		}
		for _, name := range list {
			err = cmp.Or(err, queue.ValidateName("an entry of the user's", name))
		}
	}
	for _, text := range u.GetAddresses() {
		_, bad := parseAddress(text)
		err = cmp.Or(err, bad)
	}
	for right, role := range roleFor {
		if len(u.granted(right)) > 0 && !u.Is(role) {
			err = cmp.Or(err, invalid("the right to %s needs the role %s", right, role))
		}
	}
	unknown := slices.IndexFunc(u.GetRoles(), func(role string) bool { return !slices.Contains(Roles, Role(role)) })
	switch {
	case err != nil:
		return err
	case u.GetName() == wire.EndpointIdentity || strings.HasPrefix(u.GetName(), ownPrefix):
		return invalid("the name %q is kept for callq's own use", u.GetName())
	case len(u.GetRoles()) == 0 || unknown >= 0:
		return invalid("the roles are %.80q; give one or more of %v", u.GetRoles(), Roles)
	case u.GetAgency() == "" && !u.Regional() && !u.Is(Coordinator) && len(u.granted(Watch)) == 0:
		return invalid("the user would have no rights; give it an agency, a queue, or the whole region as %s", Everyone)
	case !nkeys.IsValidPublicUserKey(u.GetKey()) || len(u.GetTokenHash()) != 2*sha256.Size:
		return invalid("the user needs a public nkey, and the SHA-256 of a token")
	case u.GetPasswordHash() != "" && !isPasswordHash(u.GetPasswordHash()):
		return invalid("the password's hash must be bcrypt's, with a cost of %d", passwordCost)
	case u.GetOidc() != "" && queue.ValidateName("", u.GetOidc()) != nil:
		return queue.ValidateName("the OIDC name", u.GetOidc())
	case u.GetAgency() != "":
		return queue.ValidateName("the agency's name", u.GetAgency())
	}
	return nil
}

// Rival returns another user that would be mistaken for a new one.
func (s *Users) Rival(u User) User {
	rivals := []User{s.byName[u.GetName()], s.byKey[u.GetKey()], s.byHash[u.GetTokenHash()], s.WithOIDC(u.GetOidc())}
	for _, hash := range u.GetCertificates() {
		rivals = append(rivals, s.byHash["key "+hash])
	}
	for _, text := range u.GetAddresses() {
		prefix, _ := parseAddress(text)
		rivals = append(rivals, s.byAddress[prefix])
	}
	return cmp.Or(rivals...)
}
