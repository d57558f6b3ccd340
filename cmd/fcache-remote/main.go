// Command fcache-remote is the part of fcache that talks to a remote of
// any kind. fcache starts it when it needs the remote, so that a local hit
// pays nothing for network code. Package remotepipe has the protocol between the two.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/redis/go-redis/v9/logging"

	"fcache/cmd/internal/remotepipe"
	"fcache/filecache/remote"
	"fcache/internal/signkey"
	"fcache/internal/version"
)

const exitError = 2

func main() {
	switch args := os.Args[1:]; {
	case slices.Equal(args, []string{"--version"}):
		fmt.Println(remotepipe.Program, version.Number)
	case slices.Equal(args, []string{remotepipe.KeygenFlag}):
		signKey, trustKey := remote.NewKey()
		fmt.Printf("%s=%s\n%s=%s\n", signkey.SignVariable, signKey, signkey.TrustVariable, trustKey)
	case slices.Equal(args, []string{remotepipe.ServeFlag}):
		if err := serve(); err != nil {
			os.Exit(exitError)
		}
	default:
		fmt.Fprintln(os.Stderr, remotepipe.Program+": fcache starts this program itself; set FCACHE_REMOTE and run fcache")
		os.Exit(exitError)
	}
}

func serve() error {
	logging.Disable()              // the Redis client's own log; its errors reach fcache in replies
	signal.Ignore(syscall.SIGPIPE) // fcache may be gone while a lease is still to be freed
	// To have a terminal, this program must be in fcache's process group, whose signals must not end it
	// before it has freed its leases. They are caught and not ignored, so that they still end a credential_process.
	if remotepipe.HasTerminal() {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGQUIT, syscall.SIGHUP, syscall.SIGTERM)
	}
	return remotepipe.Serve(remotepipe.TakeRequests(), os.Stdout, openRemote)
}

func openRemote(settings remotepipe.Settings) (remotepipe.Backend, error) {
	return remote.OpenWith(settings.URL, remote.Options{
		Prefix:       settings.Prefix,
		ReadPrefixes: strings.Join(settings.ReadPrefixes, "\n"),
		Timeout:      settings.Timeout,
		Token:        os.Getenv(remotepipe.TokenVariable),
		Headers:      os.Getenv(remotepipe.HeadersVariable),
		SignKey:      settings.SignKey,
		TrustKeys:    settings.TrustKeys,
	})
}
