// Package tools tries run --auto on real tools. scripts/tools installs them and runs these tests.
//
// The tests share these terms:
//
//   - A project is a small git repository, made from a file in testdata.
//   - A runner is a CI machine. Its jobs share fcache's directory and nothing else.
//   - A job is a fresh clone of the project, with an empty home, an empty temp directory and per-run variables of its own.
//     The first job is for main, and the others are for pull requests.
//   - An outcome is what a step gave: its exit code, its output, and the files in the clone.
package tools
