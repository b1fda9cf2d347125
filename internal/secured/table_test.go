//go:build linux

package secured

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/broker/admin"
	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/link"
	"github.com/ng911-callq/callq/internal/rig"
)

// letters spell the roles in the tables. A stranger has no credentials.
var letters = map[access.Role]string{
	access.Router: "r", access.Position: "p", access.Supervisor: "s", access.Coordinator: "c", access.Editor: "e",
	access.Auditor: "u", access.Admin: "a", access.Door: "d",
}

const (
	stranger = "x"
	allUsers = "rpsceuad"
)

// row says who may do an operation to what is its own agency's, and who to what is another's.
type row struct {
	own, other string
	// try returns nil if it was done, and errRefused if it was refused for lack of a right. Any other error fails the test.
	try func(*trial) error
}

var errRefused = errors.New("refused")

// trial is one user, of agency a, at one operation.
type trial struct {
	*site
	user user // with no credentials, a stranger
	conn *link.Link
	// agency is whose things it is to be done to, and the name of that agency's queue.
	agency string
	root   *link.Link // the admin's
}

// tryAll runs a door's table, which must have a row for each of the door's operations and no other.
func tryAll(t *testing.T, operations func(*site) []string, table map[string]row, strangersToo bool) {
	s := newSite(t, app.Config{})
	if want, got := slices.Compact(slices.Sorted(slices.Values(operations(s)))), slices.Sorted(maps.Keys(table)); !slices.Equal(got, want) {
		t.Fatalf("the table has rows for\n%q, and the door has\n%q", got, want)
	}
	root, tried := s.hire(admin.RoleAdmin, "").link(), map[string]*trial{}
	for _, role := range access.Roles {
		if letters[role] == "" {
			t.Fatalf("the role %s has no letter", role)
		}
		u := s.add(admin.User{Roles: []admin.Role{admin.Role(role)}, Agency: "a", Addresses: []string{newHost()}})
		tried[letters[role]] = &trial{site: s, user: u, conn: u.link(), root: root}
	}
	if strangersToo {
		tried[stranger] = &trial{site: s, user: user{site: s}, root: root}
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		for _, letter := range slices.Sorted(maps.Keys(tried)) {
			for agency, allowed := range map[string]string{"a": table[name].own, "b": table[name].other} {
				tried[letter].agency = agency
				err := table[name].try(tried[letter])
				if want := strings.Contains(allowed, letter); want && err != nil || !want && !errors.Is(err, errRefused) {
					t.Errorf("%s by %s of agency a, on agency %s: allowed should be %v, and the error is %v", name, letter, agency, want, err)
				}
			}
		}
	}
	rig.Check(t, s.Ctx.Err())
}

// shows is the outcome of a read, which must have given the agency's part, or else have kept it back.
func shows(found bool, err error) error {
	if err == nil && !found {
		return errRefused
	}
	return err
}
