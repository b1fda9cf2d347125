// Package policy decides where a call goes, and checks beforehand that the rules
// by which it decides are sound.
//
// It has one model of rules with two spellings: the rule text of NENA 71-502 and
// STA-003, and the JSON of i3. It does no I/O, starts no goroutine and reads no
// clock, so a router, a checker and a simulation all run the same code.
//
// [NewPlan] compiles a region's [Spec]; [Read] does the same for rule files on their
// own. [Plan.Decide] routes one call, and [Plan.Check] reasons over all of them.
//
// # The way of a call
//
//	arrival ─▶ origination policy ─▶ next hop ─▶ declared disaster ─▶ that hop's policy ─▶ queue or busy
//	                                 by location,                     │
//	                                 or by the default tables         └─ no outcome ─▶ last resort
//
// Rules are tried in order, and the first that has an outcome wins. A rule that
// routes to a queue that is not Ready has none, and is passed over. So a router
// whose enqueue is refused only has to note that state, and decide again.
package policy

import _ "time/tzdata" // Time rules must work on a host that has no zone database.
