package access

import (
	"cmp"
	"sync"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"
	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

const passwordCost, shortestPassword, longestPassword = 11, 12, 72

// HashPassword returns no hash for no password.
func HashPassword(password string) (string, error) {
	if password == "" {
		return "", nil
	} else if utf8.RuneCountInString(password) < shortestPassword || len(password) > longestPassword {
		return "", wire.Errorf(queue.CodeInvalid, "a password must have at least %d characters, and at most %d bytes", shortestPassword, longestPassword)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), passwordCost)
	return string(hash), err
}

// isPasswordHash holds to the one cost, since a user could otherwise tie a node up with its own.
func isPasswordHash(hash string) bool {
	cost, err := bcrypt.Cost([]byte(hash))
	return err == nil && cost == passwordCost && len(hash) == 60
}

var decoy = sync.OnceValue(func() string { hash, _ := HashPassword("nobody has this one"); return hash })

// HasPassword takes as long for a user who has none, or does not exist.
func (u User) HasPassword(password string) bool {
	return bcrypt.CompareHashAndPassword([]byte(cmp.Or(u.GetPasswordHash(), decoy())), []byte(password)) == nil && u.GetPasswordHash() != ""
}

// SameRights reports whether two records differ in no more than the password.
func (u User) SameRights(other User) bool {
	if !u.Known() || !other.Known() {
		return false
	}
	alike := proto.CloneOf(other.User)
	alike.PasswordHash = u.GetPasswordHash()
	return proto.Equal(u.User, alike)
}
