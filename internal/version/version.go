// Package version holds the version that fcache and fcache-remote report, and compare with each other.
package version

// Number is replaced at link time when a build is given a VERSION.
var Number = "0.1.0"
