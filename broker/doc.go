// Package broker runs the state machine of package queue on NATS JetStream, and
// serves it to routers, positions and coordinators over NATS.
//
// Any number of brokers may run for one region. One is the dispatcher; the others
// follow its journals, and one of them takes over when it stops.
//
//	standby ──seizes the directory──▶ claims every journal ──▶ dispatcher
//	   ▲                                                           │
//	   └───────────── is fenced, or cannot store ──────────────────┘
//
// # What is stored
//
// The directory stream holds the queues' settings, the positions, the versions of the
// routing plan, the agencies' states and the declared disasters. Each queue has a stream
// of its own for its calls, so that one queue's trouble stalls no other. Finished calls
// go to the history stream, and only then leave their journal.
//
// The engine runs ahead of the store. Every reply and notice waits in its journal's
// line behind the records that it speaks of, so nothing is acknowledged or offered
// before it is stored.
//
// # Which way it fails
//
// Silence only decides when a standby tries. The journals decide who succeeds: each
// append is conditional, so of two brokers that both believe they are in charge,
// one stores nothing and so acknowledges nothing. A partition therefore yields a
// pause, never a duplicate, and holders deliver their calls directly meanwhile.
package broker
