package queue

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// AnySkill stands, in a [Relaxation], for each skill that is not named.
const AnySkill = "*"

// Relaxation says how long after its first arrival a call stops insisting on each
// skill. It is text only so that a [Config] can be compared; make one with [RelaxAfter].
type Relaxation string

// RelaxAfter returns the relaxation with these waits, by skill. A skill that has none is never given up.
func RelaxAfter(waits map[string]time.Duration) Relaxation {
	var lines []string
	for skill, wait := range waits {
		lines = append(lines, wait.String()+" "+strings.ReplaceAll(Key(skill), "\n", "\r")+"\n")
	}
	slices.Sort(lines)
	return Relaxation(strings.Join(lines, ""))
}

// Waits is the reverse of [RelaxAfter].
func (r Relaxation) Waits() map[string]time.Duration {
	if r == "" {
		return nil
	}
	waits := map[string]time.Duration{}
	for line := range strings.Lines(string(r)) {
		text, skill, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		wait, err := time.ParseDuration(text)
		if err != nil {
			wait = -1 // which no queue accepts
		}
		waits[skill] = wait
	}
	return waits
}

// Left returns the skills on which a call still insists when it has waited so long.
func (r Relaxation) Left(skills []string, waited time.Duration) []string {
	if r == "" || len(skills) == 0 {
		return skills
	}
	left, _ := insist(r.Waits(), skills, waited)
	return left
}

// insist also returns how much longer it is until the next is given up, or 0 for never.
func insist(waits map[string]time.Duration, skills []string, waited time.Duration) (left skillSet, next time.Duration) {
	left = slices.DeleteFunc(newSkillSet(skills), func(skill string) bool {
		wait, relaxes := waits[skill]
		if !relaxes {
			wait, relaxes = waits[AnySkill]
		}
		if wait -= max(waited, 0); relaxes && wait > 0 && (next == 0 || wait < next) {
			next = wait
		}
		return relaxes && wait <= 0
	})
	return left, next
}

// String is for people: "spanish after 30s, * after 2m0s".
func (r Relaxation) String() string {
	waits := r.Waits()
	skills := slices.SortedFunc(maps.Keys(waits), func(a, b string) int { return cmp.Or(cmp.Compare(waits[a], waits[b]), cmp.Compare(a, b)) })
	for i, skill := range skills {
		skills[i] += " after " + waits[skill].String()
	}
	return strings.Join(skills, ", ")
}

func (r Relaxation) validate() error {
	waits := r.Waits()
	skills := slices.Sorted(maps.Keys(waits))
	err := checkSkills(skills)
	for _, skill := range skills {
		err = cmp.Or(err, checkRange("the wait before "+skill+" is relaxed", waits[skill], 0, maxWait))
	}
	return err
}

// needs returns what a call needs now if it waits in this line, and when that next changes, if ever.
func (l *line) needs(c *Call, now time.Time) (need profile, until time.Time) {
	if c.For != "" { // A person has chosen who is to take it.
		return newProfile(c.traits()&^takesCallBacks, nil), until
	}
	skills, next := insist(l.relax, c.Skills, now.Sub(c.Arrived))
	if next > 0 {
		until = now.Add(next)
	}
	return newProfile(c.traits(), skills), until
}
