// The runtime is spared start-up work that a short-lived program has no use for.
//go:debug containermaxprocs=0
//go:debug updatemaxprocs=0
//go:debug decoratemappings=0

// Command fcache is a file-backed expiring cache for scripts, cron jobs and CI.
package main

import (
	"os"

	"fcache/cmd"
)

func main() { os.Exit(cmd.Main(os.Args[1:])) }
