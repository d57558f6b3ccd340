package headstart

// # Where a small hit's time goes
//
// The time goes to loading the program, not to the cache. Most of a hit's page faults come before fcache's main (perf record -e
// page-faults -c 1). They are in Go's runtime, and in the initialisers of urfave/cli, go-humanize, zstd, and the packages that
// these and SHA-256 import (GODEBUG=inittrace=1). urfave/cli's help templates also keep the linker from dropping unused
// methods. To start much faster, fcache would have to give up those libraries.
//
// On a machine whose system calls are cheap, 0.14 ms of a hit goes to a CRC-32C table, which GODEBUG=inittrace=1 shows as
// snapref. The zstd library builds the table at start-up, for a Snappy converter that fcache never calls. Building the table on
// another thread is slower, and leaving it out would take a fork of the library.
