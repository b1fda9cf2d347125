package events

import (
	"encoding/xml"
	"slices"
)

// watchers is what a subscription to watcher info (RFC 3857) has yet to be told.
type watchers struct {
	stale   bool
	left    []watcher
	version int
}

type watcher struct {
	ID     string `xml:"id,attr"`
	Status string `xml:"status,attr"`
	Event  string `xml:"event,attr"`
	URI    string `xml:",chardata"`
}

func (n *Notifier) watchersChanged(s *subscription) {
	if s.Watchers {
		return
	}
	for _, w := range n.topics[Topic{s.Package, true, s.Resource}] {
		if n.dialogs[s.key] == nil && len(w.left) < maxPending {
			w.left = append(w.left, watcher{s.id, "terminated", "timeout", s.watcher()})
		}
		w.stale = true
		w.wake.Ring()
	}
}

// watcherInfo returns the full list (RFC 3858). One who has left is in it once more.
func (s *subscription) watcherInfo() []byte {
	var doc struct {
		XMLName xml.Name `xml:"urn:ietf:params:xml:ns:watcherinfo watcherinfo"`
		Version int      `xml:"version,attr"`
		State   string   `xml:"state,attr"`
		List    struct {
			Resource string    `xml:"resource,attr"`
			Package  Package   `xml:"package,attr"`
			Watchers []watcher `xml:"watcher"`
		} `xml:"watcher-list"`
	}
	doc.Version, doc.State, doc.List.Resource, doc.List.Package = s.version, "full", s.uri, s.Package
	for _, w := range s.notifier.topics[Topic{s.Package, false, s.Resource}] {
		doc.List.Watchers = append(doc.List.Watchers, watcher{w.id, "active", "subscribe", w.watcher()})
	}
	doc.List.Watchers = slices.Concat(doc.List.Watchers, s.left)
	s.watchers = watchers{version: s.version + 1}
	text, _ := xml.Marshal(doc) // It has only text and a number.
	return append([]byte(xml.Header), text...)
}
