package remotepipe

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/internal/version"
)

// The helper bounds its own waits. These are for one that is broken itself.
const (
	helloTimeout = 2 * time.Second
	replyTimeout = time.Minute
)

// Client is a filecache.Remote that starts the helper when it is first used. It
// serves one goroutine, and a fetched body is valid until the next call.
type Client struct {
	URL, Prefix string
	Timeout     time.Duration // zero for the default

	*wire
	patience        time.Duration
	process         *exec.Cmd
	input, response *os.File
}

// notSetUp is a fault of the installation or the URL, which the cache does not
// remember as it does an outage.
type notSetUp struct{ error }

func (notSetUp) Is(target error) bool { return target == errors.ErrUnsupported }

// notOffered is filecache.ErrNotOffered in the helper's words.
type notOffered string

func (e notOffered) Error() string      { return string(e) }
func (notOffered) Is(target error) bool { return target == filecache.ErrNotOffered }

func find() (string, error) {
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

// start sends the URL down the pipe, where no other process can see its password.
func (c *Client) start() error {
	path, err := find()
	if err == nil {
		err = c.spawn(path)
	}
	if err != nil {
		return notSetUp{err}
	}
	defer c.within(helloTimeout)()
	var hello reply
	if err = send(c.wire, request{Op: opHello, Version: version.Number, URL: []byte(c.URL), Prefix: []byte(c.Prefix), Timeout: c.Timeout}); err == nil {
		hello, err = receive[reply](c.wire)
	}
	switch {
	case err != nil:
		err = fmt.Errorf("%s does not answer as version %s does; install the two together", path, version.Number)
	case hello.Version != version.Number:
		err = fmt.Errorf("%s is version %s, and fcache is %s; install the two together", path, hello.Version, version.Number)
	case hello.Error != "":
		err = errors.New(hello.Error)
	default:
		return nil
	}
	c.kill()
	return notSetUp{err}
}

// within bounds the wait for a reply. Pipes on Windows have no deadlines, so there the helper is killed, which ends the read.
func (c *Client) within(d time.Duration) (done func()) {
	if c.response.SetReadDeadline(time.Now().Add(d)) == nil {
		return func() {}
	}
	helper := c.process.Process
	timer := time.AfterFunc(d, func() { _ = helper.Kill() })
	return func() { timer.Stop() }
}

func (c *Client) spawn(path string) error {
	stdin, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdin.Close()
	response, stdout, err := os.Pipe()
	if err != nil {
		return errors.Join(err, input.Close())
	}
	defer stdout.Close()
	process := exec.Command(path, Serving)
	// Out of reach of Ctrl-C, it lives to release the lease.
	process.Stdin, process.Stdout, process.SysProcAttr = stdin, stdout, proc.Detached()
	if err := process.Start(); err != nil {
		return errors.Join(err, input.Close(), response.Close())
	}
	c.process, c.input, c.response = process, input, response
	c.wire = &wire{in: bufio.NewReader(response), out: input}
	return nil
}

// Close hangs up. The helper then exits by itself.
func (c *Client) Close() {
	if process := c.process; process != nil {
		_, _ = c.input.Close(), c.response.Close()
		go func() { _ = process.Wait() }()
		c.process = nil
	}
}

func (c *Client) kill() {
	_ = c.process.Process.Kill()
	c.Close()
}

func (c *Client) broke(err error) error {
	c.kill()
	return fmt.Errorf("%s broke off: %w", Program, noEOF(err))
}

// noEOF keeps a helper's death from passing for the end of a body.
func noEOF(err error) error { return errors.New(err.Error()) }

func (c *Client) call(req request) (reply, error) {
	if c.process == nil {
		if err := c.start(); err != nil {
			return reply{}, err
		}
	}
	if err := send(c.wire, req); err != nil {
		return reply{}, c.broke(err)
	}
	return c.await()
}

func (c *Client) await() (reply, error) {
	defer c.within(replyTimeout + c.patience + 20*min(c.Timeout, 24*time.Hour))()
	r, err := receive[reply](c.wire)
	switch {
	case err != nil:
		return r, c.broke(err)
	case r.Miss:
		return r, filecache.ErrMiss
	case r.NotOffered:
		return r, notOffered(r.Error)
	case r.Error != "":
		return r, errors.New(r.Error)
	}
	return r, nil
}

// Address implements filecache.Remote.
func (c *Client) Address() string { return c.URL + os.Getenv(TokenVariable) }

// Fetch implements filecache.Remote.
func (c *Client) Fetch(key string) (filecache.RemoteEntry, error) {
	r, err := c.call(request{Op: opFetch, Key: []byte(key)})
	return filecache.RemoteEntry{Head: r.Head, Version: r.Version, Body: &pulled{next: c.read}}, err
}

func (c *Client) read() ([]byte, error) {
	if _, err := c.call(request{Op: opRead}); err != nil {
		return nil, err
	}
	piece, err := c.receive()
	if err != nil {
		return nil, c.broke(err)
	}
	return piece, nil
}

// Store implements filecache.Remote.
func (c *Client) Store(key string, e filecache.RemoteEntry, ifVersion *string) (bool, error) {
	r, err := c.call(request{Op: opStore, Key: []byte(key), Head: e.Head, TTL: e.TTL, Size: e.Size, IfVersion: ifVersion})
	c.patience = time.Duration(e.Size>>20) * 100 * time.Millisecond // a server may take a while to put a large value together
	defer func() { c.patience = 0 }()
	buffer := make([]byte, dataSize)
	for ; err == nil && r.More; r, err = c.await() {
		piece, err := fill(buffer, e.Body)
		if err == nil {
			err = c.send(piece)
		}
		if err != nil {
			return false, c.broke(err)
		}
	}
	return r.Stored, err
}

// Delete implements filecache.Remote.
func (c *Client) Delete(key string) error {
	_, err := c.call(request{Op: opDelete, Key: []byte(key)})
	return err
}

// Heads implements filecache.Remote.
func (c *Client) Heads(visit func(head []byte)) error {
	r, err := c.call(request{Op: opHeads})
	for ; err == nil && r.More; r, err = c.await() {
		visit(r.Head)
	}
	return err
}

// Lease implements filecache.Remote.
func (c *Client) Lease(key string) (filecache.Lease, error) {
	r, err := c.call(request{Op: opLease, Key: []byte(key)})
	return r.Lease, err
}

// Release implements filecache.Remote.
func (c *Client) Release(key string, finished bool) {
	if c.process != nil {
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
