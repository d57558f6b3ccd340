//go:build unix

package proc

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"
	"testing"
)

// roleVariable makes the test binary play a child process.
const roleVariable = "PROC_TEST_ROLE"

func TestMain(m *testing.M) {
	switch role, _ := TakeVariable(roleVariable); role {
	case "die":
		signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM)
		Die(syscall.SIGTERM)
	case "background": // stdin is a socket, so the child can answer on it
		fd, _ := strconv.Atoi(os.Args[1])
		var stat syscall.Stat_t
		inheritedSocket := syscall.Fstat(fd, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFSOCK
		switch {
		case inheritedSocket:
			_, _ = os.Stdin.WriteString("inherited a descriptor")
		case syscall.Getpgrp() != os.Getpid():
			_, _ = os.Stdin.WriteString("within reach of Ctrl-C")
		default:
			_, _ = os.Stdin.WriteString("detached")
		}
	default:
		m.Run()
	}
}

func TestDieEndsTheProcessByASignalThatItWasCatching(t *testing.T) {
	child := exec.Command(os.Args[0])
	child.Env = append(os.Environ(), roleVariable+"=die")
	err := child.Run()
	exited, ok := errors.AsType[*exec.ExitError](err)
	if !ok || exited.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
		t.Fatalf("the child ended with %v", err)
	}
	if Alive(exited.Pid()) || !Alive(os.Getpid()) {
		t.Error("Alive cannot tell the dead child from this process")
	}
}

func TestABackgroundProcessIsDetachedAndInheritsOnlyStdin(t *testing.T) {
	// Unlike the files that package os opens, these descriptors stay open across an exec.
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		t.Fatal(err)
	}
	ours := os.NewFile(uintptr(fds[0]), "ours")
	defer ours.Close()
	childs := os.NewFile(uintptr(fds[1]), "the child's")
	err = Background([]string{strconv.Itoa(fds[0])}, []string{roleVariable + "=background"}, childs)
	if err := errors.Join(err, childs.Close()); err != nil {
		t.Fatal(err)
	}
	if answer, err := io.ReadAll(ours); string(answer) != "detached" {
		t.Errorf("the child says %q, %v", answer, err)
	}
}

func TestAVariableCanBeTakenOnce(t *testing.T) {
	t.Setenv("TAKEN", "value")
	if value, isSet := TakeVariable("TAKEN"); value != "value" || !isSet {
		t.Errorf("got %q, %v", value, isSet)
	}
	if _, isSet := TakeVariable("TAKEN"); isSet {
		t.Error("the variable is still set")
	}
}
