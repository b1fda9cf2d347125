package queue

// memory keeps the latest finished calls, forgetting the oldest first.
type memory struct {
	byID  map[CallID]*Call
	ring  []*Call
	next  int
	limit int
}

func newMemory(limit int) memory {
	return memory{byID: map[CallID]*Call{}, limit: limit}
}

func (m *memory) add(c *Call) {
	if c.Payload != nil {
		c = new(*c)
		c.Payload = nil
	}
	if len(m.ring) < m.limit {
		m.ring = append(m.ring, c)
	} else {
		// A refused call may have come again, and finished again, since.
		if old := m.ring[m.next]; m.byID[old.ID] == old {
			delete(m.byID, old.ID)
		}
		m.ring[m.next] = c
		m.next = (m.next + 1) % m.limit
	}
	m.byID[c.ID] = c
}
