//go:build !linux

package headstart

func touchHeap() {}
