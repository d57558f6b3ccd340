package remotepipe

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/internal/version"
)

// fcache-remote limits its own waits for the server. These limits are for an fcache-remote that hangs itself.
const (
	helloTimeout = 2 * time.Second
	replyTimeout = time.Minute
	// serverWaitsPerReply is how many times Client.Timeout is added to replyTimeout, since one op may ask the server many things.
	serverWaitsPerReply = 20
	// extraTimeForS3 is for a credential_process that waits for a person.
	extraTimeForS3 = 10 * time.Minute
)

// Settings say which remote to use, and how. Package remote describes them.
type Settings struct {
	URL, Prefix        string
	ReadPrefixes       []string
	Timeout            time.Duration // how long the server may be silent; zero for the default
	SignKey, TrustKeys string
}

// Client is a filecache.ObjectRemote that starts fcache-remote when it is first
// used, and again after that process has failed. Only one goroutine may use a
// Client. The body of a fetched entry can be read only until the next call.
type Client struct {
	Settings

	process           *exec.Cmd // nil while fcache-remote is not running
	requests, replies *os.File  // the pipes to its stdin and from its stdout
	wire              *wire
	location          string // from the hello
}

// setupError is a fault of the installation or of the URL. It matches
// errors.ErrUnsupported, so the cache does not remember it as an outage.
type setupError struct{ error }

func (setupError) Is(target error) bool { return target == errors.ErrUnsupported }

// notOfferedError matches filecache.ErrNotOffered, and has the message that fcache-remote sent.
type notOfferedError string

func (e notOfferedError) Error() string      { return string(e) }
func (notOfferedError) Is(target error) bool { return target == filecache.ErrNotOffered }

// findProgram prefers the fcache-remote beside this program, which is the likeliest to be of the same version.
func findProgram() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), Program)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(Program)
	if err != nil {
		return "", fmt.Errorf("%s is neither beside fcache nor on PATH; install the two together", Program)
	}
	return path, nil
}

// start leaves fcache-remote running and ready for requests, or else not running.
func (c *Client) start() error {
	path, err := findProgram()
	if err != nil {
		return err
	}
	if err := c.spawn(path); err != nil {
		return err
	}
	if err := c.greet(path); err != nil {
		c.kill()
		return err
	}
	return nil
}

func (c *Client) spawn(path string) error {
	childsStdin, requests, err := os.Pipe()
	if err != nil {
		return err
	}
	defer childsStdin.Close()
	replies, childsStdout, err := os.Pipe()
	if err != nil {
		return errors.Join(err, requests.Close())
	}
	defer childsStdout.Close()
	process := exec.Command(path, ServeFlag)
	process.Stdin = childsStdin
	process.Stdout = childsStdout
	process.SysProcAttr = proc.Detached() // no signal for fcache's group may end it before it has released its leases
	if c.isS3() {
		done := lendTerminal(process)
		defer done()
	}
	if err := process.Start(); err != nil {
		return errors.Join(err, requests.Close(), replies.Close())
	}
	c.process = process
	c.requests = requests
	c.replies = replies
	c.wire = newWire(replies, requests)
	return nil
}

// greet sends the hello. The settings go in it, and not in arguments, so that no other process can see a password or a key.
func (c *Client) greet(path string) error {
	hello := request{Op: opHello, Version: version.Number, URL: []byte(c.URL), Prefix: []byte(c.Prefix), Timeout: c.Timeout}
	hello.SignKey = c.SignKey
	hello.TrustKeys = c.TrustKeys
	for _, prefix := range c.ReadPrefixes {
		hello.ReadPrefixes = append(hello.ReadPrefixes, []byte(prefix))
	}
	var greeting reply
	err := sendMessage(c.wire, hello)
	if err == nil {
		greeting, err = c.receiveWithin(helloTimeout)
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s does not answer as version %s does; install the two together", path, version.Number)
	case greeting.Version != version.Number:
		return fmt.Errorf("%s is version %s, and fcache is %s; install the two together", path, greeting.Version, version.Number)
	case greeting.Error != "":
		return errors.New(greeting.Error)
	}
	c.location = greeting.Location
	return nil
}

// receiveWithin fails if no reply comes in time.
func (c *Client) receiveWithin(limit time.Duration) (reply, error) {
	if err := c.replies.SetReadDeadline(time.Now().Add(limit)); err != nil {
		// A pipe on Windows has no deadline. Killing fcache-remote ends the read too.
		process := c.process.Process
		timer := time.AfterFunc(limit, func() { _ = process.Kill() })
		defer timer.Stop()
	}
	return receiveMessage[reply](c.wire)
}

// Close closes the pipes, on which fcache-remote exits by itself. Close does not wait for that.
func (c *Client) Close() {
	process := c.process
	if process == nil {
		return
	}
	c.process = nil
	_ = c.requests.Close()
	_ = c.replies.Close()
	go func() { _ = process.Wait() }()
}

func (c *Client) kill() {
	_ = c.process.Process.Kill()
	c.Close()
}

// abort kills fcache-remote after an op has broken off midway, and returns the error for the caller.
// That error does not wrap cause, because an io.EOF would pass for the end of a body.
func (c *Client) abort(cause error) error {
	c.kill()
	return errors.New(Program + " broke off: " + cause.Error())
}

func (c *Client) ensureRunning() error {
	if c.process != nil {
		return nil
	}
	if err := c.start(); err != nil {
		return setupError{err}
	}
	return nil
}

// call sends a request, and returns its first reply.
func (c *Client) call(req request) (reply, error) {
	if err := c.ensureRunning(); err != nil {
		return reply{}, err
	}
	if err := sendMessage(c.wire, req); err != nil {
		return reply{}, c.abort(err)
	}
	return c.nextReply()
}

