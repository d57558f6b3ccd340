// Command fcache-remote is the part of fcache that talks to Redis. fcache starts
// it when it needs the remote, so that a local hit pays nothing for network code.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/redis/go-redis/v9/logging"

	"fcache/cmd/internal/helper"
	"fcache/filecache/remote"
	"fcache/internal/version"
)

func main() {
	switch args := os.Args[1:]; {
	case slices.Equal(args, []string{"--version"}):
		fmt.Println(helper.Program, version.Number)
	case slices.Equal(args, []string{helper.Serving}):
		logging.Disable()
		signal.Ignore(syscall.SIGPIPE) // fcache may be gone, with a lease still to free
		open := func(url, prefix string) (helper.Backend, error) { return remote.Open(url, prefix) }
		if err := helper.Serve(os.Stdin, os.Stdout, open); err != nil {
			os.Exit(2)
		}
	default:
		fmt.Fprintln(os.Stderr, helper.Program+": fcache starts this program itself; set FCACHE_REMOTE and run fcache")
		os.Exit(2)
	}
}
