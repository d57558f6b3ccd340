// Command fcache is a file-backed expiring cache for scripts, cron jobs and CI.
package main

import (
	"os"

	"fcache/cmd"
)

func main() { os.Exit(cmd.Main(os.Args[1:])) }
