package cli

import (
	"bufio"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ng911-callq/callq/agent"
	"github.com/ng911-callq/callq/queue"
)

func (d *desk) listen(ctx context.Context) {
	for lines := bufio.NewScanner(d.in); lines.Scan(); {
		word, rest, _ := strings.Cut(strings.TrimSpace(lines.Text()), " ")
		acting, cancel := d.patient(ctx)
		d.act(acting, strings.ToLower(word), unquoted(strings.TrimSpace(rest)))
		cancel()
	}
}

// unquoted takes a name as it is typed in a shell.
func unquoted(name string) string {
	if len(name) > 2 && name[0] == name[len(name)-1] && strings.ContainsRune(`"'`, rune(name[0])) {
		return name[1 : len(name)-1]
	}
	return name
}

func (d *desk) act(ctx context.Context, word, rest string) {
	switch word {
	case "answer", "decline":
		if typed, ok := oldest(d, &d.ringing, "no call is ringing"); ok {
			unlist(d, &d.ringing, typed)
			typed <- word
		}
	case "end", "hold", "unhold", "park", "transfer", "give", "release":
		if call, ok := oldest(d, &d.talking, "no call is active"); ok {
			d.actOn(ctx, call, word, rest)
		}
	case "retrieve":
		_, err := d.position.Retrieve(ctx, queue.CallID(rest))
		d.complain(err)
	case "pause":
		if d.complain(d.position.Pause(ctx, rest)) {
			d.say("paused", queue.Call{}, rest)
		}
	case "resume":
		if d.complain(d.position.Resume(ctx)) {
			d.say("resumed", queue.Call{}, "")
		}
	default:
		fmt.Fprintln(d.errOut, deskHelp)
	}
}

func (d *desk) actOn(ctx context.Context, call *agent.Call, word, rest string) {
	var err error
	switch word {
	case "hold", "unhold":
		if d.complain(call.SetHold(ctx, word == "hold")) {
			d.say(map[string]string{"hold": "on_hold", "unhold": "off_hold"}[word], call.Call, "")
		}
		return
	case "end":
		err = call.End(ctx)
	case "release":
		err = call.Release(ctx)
	case "park":
		err = call.Park(ctx)
	case "transfer":
		err = call.Transfer(ctx, queue.Destination{Queue: rest})
	case "give":
		err = call.Transfer(ctx, queue.Destination{Position: rest})
	}
	if d.complain(err) {
		unlist(d, &d.talking, call)
	}
}

func enlist[T comparable](d *desk, list *[]T, item T) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*list = append(*list, item)
}

func unlist[T comparable](d *desk, list *[]T, item T) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*list = slices.DeleteFunc(*list, func(other T) bool { return other == item })
}

func oldest[T comparable](d *desk, list *[]T, ifNone string) (item T, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(*list) == 0 {
		fmt.Fprintln(d.errOut, ifNone)
		return item, false
	}
	return (*list)[0], true
}
