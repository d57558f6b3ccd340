// Package differential checks that run --trace and run --auto give what the command alone gives.
//
// A scenario is one generated program, the flags that it is called with, and a state
// for each call: a tree, a working directory, variables and a umask. The test lays
// out each state on disk and calls fcache. After a hit it lays out the same state
// again, runs the program alone, and compares the two outcomes.
//
// In some calls another process changes the tree while the program runs: see intruder_test.go.
//
// Half of the scenarios meet a row of the table of tools, under its tool's name and
// under others: see tools_test.go. With -places, all of them do.
//
// exceptions_test.go has every difference that a hit is forgiven, and refusals_test.go
// every reason for which a run may go unstored. A failure is shrunk, and printed as
// a shell script.
//
//	go test ./e2e/differential -v -mode auto -calls 100000 -seed 7 -timeout 0
package differential
