//go:build !amd64

package trace

// reportedFeatures is empty, since a compiler learns the features of other processors from the kernel's file.
func reportedFeatures() string { return "" }
