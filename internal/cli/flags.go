package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// spanFlag is a duration that may also be given in days.
type spanFlag struct{ pflag.Value }

func (s spanFlag) Set(text string) error {
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := strconv.ParseFloat(number, 64); err == nil {
			text = strconv.FormatFloat(24*days, 'f', -1, 64) + "h"
		}
	}
	if s.Value.Set(text) != nil {
		return errors.New("give a length of time with its unit, such as 30s, 5m, 12h or 7d")
	}
	return nil
}

func acceptDays(cmd *cobra.Command) {
	for _, flags := range []*pflag.FlagSet{cmd.Flags(), cmd.PersistentFlags()} {
		flags.VisitAll(func(f *pflag.Flag) {
			if f.Value.Type() == "duration" {
				if f.Value = (spanFlag{f.Value}); f.DefValue == "0s" {
					f.DefValue = "" // Or the help would show it.
				}
			}
		})
	}
	for _, child := range cmd.Commands() {
		acceptDays(child)
	}
}

var outputFlags = []string{"out", "html"}

// sparesInputs refuses to write over a file that the command also reads, or writes for another flag.
func sparesInputs(flags *pflag.FlagSet, args []string) error {
	for _, name := range outputFlags {
		output := flags.Lookup(name)
		if output == nil {
			continue
		}
		others := slices.Clone(args)
		flags.Visit(func(f *pflag.Flag) {
			if f != output {
				others = append(others, f.Value.String())
			}
		})
		if slices.ContainsFunc(others, func(other string) bool { return isSameFile(output.Value.String(), other) }) {
			return usageError(fmt.Sprintf("--%s would replace %s, which this command also uses; name another file", name, output.Value))
		}
	}
	return nil
}

func isSameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
