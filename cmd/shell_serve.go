package cmd

// The coprocess behind the shell functions.
//
// A request is fields that each end in NUL: the variables ("NAME attributes
// value"), an empty field, a count, and that many words. The first word is the
// command that fcache_run is to run, and the rest are fcache's arguments. If the
// first is not empty, one more field has its source, if it is a function.
//
// A reply is one such field:
//
//	0=VALUE, 1=VALUE       the status, and a short, plain value
//	long STATUS OUT ERR    followed by that many bytes of stdout and of stderr
//	need NAME…             ask again, with these variables too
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
	// bash reads a short reply a byte at a time, which past this length costs more than a second read.
	shortReply = 96
)

var errNeedsProcess = errors.New("this needs a plain call")

// serveCommand takes the folder of the pipes, the shell's name and its process ID.
func serveCommand() command {
	return command{name: "__serve", minArgs: 3, maxArgs: 3, action: func(inv *invocation) error {
		shell, err := strconv.Atoi(inv.args[2])
		if err != nil {
			return err
		}
		go exitWith(shell, inv.args[0])
		requests, replies, err := connect(inv.args[0])
		if err != nil {
			return err
		}
		os.Clearenv()
		s := &shellServer{in: bufio.NewReader(requests), keepsNUL: inv.args[1] == "zsh", always: shellVariables()}
		for err == nil {
			err = s.serve(replies)
		}
		return nil
	}}
}

// exitWith covers for the end of file that never comes if a child of the shell keeps its pipes.
func exitWith(shell int, dir string) {
	for proc.Alive(shell) {
		time.Sleep(2 * time.Second)
	}
	removePipes(dir)
	os.Exit(0)
}

func removePipes(dir string) {
	for _, name := range [...]string{requestPipe, replyPipe, ""} {
		_ = os.Remove(filepath.Join(dir, name))
	}
}

func connect(dir string) (requests, replies *os.File, err error) {
	defer removePipes(dir)
	// The shell opens this one last.
	if requests, err = os.Open(filepath.Join(dir, requestPipe)); err != nil {
		return nil, nil, err
	}
	if replies, err = os.OpenFile(filepath.Join(dir, replyPipe), os.O_WRONLY, 0); err != nil {
		return nil, nil, err
	}
	// Asking for the descriptors makes them block, which spares each request a trip through the poller.
	_, _ = requests.Fd(), replies.Fd()
	return requests, replies, os.Stdin.Close()
}

type shellServer struct {
	in        *bufio.Reader
	keepsNUL  bool     // zsh variables can hold it; bash drops it
	always    []string // the variables of every request
	variables []string // as the last request gave them
	env       []string // the names and values in force
	err       error
}

func (s *shellServer) field() string {
	text, err := s.in.ReadString(0)
	if err != nil {
		s.err = err
		return ""
	}
	return text[:len(text)-1]
}

func (s *shellServer) serve(replies io.Writer) error {
	var variables, words []string
	for variable := s.field(); variable != ""; variable = s.field() {
		variables = append(variables, variable)
	}
	for n, _ := strconv.Atoi(s.field()); n > 0 && s.err == nil; n-- {
		words = append(words, s.field())
	}
	if len(words) < 2 {
		return errors.Join(s.err, errors.New("the request is cut short"))
	}
	var stdout, stderr bytes.Buffer
	inv := &invocation{stdout: &stdout, stderr: &stderr, inShell: true}
	if words[0] != "" {
		inv.function = s.field()
	}
	if s.err != nil {
		return s.err
	}
	s.variables = variables
	reply := s.answer(inv, words, &stdout, &stderr)
	_, err := replies.Write(reply)
	// What follows overlaps with the shell's own work.
	inv.close()
	_ = os.Chdir("/") // so as not to keep a volume busy
	return err
}

// adopt makes the environment the shell's: what it exports, and what a function
// is keyed on, exported or not.
func (s *shellServer) adopt(inv *invocation) {
	var env []string
	for _, variable := range s.variables {
		name, rest, _ := strings.Cut(variable, " ")
		attributes, value, set := strings.Cut(rest, " ")
		if set && (strings.Contains(attributes, "x") || inv.function != "" && slices.Contains(inv.texts(optEnv), name)) {
			env = append(env, name, value)
		}
	}
	if slices.Equal(env, s.env) {
		return
	}
	os.Clearenv()
	for pair := range slices.Chunk(env, 2) {
		_ = os.Setenv(pair[0], pair[1])
	}
	s.env = env
}

func (s *shellServer) value(name string) (value string, sent bool) {
	for _, variable := range s.variables {
		if rest, ok := strings.CutPrefix(variable, name+" "); ok {
			_, value, _ = strings.Cut(rest, " ")
			return value, true
		}
	}
	return "", slices.Contains(s.always, name)
}

func (s *shellServer) answer(inv *invocation, words []string, stdout, stderr *bytes.Buffer) []byte {
	var needed []string
	err := inv.parse(words[1:], func() error {
		needed = slices.DeleteFunc(slices.Clone(inv.texts(optEnv)), func(name string) bool { _, sent := s.value(name); return sent })
		dir, _ := s.value("PWD")
		if len(needed) > 0 || !inv.fitsCoprocess(words[0]) || os.Chdir(dir) != nil {
			return errNeedsProcess
		}
		s.adopt(inv)
		return inv.dispatch()
	})
	// The shell expands these names, so nothing else may pass for one.
	if len(needed) > 0 && !slices.ContainsFunc(inv.texts(optEnv), func(name string) bool { return !isIdentifier(name) }) {
		return []byte("need " + strings.Join(inv.texts(optEnv), " ") + "\x00")
	}
	if errors.Is(err, errNeedsProcess) {
		return []byte("plain\x00")
	}
	status, value, errorText := inv.conclude(err).code, stdout.Bytes(), stderr.Bytes()
	if !s.keepsNUL {
		value, errorText = bytes.ReplaceAll(value, []byte{0}, nil), bytes.ReplaceAll(errorText, []byte{0}, nil)
	}
	if words[0] != "" {
		value = bytes.TrimRight(value, "\n")
	}
	// Under a multibyte locale, bash can take the closing NUL for part of a character.
	if status <= 1 && len(errorText) == 0 && len(value) <= shortReply &&
		!bytes.ContainsFunc(value, func(r rune) bool { return r < '\t' || r > '~' }) {
		return append(append([]byte{byte('0' + status), '='}, value...), 0)
	}
	return append(append(fmt.Appendf(nil, "long %d %d %d\x00", status, len(value), len(errorText)), value...), errorText...)
}

// fitsCoprocess reports whether a request needs nothing of the shell but what it sent.
func (inv *invocation) fitsCoprocess(commandWord string) bool {
	if inv.command == nil || inv.command.name == "run" && (len(inv.args) == 0 || inv.args[0] != commandWord || commandWord == "") {
		return false
	}
	// Paths like these would be this process's own.
	ownPath := func(path string) bool { return strings.HasPrefix(path, "/dev/") || strings.HasPrefix(path, "/proc/") }
	return !slices.ContainsFunc([]option{optStdin, optWarm, optCheck, optForget, optExplain, optOutput}, inv.has) &&
		!slices.ContainsFunc(slices.Concat(inv.texts(optFile), inv.texts(optModTime)), ownPath)
}

func isIdentifier(name string) bool {
	const letters = "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return name != "" && strings.Contains(letters, name[:1]) && strings.Trim(name, letters+"0123456789") == ""
}
