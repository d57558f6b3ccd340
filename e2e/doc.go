// Package e2e tests and measures the release build from outside, with real
// processes, signals, terminals, shells, file systems and servers. Every server
// is started by a test, on loopback.
//
// The tests share these terms:
//
//   - A box is a temporary working directory and a cache, with an environment that leads to both.
//   - A machine is a box that has a remote. Machines share only that remote.
//   - An outcome is how a process ended. Its methods that begin with "want" are assertions.
//   - The gate holds a command back until the test opens it: see waitAtGate.
//   - The tally is a file named "tally" in a box. A command appends a line to it,
//     so that the test can count the command's runs, or see how far it has come.
package e2e
