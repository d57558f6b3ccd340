//go:build linux

package stdin

import (
	"errors"
	"io"
	"os"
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
		go func() { _, _ = w.WriteString(long); _ = w.Close() }()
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
		if offset, _ := r.Seek(1, io.SeekCurrent); offset != 1 || Inspect(r).Origin != Inherited {
			t.Errorf("%T: offset %d, origin %d", r, offset, Inspect(r).Origin)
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
