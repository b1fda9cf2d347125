// Package queue holds callq's vocabulary (queues, calls, positions, QueueState,
// errors) and the state machine that decides who takes which call.
//
// Routers, positions and coordinators meet only the vocabulary. The [Engine] is
// for programs that host queues: the broker, and anything that runs them in
// virtual time. It does no I/O, starts no goroutine and reads no clock. Its host
// has four duties:
//
//  1. Pass the time to every command, and call [Engine.Tick] when
//     [Engine.NextDeadline] comes.
//  2. Take [Engine.Events] after each command, and store them in order.
//  3. Acknowledge a command, or pass on an offer, only once its events are stored.
//  4. After a restart, hand what was stored to [Engine.Restore].
//
// # The life of a call
//
//	entered ─▶ waiting ◀──▶ ringing ─▶ answered ─▶ ended
//	   │        │  ▲           │           │
//	   ▼        │  └───────────┼─requeued──┘
//	refused     └─▶ abandoned ◀┘
//
// A transfer takes an answered call back to waiting, in any queue; parking does so by
// way of parked. An abandoned caller leaves a call-back, which is a detached call of its own.
//
// # Who decides
//
// The engine owns the order. A held call's holder owns the caller: it grants one
// answer per [Call.Round], and the engine records that grant even when it comes
// after the offer ran out. Time withdraws offers and ends calls, but never gives
// an answered call to a second position; that takes the word of the holder, the
// position or a supervisor.
package queue
