// Command fcache-remote is the part of fcache that talks to Redis. fcache starts
// it when it needs the remote, so that a local hit pays nothing for network code.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"fcache/cmd/internal/remotepipe"
	"fcache/filecache/remote"
	"fcache/internal/version"
)

func main() {
	switch args := os.Args[1:]; {
	case slices.Equal(args, []string{"--version"}):
		fmt.Println(remotepipe.Program, version.Number)
	case slices.Equal(args, []string{remotepipe.Serving}):
		logging.Disable()
		signal.Ignore(syscall.SIGPIPE) // fcache may be gone, with a lease still to free
		open := func(url, prefix string, timeout time.Duration) (remotepipe.Backend, error) {
			return remote.OpenWith(url, remote.Options{Prefix: prefix, Timeout: timeout, Token: os.Getenv(remotepipe.TokenVariable)})
		}
		requests := os.Stdin
		os.Stdin, _ = os.Open(os.DevNull) // an AWS profile's credential_process is given that
		if err := remotepipe.Serve(requests, os.Stdout, open); err != nil {
			os.Exit(2)
		}
	default:
		fmt.Fprintln(os.Stderr, remotepipe.Program+": fcache starts this program itself; set FCACHE_REMOTE and run fcache")
		os.Exit(2)
	}
}
