package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// argName is what the command's usage line calls its first argument.
func argName(cmd *cobra.Command) string { return strings.Fields(cmd.Use)[1] }

func someArgs(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("%s is missing", argName(cmd))
	}
	return nil
}

func oneArg(cmd *cobra.Command, args []string) error {
	if len(args) > 1 {
		return fmt.Errorf("expected one %s, got %d; put quotes around one that has spaces", argName(cmd), len(args))
	}
	return someArgs(cmd, args)
}
