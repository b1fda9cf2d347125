package queue

import (
	"slices"
	"strings"

	"github.com/tidwall/btree"
)

// traits are what a call needs of a position besides skills.
type traits uint8

const (
	byPhone traits = 1 << iota
	byProgram
	roomForVoice
	roomForText
	takesCallBacks
)

// profile is what a call needs, or what a position has to offer.
type profile struct {
	profileKey
	skills skillSet
}

type profileKey struct {
	traits traits
	joined string // its skills
	agency string // a position's, as a Key
}

func newProfile(t traits, skills skillSet) profile {
	return profile{profileKey{traits: t, joined: strings.Join(skills, "\n")}, skills}
}

func (p profile) covers(need profile) bool {
	return need.traits&^p.traits == 0 && p.skills.covers(need.skills)
}

// traits leaves the way of connecting open for a detached call, which any position can take.
func (c *Call) traits() traits {
	t := roomForVoice
	if c.Text {
		t = roomForText
	}
	switch {
	case c.CallBack != nil:
		return t | byProgram | takesCallBacks
	case c.Holder == "":
		return t
	case c.SIP:
		return t | byPhone
	}
	return t | byProgram
}

// abilities is the seat's profile while it is empty.
func (s Seat) abilities() profile {
	t := roomForVoice | roomForText
	if s.Contact != "" {
		t |= byPhone
	}
	if !s.Endpoint {
		t |= byProgram
	}
	if s.CallBacks {
		t |= takesCallBacks
	}
	p := newProfile(t, newSkillSet(s.Skills))
	p.agency = Key(s.Agency)
	return p
}

// byProfile keeps calls, or positions, in one ordered group per profile. A match
// looks only at the heads of the groups, so a call that nobody can take neither
// blocks nor slows the next.
type byProfile[T any] struct {
	less   func(a, b T) bool
	groups []*group[T]
	index  map[profileKey]*group[T]
}

type group[T any] struct {
	profile
	items *btree.BTreeG[T]
}

func newByProfile[T any](less func(a, b T) bool) byProfile[T] {
	return byProfile[T]{less: less, index: map[profileKey]*group[T]{}}
}

func (b *byProfile[T]) add(p profile, item T) {
	g := b.index[p.profileKey]
	if g == nil {
		g = &group[T]{p, newTree(b.less)}
		b.groups, b.index[p.profileKey] = append(b.groups, g), g
	}
	g.items.Set(item)
}

func (b *byProfile[T]) remove(p profile, item T) {
	g := b.index[p.profileKey]
	g.items.Delete(item)
	// In a plain queue the same few groups empty and fill with every call, so those stay.
	const kept = 4
	if g.items.Len() == 0 && len(b.groups) > kept {
		b.groups = slices.DeleteFunc(b.groups, func(other *group[T]) bool { return other == g })
		delete(b.index, p.profileKey)
	}
}
