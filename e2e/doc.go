// Package e2e tests and measures the release build from outside: real
// processes, signals, terminals, shells, file systems and Redis servers.
package e2e
