// Package stack is SIP's transport and transaction layers, as a proxy for emergency calls needs them.
//
// Messages, their parser and the transactions' state machines are sipgo's. What joins them to the
// network is written here, because sipgo's own layers do not suit a proxy that holds callers:
//
//   - Messages from one peer are handled in the order in which they came.
//   - Headers are forwarded as they were written.
//   - A message that cannot be read gets a 400, is not logged, and leaves its connection open.
//   - A stalled peer holds up nobody, and a closed connection is noticed at once.
//   - CANCEL is only a signal, so one goroutine decides between the 487 and a 200.
//   - A datagram may be as large as UDP allows.
package stack
