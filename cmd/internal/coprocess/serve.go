package coprocess

// A request is a series of fields, each ended by a NUL:
//
//	VARIABLE…    each "NAME attributes value", or "NAME " for one that was asked for and is unset;
//	             among them, from fcache_run, the marker that Variables.runMarker describes
//	(empty)      the end of the variables
//	COUNT        how many fields COMMAND and ARG… are
//	COMMAND      the name of the command that fcache_run is to run; empty for the other functions
//	ARG…         fcache's arguments
//	SOURCE       only if COMMAND is not empty: its source if it is a shell function, or else empty
//
// A reply is one field:
//
//	0=VALUE, 1=VALUE       the exit status, and a short value in ASCII
//	long STATUS OUT ERR    followed by OUT bytes of stdout and ERR bytes of stderr
//	need PATTERN…          ask again, with these variables too; for PREFIX*, send all that start so, and "PREFIX* " itself
//	plain                  make a plain call

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/cmd/internal/proc"
)

const (
	requestPipe = "requests"
	replyPipe   = "replies"
	// shortValue is the longest value of a short reply. bash reads that reply a byte
	// at a time, which beyond this length costs more than the second read of a long reply.
	shortValue = 96
	// shellCheckInterval is how often the coprocess looks whether its shell is still there.
	shellCheckInterval = 2 * time.Second
)

// Serve answers the shell that has this process ID, over the pipes in dir, until that
// shell ends or closes them. sent is what Functions was given.
func Serve(dir, shell, pid string, sent Variables, handle Handler) error {
	id, err := strconv.Atoi(pid)
	if err != nil {
		return err
	}
	go exitAfterShell(id, dir)
	requests, replies, err := connect(dir)
	if err != nil {
		return err
	}
	s := &server{
		requests:  bufio.NewReader(requests),
		handle:    handle,
		shellPID:  pid,
		keepsNUL:  shell == "zsh",
		sent:      sent,
		runMarker: sent.runMarker(),
	}
	// Any failure ends the coprocess quietly. The shell starts another if it wants one.
	for err == nil {
		err = s.serveOne(replies)
	}
	return nil
}

// exitAfterShell ends this process once the shell has gone. An end of file on the
// request pipe is not enough, because a child of the shell may keep that pipe open.
func exitAfterShell(pid int, dir string) {
	for proc.Alive(pid) {
		time.Sleep(shellCheckInterval)
	}
	removePipes(dir)
	os.Exit(0)
}

// removePipes does not use os.RemoveAll, because dir comes from the command line and could be any folder.
func removePipes(dir string) {
	_ = os.Remove(filepath.Join(dir, requestPipe))
	_ = os.Remove(filepath.Join(dir, replyPipe))
	_ = os.Remove(dir)
}

// connect waits until the shell has opened both pipes, and then removes their names.
func connect(dir string) (requests, replies *os.File, err error) {
	defer removePipes(dir)
	// This open waits for the shell, which opens the request pipe last.
	requests, err = os.Open(filepath.Join(dir, requestPipe))
	if err != nil {
		return nil, nil, err
	}
	replies, err = os.OpenFile(filepath.Join(dir, replyPipe), os.O_WRONLY, 0)
	if err != nil {
		return nil, nil, err
	}
	// Fd puts a file into blocking mode, which spares each request a trip through Go's poller.
	_ = requests.Fd()
	_ = replies.Fd()
	// stdin has held the reply pipe open until now; see startServer.
	return requests, replies, os.Stdin.Close()
}

// server is what the coprocess keeps from one request to the next.
type server struct {
	requests  *bufio.Reader
	readErr   error // set once a read of requests has failed
	handle    Handler
	shellPID  string
	keepsNUL  bool // a variable can hold a NUL in zsh, and not in bash
	sent      Variables
	runMarker string

	env           []variable // this process's environment, or nil if it must be set anew
	lastStdinPipe string     // the identity of the pipe that the shell last had on stdin
}

// serveOne reads one request and writes its reply.
func (s *server) serveOne(replies io.Writer) error {
	request, err := s.readRequest()
	if err != nil {
		return err
	}
	_, err = replies.Write(s.answer(request))
	request.After()
	_ = os.Chdir("/") // an idle coprocess must not keep a volume from being unmounted
	return err
}

func (s *server) readRequest() (*Request, error) {
	request := &Request{server: s, After: func() {}, variables: make([]variable, 0, usualVariables)}
	for {
		field := s.readField()
		if field == "" {
			break
		}
		request.variables = append(request.variables, parseVariable(field))
	}
	count, _ := strconv.Atoi(s.readField())
	if count < 2 { // there must be a COMMAND and an ARG
		return nil, errors.Join(s.readErr, errors.New("the request is cut short"))
	}
	request.Command = s.readField()
	for len(request.Args) < count-1 && s.readErr == nil {
		request.Args = append(request.Args, s.readField())
	}
	if request.Command != "" {
		request.function = s.readField()
	}
	return request, s.readErr
}

// usualVariables is room for the variables of most requests.
const usualVariables = 8

// readField returns "" and sets readErr if it fails.
func (s *server) readField() string {
	field, err := s.requests.ReadString(0)
	if err != nil {
		s.readErr = err
		return ""
	}
	return strings.TrimSuffix(field, "\x00")
}

// answer has the Handler carry out a request, and returns the reply.
func (s *server) answer(request *Request) []byte {
	status, err := s.handle(request)
	if request.needed != nil {
		return []byte("need " + strings.Join(request.needed, " ") + "\x00")
	}
	if err != nil {
		return []byte("plain\x00")
	}
	stdout := request.Stdout.Bytes()
	stderr := request.Stderr.Bytes()
	if !s.keepsNUL {
		stdout = bytes.ReplaceAll(stdout, []byte{0}, nil)
		stderr = bytes.ReplaceAll(stderr, []byte{0}, nil)
	}
	if request.Command != "" { // fcache_run drops the newlines at the end, as $(…) does
		stdout = bytes.TrimRight(stdout, "\n")
	}
	return encodeResult(status, stdout, stderr)
}

// encodeResult returns a short reply where the result allows one, and otherwise a long reply.
func encodeResult(status int, stdout, stderr []byte) []byte {
	isHitOrMiss := status <= 1 && len(stderr) == 0
	// Under a multibyte locale, bash could take the closing NUL for a part of a character that is not ASCII.
	if isHitOrMiss && len(stdout) <= shortValue && isPlainASCII(stdout) {
		reply := strconv.AppendInt(make([]byte, 0, len("0=\x00")+len(stdout)), int64(status), 10)
		reply = append(reply, '=')
		reply = append(reply, stdout...)
		return append(reply, 0)
	}
	reply := fmt.Appendf(nil, "long %d %d %d\x00", status, len(stdout), len(stderr))
	reply = append(reply, stdout...)
	return append(reply, stderr...)
}

// isPlainASCII excludes NUL, and the control characters that bash uses for itself.
func isPlainASCII(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r < '\t' || r > '~' })
}

// setEnvironment makes env this process's whole environment. Most requests bring the same as the one before.
func (s *server) setEnvironment(env []variable) {
	if s.env != nil && slices.Equal(env, s.env) {
		return
	}
	os.Clearenv()
	for _, v := range env {
		_ = os.Setenv(v.name, v.value)
	}
	s.env = env
}
