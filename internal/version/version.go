// Package version holds the version that both programs report and compare.
package version

// Number is replaced at link time when a build is given a VERSION.
var Number = "0.1.0"
