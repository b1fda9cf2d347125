// Package journal keeps ordered, checksummed records in JetStream streams, so that
// only one writer at a time can add to each.
//
// Every append names the sequence that it expects to follow, and a stream has one
// append in flight. A new dispatcher claims a stream by appending an entry with
// its higher epoch; the old one's next append then fails, and it learns that it is
// fenced. An append that times out is sent again unchanged, and if that conflicts,
// the stream is read to see whose entry won. No clock takes part in any of this.
//
// A checkpoint is not a separate kind of entry. The owner restates what is live, a
// piece with each commit, and once all is restated the older entries are purged.
// So a checkpoint never holds up a commit, and a crash in the middle harms nothing.
//
// Reads use direct gets, which any replica answers, and which need neither a
// consumer nor a leader. They may lag; only a successful append proves that a
// reader has seen everything.
package journal
