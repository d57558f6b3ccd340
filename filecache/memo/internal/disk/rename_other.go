//go:build !linux

package disk

import "errors"

// Exchange is only for Linux.
func Exchange(_, _ string) error { return errors.ErrUnsupported }

func renameNoReplace(_, _ string) error { return errors.ErrUnsupported }

// SyncVolume is only for Linux.
func SyncVolume(string) error { return errors.ErrUnsupported }
