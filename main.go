// These settings spare each start work that a short-lived program has no use for:
// reading the container's CPU limit, watching that limit, and naming memory mappings.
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
