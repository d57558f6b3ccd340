//go:build linux

package stdin

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func streams(t *testing.T) map[string][2]*os.File {
	r, w, err := os.Pipe()
	check(t, err)
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	check(t, err)
	return map[string][2]*os.File{"pipe": {r, w}, "socket": {os.NewFile(uintptr(pair[0]), "r"), os.NewFile(uintptr(pair[1]), "w")}}
}

// offered has a command see its input, and returns what became of that.
func offered(t *testing.T, stdin io.Reader, command func(*os.File)) Use {
	t.Helper()
	s := Inspect(stdin)
	if s.Origin != Fresh {
		t.Fatalf("origin %d", s.Origin)
	}
	o, err := s.Offer()
	check(t, err)
	command(o.File)
	use, err := o.Finish()
	check(t, err)
	return use
}

func untilThere(f *os.File) {
	for stateOf(f) == Silent {
		runtime.Gosched()
	}
}

func TestAStreamIsTakenOnlyIfItIsRead(t *testing.T) {
	long := strings.Repeat("0123456789", 100_000)
	for name, ends := range streams(t) {
		r, w := ends[0], ends[1]
		if use := offered(t, r, func(*os.File) {}); use != Idle {
			t.Errorf("a silent %s: %d", name, use)
		}
		go func() {
			_, _ = w.WriteString(long)
			_ = w.Close()
		}()
		if use := offered(t, r, untilThere); use != Unread {
			t.Errorf("an unread %s: %d", name, use)
		}
		var got []byte
		readAll := func(f *os.File) { got, _ = io.ReadAll(f) }
		if use := offered(t, r, readAll); use != Read || string(got) != long {
			t.Errorf("a %s: %d, with %d bytes", name, use, len(got))
		}
		if use := offered(t, r, readAll); use != Untried || stateOf(r) != Ended {
			t.Errorf("a %s at its end: %d", name, use)
		}
	}
}

func TestAFileIsFreshUntilSomebodyHasBegunIt(t *testing.T) {
	f, err := os.Open("stdin.go")
	check(t, err)
	defer f.Close()
	for _, r := range []io.ReadSeeker{f, strings.NewReader("text")} {
		if use := offered(t, r, func(f *os.File) { _, _ = f.Read(make([]byte, 1)) }); use != Read {
			t.Errorf("%T: %d", r, use)
		}
		offset, err := r.Seek(1, io.SeekCurrent)
		check(t, err)
		if offset != 1 {
			t.Errorf("%T: the command moved the caller's offset by %d", r, offset-1)
		}
		if origin := Inspect(r).Origin; origin != Inherited {
			t.Errorf("%T: origin %d", r, origin)
		}
	}
}

func TestInputThatFailsIsAnError(t *testing.T) {
	s := Inspect(iotest.ErrReader(syscall.EIO))
	o, err := s.Offer()
	check(t, err)
	_, _ = io.ReadAll(o.File)
	if use, err := o.Finish(); use != Read || !errors.Is(err, syscall.EIO) {
		t.Errorf("%d, %v", use, err)
	}
}

func TestTheStatesOfAPipe(t *testing.T) {
	r, w, err := os.Pipe()
	check(t, err)
	defer r.Close()
	s := Inspect(r)
	expect := func(state State, independent bool) {
		t.Helper()
		if s.State() != state || s.Independent() != independent {
			t.Errorf("state %d and independent %v, want %d and %v", s.State(), s.Independent(), state, independent)
		}
	}
	const independent = true
	expect(Silent, !independent)
	_, err = w.WriteString("x")
	check(t, err)
	expect(Flowing, !independent)
	check(t, w.Close())
	expect(Complete, independent)
	_, err = io.ReadAll(r)
	check(t, err)
	expect(Ended, independent)
}

// noticedConn says when a Read of it begins.
type noticedConn struct {
	net.Conn
	reading chan struct{}
}

func (c noticedConn) Read(p []byte) (int, error) {
	close(c.reading)
	return c.Conn.Read(p)
}

// finishWhileReading ends an Offer whose goroutine waits for input, and requires that later input goes to r's owner.
func finishWhileReading(t *testing.T, o *Offer, r io.Reader, w io.Writer) {
	t.Helper()
	_, err := o.Finish()
	check(t, err)
	if o.StillReading {
		t.Fatal("a Read outlasts the command")
	}
	go func() { _, _ = io.WriteString(w, "later") }()
	got := make([]byte, len("later"))
	_, err = io.ReadFull(r, got)
	if string(got) != "later" || err != nil {
		t.Errorf("the owner read %q, %v", got, err)
	}
}

func TestFinishLeavesAConnectionToItsOwner(t *testing.T) {
	r, w := net.Pipe()
	defer r.Close()
	conn := noticedConn{r, make(chan struct{})}
	o, err := Forward(nil, conn)
	check(t, err)
	<-conn.reading
	finishWhileReading(t, o, r, w)
}

func TestFinishLeavesAnIOPipeToItsOwner(t *testing.T) {
	r, w := io.Pipe()
	defer r.Close()
	if interruptiblePipe(r, nil) == io.Reader(r) {
		t.Fatal("io.Pipe's private fields have changed")
	}
	o, err := Forward(nil, r)
	check(t, err)
	_, err = io.WriteString(w, "x")
	check(t, err)
	_, err = o.File.Read(make([]byte, 1))
	check(t, err)
	finishWhileReading(t, o, r, w)
}

// The test starts itself again, as a child that prints the origin of its stdin.
func TestAStreamIsInheritedIfTheParentHasItToo(t *testing.T) {
	const childVariable = "STDIN_TEST_PRINT_ORIGIN"
	if os.Getenv(childVariable) != "" {
		fmt.Printf("origin %d\n", Inspect(os.Stdin).Origin)
		return
	}
	self, err := os.Executable()
	check(t, err)
	for script, want := range map[string]Origin{
		`echo | "$@"; :`:                 Fresh,
		`echo | timeout 60 "$@"; :`:      Fresh,
		`echo | { "$@"; :; }`:            Inherited,
		`echo | { timeout 60 "$@"; :; }`: Inherited,
		`"$@" </dev/null; :`:             None,
	} {
		shell := exec.Command("bash", "-c", script, "bash", self, "-test.run=^"+t.Name()+"$")
		shell.Env = append(os.Environ(), childVariable+"=1")
		out, err := shell.Output()
		if !strings.HasPrefix(string(out), fmt.Sprintf("origin %d\n", want)) {
			t.Errorf("%s: %q, %v", script, out, err)
		}
	}
}
