// Package proc hides how each OS starts a process in the background, ends one by
// a signal, and makes a named pipe. It has only what package cmd needs.
package proc

import (
	"os"
	"os/exec"
)

// Background starts this program again with args, and does not wait for it. The child has
// env added to its environment, and no terminal. Its only open file is stdin, which may be nil.
func Background(args, env []string, stdin *os.File) error {
	child, err := Self(args, env)
	if err != nil {
		return err
	}
	if stdin != nil {
		child.Stdin = stdin
	}
	if err := child.Start(); err != nil {
		return err
	}
	return child.Process.Release()
}

// Self prepares the process that Background starts, for a caller that wants its output.
func Self(args, env []string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	withholdDescriptors()
	child := exec.Command(self, args...)
	child.Env = append(os.Environ(), env...)
	child.SysProcAttr = Detached()
	return child, nil
}

// TakeVariable reads an environment variable and unsets it, so that this process's children do not inherit it.
func TakeVariable(name string) (value string, isSet bool) {
	value, isSet = os.LookupEnv(name)
	if isSet {
		_ = os.Unsetenv(name)
	}
	return value, isSet
}
