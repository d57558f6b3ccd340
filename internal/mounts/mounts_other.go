//go:build !linux && !darwin

package mounts

import "errors"

// Of always fails on this system.
func Of(string) (Mount, error) { return Mount{}, errors.New("only Linux and macOS are asked") }
