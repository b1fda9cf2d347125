// Command callq is a call-queue broker for Next Generation 9-1-1, and its command line.
package main

import (
	"os"

	"github.com/ng911-callq/callq/internal/cli"
)

func main() { os.Exit(cli.Main()) }
