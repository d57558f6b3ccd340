// Package trace works out what follows from the facts of a run: the conditions under which
// the command would do the same again, and the effects that a hit must make.
//
// One rule gives the conditions: whatever the command could find out about the state before the
// run must be the same. conditions.go applies that rule, and is the only file that sets a Condition
// from facts, apart from the order of mtimes in order.go. What is known of particular tools comes
// from package tools, and places.go says where that knowledge holds.
//
// A run goes through these steps:
//
//	Checker.Record    starts a Recording, whose facts.Log is told what the command does
//	Recording.Result  has a judge walk the facts, and returns the run's Effects and its Set
//
// A Set is the paths that the run depended on, each with a Condition. A Reading is how a Set's paths
// stand at one time. Two Readings with the same Digest mean that the command would do the same.
//
// Some everyday words are terms here:
//
//	the way    the working directory and each folder above it
//	view       how the call's --output and --exclude classify a path
//	scope      a view, and which of the tools' places the path is in
//	subject    a path, with the sum of what the command did with it
//	candidate  a subject that has a Condition
//	own        made by the command, or removed by it: nothing of the old path is left
//	told       what a program found out about a path as that was before the run
//	asked      what a program asked about a path at any time
//	search     to scan a file's content for names of variables, and for the project's path
package trace
