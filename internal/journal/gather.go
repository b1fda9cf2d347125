package journal

import "time"

const (
	// A write waits for company at most so many times as long as the last one took, and never past maxGather.
	gatherFor = 3
	maxGather = 10 * time.Millisecond
)

// gathering decides how long a write waits so that more can share its sync. Clients that were just answered
// tend to come straight back, so it waits for a part of as many as the last write had in hand. A lone client never waits.
type gathering struct {
	clients int
	until   time.Time
}

// after returns the gathering that follows a write, which so many clients had waited for or come during.
func after(began, ended time.Time, clients, replicas int) gathering {
	awaited := clients/2 + 1 // So that one half is being served while the other's write is synced.
	if replicas > 1 {
		awaited = clients - clients/10 // A write is work for every node, so fewer are better still.
	}
	return gathering{awaited, ended.Add(min(gatherFor*ended.Sub(began), maxGather))}
}

// left returns how much longer to wait, now that so many clients do.
func (g gathering) left(now time.Time, clients int) time.Duration {
	if g.isComplete(clients) {
		return 0
	}
	return max(g.until.Sub(now), 0)
}

func (g gathering) isComplete(clients int) bool { return g.clients < 2 || clients >= g.clients }
