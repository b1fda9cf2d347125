package policy_test

import (
	"fmt"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/queue"
)

func Example() {
	plan, findings := policy.Read(policy.Source{File: "heron.rules", Text: `POLICY "Heron Bay" FOR Heron
IF Waiting > 50% OF Positions THEN ROUTE Sheriff
ROUTE Heron`})
	if plan == nil {
		fmt.Println(findings)
		return
	}
	fmt.Println(plan.Check(time.Now()))

	decision := plan.Decide(policy.Call{}, policy.World{Now: time.Now(), Queue: func(key string) (queue.State, bool) {
		state := plan.Idle(key)
		state.Length = 6
		return state, true
	}})
	fmt.Println(decision.Action, decision.Target, decision.Routing().Cause)
	// Output:
	// heron.rules:1:1: error: policy "Heron Bay" leaves some calls with no outcome [no_outcome]
	//   example: Heron is Blocked (full) with Waiting 0, Positions 10; all else is normal
	//   fix: end it with a rule that always holds, such as BUSY
	// route Sheriff overflow
}
