package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp/policy"
)

func (e *env) policyCommand() *cobra.Command {
	return group("policy", "Check, explain, convert and sign routing rules, with no server",
		onFiles(e.command("check FILE...", "Look for mistakes over every state and time, each with a case that shows it", someArgs,
			func(_ context.Context, paths []string) error {
				_, findings, err := readPolicies(paths, time.Now())
				if err != nil {
					return err
				}
				return e.printCheck(findings)
			})),
		e.explainCommand(), e.convertCommand(), e.signCommand(), e.keygenCommand(),
	)
}

// onFiles has the shell complete a command's arguments as files.
func onFiles(cmd *cobra.Command) *cobra.Command {
	cmd.ValidArgsFunction = nil
	return cmd
}

func (e *env) printCheck(findings policy.Findings) error {
	err := e.printFindings(e.out, findings)
	if err == nil && !e.json {
		fmt.Fprintf(e.out, "ok: no errors, %s\n", count(len(findings), "warning"))
	}
	return err
}

func (e *env) convertCommand() *cobra.Command {
	var to, owner string
	var years int
	cmd := e.command("convert FILE... --to json|text", "Write rules in their other spelling, or say what cannot be", someArgs, func(_ context.Context, paths []string) error {
		if to != "json" && to != "text" {
			return usageError("--to must be json or text")
		} else if years < 1 || years > 40 {
			return usageError("--years must be from 1 to 40")
		}
		compiled, findings, err := readPolicies(paths, time.Time{})
		if err != nil {
			return err
		} else if err := e.asides(findings); err != nil {
			return err
		}
		if to == "text" {
			_, err := fmt.Fprint(e.out, compiled.Text())
			return err
		}

		from := time.Now().Truncate(24 * time.Hour)
		documents, findings := compiled.JSON(policy.Conversion{Owner: owner, From: from, Until: from.AddDate(years, 0, 0)})
		if isPlan(paths[0]) {
			findings = asSeenFromHere(findings, paths[0], compiled.Spec())
		}
		if err := e.asides(findings); err != nil {
			return err
		}
		out := json.NewEncoder(e.out)
		out.SetIndent("", "  ")
		if len(documents) == 1 {
			return out.Encode(documents[0])
		}
		return out.Encode(documents)
	})
	cmd.Flags().StringVar(&to, "to", "", "json for i3 documents, or text")
	cmd.Flags().StringVar(&owner, "owner", "localhost", "the `domain` of policies and queues that name none")
	cmd.Flags().IntVar(&years, "years", 2, "how far ahead to write time rules out, since i3's do not follow daylight saving")
	_ = cmd.MarkFlagRequired("to") // The flag exists.
	return onFiles(cmd)
}