// nextReply returns the backend's error, if the reply has one, as its own.
func (c *Client) nextReply() (reply, error) {
	serverWait := min(c.Timeout, 24*time.Hour) // a timeout of "never" would overflow
	limit := replyTimeout + serverWaitsPerReply*serverWait
	if c.isS3() {
		limit += extraTimeForS3
	}
	result, err := c.receiveWithin(limit)
	for err == nil && result.Busy {
		result, err = c.receiveWithin(limit)
	}
	switch {
	case err != nil:
		return result, c.abort(err)
	case result.Miss:
		return result, filecache.ErrMiss
	case result.Unverified:
		return result, filecache.ErrUnverified
	case result.NotOffered:
		return result, notOfferedError(result.Error)
	case result.Error != "":
		return result, errors.New(result.Error)
	}
	return result, nil
}

// Address implements filecache.Remote.
func (c *Client) Address() string {
	return c.URL + os.Getenv(TokenVariable) + os.Getenv(HeadersVariable)
}

// Locate starts fcache-remote, which checks the URL, and returns where the remote is. It makes no request, and shows no secret.
func (c *Client) Locate() (string, error) {
	err := c.ensureRunning()
	return c.location, err
}

func (c *Client) isS3() bool {
	scheme, _, _ := strings.Cut(c.URL, "://")
	return strings.EqualFold(scheme, "s3")
}

// ReadOnly is as filecache.Remote describes it. It reads the URL itself, since a local hit must not start fcache-remote.
func (c *Client) ReadOnly() bool {
	_, options, _ := strings.Cut(c.URL, "?")
	isAnonymous := c.isS3() && slices.Contains(strings.Split(options, "&"), "anonymous=true")
	return isAnonymous || c.TrustKeys != "" && c.SignKey == ""
}

// Verifies is as filecache.Remote describes it.
func (c *Client) Verifies() bool { return c.TrustKeys != "" || c.SignKey != "" }

// NewKeys returns the lines that set a new signing key, and the key that checks it.
func NewKeys() (string, error) {
	path, err := findProgram()
	if err != nil {
		return "", err
	}
	lines, err := exec.Command(path, KeygenFlag).Output()
	if err != nil {
		return "", fmt.Errorf("%s does not answer as version %s does; install the two together", path, version.Number)
	}
	return string(lines), nil
}

// Fetch implements filecache.Remote.
func (c *Client) Fetch(key string) (filecache.RemoteEntry, error) {
	result, err := c.call(request{Op: opFetch, Key: []byte(key)})
	body := &pieceReader{nextPiece: c.askForPiece}
	return filecache.RemoteEntry{Head: result.Head, Version: result.Version, Body: body}, err
}

// askForPiece gets the next piece of the body last fetched.
func (c *Client) askForPiece() ([]byte, error) {
	if _, err := c.call(request{Op: opRead}); err != nil {
		return nil, err
	}
	piece, err := c.wire.receiveFrame()
	if err != nil {
		return nil, c.abort(err)
	}
	return piece, nil
}

// Store implements filecache.Remote.
func (c *Client) Store(key string, entry filecache.RemoteEntry, ifVersion *string) (bool, error) {
	result, err := c.call(request{
		Op: opStore, Key: []byte(key), Head: entry.Head, TTL: entry.TTL, Size: entry.Size, IfVersion: ifVersion,
	})
	buffer := make([]byte, pieceSize)
	for err == nil && result.More {
		if err := c.sendPiece(entry.Body, result.Rewind, buffer); err != nil {
			return false, c.abort(err)
		}
		result, err = c.nextReply()
	}
	return result.Stored, err
}

func (c *Client) sendPiece(body io.Reader, fromStart bool, buffer []byte) error {
	if fromStart {
		seeker, canSeek := body.(io.Seeker)
		if !canSeek {
			return errors.New("the value cannot be read twice")
		}
		if _, err := seeker.Seek(0, io.SeekStart); err != nil {
			return err
		}
	}
	piece, err := readPiece(body, buffer)
	if err != nil {
		return err
	}
	return c.wire.sendFrame(piece)
}

// Delete implements filecache.Remote.
func (c *Client) Delete(key string) error {
	_, err := c.call(request{Op: opDelete, Key: []byte(key)})
	return err
}

// Prolong is the optional method of a filecache.Remote.
func (c *Client) Prolong(keys []string, ttl time.Duration) error {
	const keysPerRequest = 500 // so that a request fits a frame, and the server answers in time
	for some := range slices.Chunk(keys, keysPerRequest) {
		if _, err := c.call(request{Op: opProlong, Keys: some, TTL: ttl}); err != nil {
			return err
		}
	}
	return nil
}

// Heads implements filecache.Remote.
func (c *Client) Heads(visit func(head []byte)) error {
	result, err := c.call(request{Op: opHeads})
	for err == nil && result.More {
		visit(result.Head)
		result, err = c.nextReply()
	}
	return err
}

// Lease implements filecache.Remote.
func (c *Client) Lease(key string) (filecache.Lease, error) {
	result, err := c.call(request{Op: opLease, Key: []byte(key)})
	return result.Lease, err
}

// Release implements filecache.Remote.
func (c *Client) Release(key string, finished bool) {
	if c.process != nil { // a new fcache-remote would hold no lease
		_, _ = c.call(request{Op: opRelease, Key: []byte(key), Finished: finished})
	}
}

// CheckConditions implements filecache.ObjectRemote.
func (c *Client) CheckConditions() error {
	_, err := c.call(request{Op: opConditions})
	return err
}

// Tidy implements filecache.ObjectRemote.
func (c *Client) Tidy() error {
	_, err := c.call(request{Op: opTidy})
	return err
}
