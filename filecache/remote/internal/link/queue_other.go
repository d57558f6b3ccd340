//go:build !linux && !darwin

package link

func sendQueueSize(uintptr) int64 { return 0 }
