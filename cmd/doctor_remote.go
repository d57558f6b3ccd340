package cmd

// This file has doctor's checks of the remote. They call the driver itself, so a pause
// does not stop them, and what they meet starts none.

import (
	"errors"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"fcache/cmd/internal/remotepipe"
	"fcache/filecache"
)

// The names of the remote's checks.
const (
	readsCheck      = "reads"
	writesCheck     = "writes"
	overwritesCheck = "overwrites"
	proxyCheck      = "proxy's cache"
	conditionsCheck = "conditional writes"
	sizeCheck       = "large values"
	deletesCheck    = "deletes"
)

// checksAfterWrites need a remote that has taken a write.
var checksAfterWrites = []string{overwritesCheck, proxyCheck, conditionsCheck, deletesCheck, sizeCheck}

const outageRemedy = "check the URL's host, port and password, and that the server runs; for a slow server, raise FCACHE_REMOTE_TIMEOUT"

// A remoteExam tries each feature of a remote, on one key of its own.
type remoteExam struct {
	remote   *remotepipe.Client
	readOnly bool
	pause    string // from describePause

	key   string
	value string // that of the last write that the remote took
	// replacedVersion is a version that the key once had. It is empty unless a swap has worked.
	replacedVersion string
	// outage is set by the first error that is no refusal. The checks after it are skipped, since each would cost a time-out.
	outage bool
}

func (e *remoteExam) run() []finding {
	location, err := e.remote.Locate()
	if err != nil {
		return []finding{failed("remote", err, "correct FCACHE_REMOTE, or the file that the message names")}
	}
	remote := passed("remote", location)
	if e.pause != "" {
		remote.Status = statusLimited
		remote.Detail += ", " + e.pause
		remote.Remedy = "mend whatever fails below, and wait that long"
	}
	e.key = "doctor:" + strconv.FormatUint(rand.Uint64(), 36)
	return append([]finding{remote}, e.tryFeatures()...)
}

func (e *remoteExam) tryFeatures() []finding {
	_, absentErr := e.read()
	if e.outage {
		return append([]finding{failed(readsCheck, absentErr, outageRemedy)}, skipWrites("reads do not work")...)
	}
	if e.readOnly {
		return append([]finding{e.checkReadsAlone(absentErr)}, skipWrites("the remote is read-only")...)
	}
	if err := e.write("first"); err != nil {
		writes := remoteFailure(writesCheck, err, "allow writes on the server")
		if !e.outage {
			writes.Remedy += "; or set FCACHE_REMOTE_READ_ONLY=true, if this machine should only read"
		}
		return append([]finding{e.checkReadsAlone(absentErr), writes}, skipAll(checksAfterWrites, "writes do not work")...)
	}

	found, readErr := e.read()
	findings := []finding{judgeReads(absentErr, readErr), passed(writesCheck, "an entry was stored")}
	findings = append(findings, e.unlessOutage(overwritesCheck, e.checkOverwrites))
	proxy := skipped(proxyCheck, "reads do not work")
	if readErr == nil {
		proxy = e.unlessOutage(proxyCheck, func() finding { return e.checkProxy(found) })
	}
	conditions := skipped(conditionsCheck, "they depend on the checks above")
	if proxy.Status == statusOK {
		conditions = e.unlessOutage(conditionsCheck, e.checkConditions)
	}
	// Deletes come first, so that no large value is written where it would have to stay.
	deletes := e.checkDeletes()
	size := skipped(sizeCheck, "the value could not be removed again")
	if deletes.Status == statusOK {
		if conditions.Status == statusOK {
			conditions = e.checkSwapAfterRemoval(conditions)
		}
		size = e.checkSize()
	}
	return append(findings, proxy, conditions, deletes, size)
}

func skipWrites(why string) []finding {
	return append([]finding{skipped(writesCheck, why)}, skipAll(checksAfterWrites, why)...)
}

func skipAll(names []string, why string) (findings []finding) {
	for _, name := range names {
		findings = append(findings, skipped(name, why))
	}
	return findings
}

func (e *remoteExam) unlessOutage(name string, check func() finding) finding {
	if e.outage {
		return skipped(name, "the remote has failed")
	}
	return check()
}

// note returns err, and remembers if it is an outage.
func (e *remoteExam) note(err error) error {
	if err != nil && !isRefusal(err) {
		e.outage = true
	}
	return err
}

func isRefusal(err error) bool { return errors.Is(err, filecache.ErrNotOffered) }

// read returns the key's value, or "" if it has no entry.
func (e *remoteExam) read() (string, error) {
	entry, err := e.remote.Fetch(e.key)
	if entry.Head == nil {
		return "", e.note(err)
	}
	value, err := io.ReadAll(entry.Body)
	return string(value), e.note(err)
}

func (e *remoteExam) write(value string) error {
	_, err := e.remote.Store(e.key, examEntry(value), nil)
	if err == nil {
		e.value = value
	}
	return e.note(err)
}

// examEntry has no valid head, so no cache ever lists or serves it.
func examEntry(value string) filecache.RemoteEntry {
	return filecache.RemoteEntry{Head: []byte("doctor"), Body: strings.NewReader(value), Size: int64(len(value)), TTL: time.Minute}
}

// remoteFailure is failed, with a usual remedy that suits an outage or a refusal.
func remoteFailure(name string, err error, ifRefused string) finding {
	if isRefusal(err) {
		return failed(name, err, ifRefused)
	}
	return failed(name, err, outageRemedy)
}

// lackOf is remoteFailure for a feature that a cache can do without. Its refusal is only a limit.
func lackOf(name string, err error, loss, ifRefused string) finding {
	if isRefusal(err) {
		return failed(name, err, ifRefused).limitedTo(loss)
	}
	return remoteFailure(name, err, ifRefused)
}

const absentRemedy = "have the server answer 404 for an absent key"

// checkReadsAlone is for a remote on which there is no entry of this exam to read.
func (e *remoteExam) checkReadsAlone(absentErr error) finding {
	if absentErr != nil {
		return lackOf(readsCheck, absentErr, "each miss gives a warning, and doctor cannot tell whether a key that exists could be read", absentRemedy)
	}
	if !e.outage {
		// A proxy that has cached the first answer may admit to it now.
		if _, err := e.read(); err != nil {
			return remoteFailure(readsCheck, err, "allow reads on the server")
		}
	}
	return passed(readsCheck, "an absent key is a miss")
}

// judgeReads is given the errors of two reads: before the key was written, and after.
func judgeReads(absentErr, presentErr error) finding {
	switch {
	case presentErr != nil:
		return remoteFailure(readsCheck, presentErr, "allow reads on the server")
	case absentErr != nil:
		return lackOf(readsCheck, absentErr, "each miss gives a warning", absentRemedy)
	}
	return passed(readsCheck, "the server answers them")
}

func (e *remoteExam) checkOverwrites() finding {
	if err := e.write("second"); err != nil {
		const loss = "a key keeps its first entry, even once that has expired"
		return lackOf(overwritesCheck, err, loss, "allow overwrites on the server")
	}
	return passed(overwritesCheck, "an entry was replaced")
}

// checkProxy is given what was read after the first write. The key was read before each write, for a cache to remember.
func (e *remoteExam) checkProxy(afterFirstWrite string) finding {
	const staleRemedy = "turn the proxy's cache off for this path, or put the query string in its cache key"
	latest, err := e.read()
	switch {
	case err != nil:
		return remoteFailure(proxyCheck, err, staleRemedy)
	case afterFirstWrite == "":
		return failed(proxyCheck, errors.New("an entry that was just written is not found"), staleRemedy+"; with no proxy, check that the server keeps what it is sent")
	case latest != e.value:
		return failed(proxyCheck, errors.New("an entry is served after it has been replaced"), staleRemedy)
	}
	return passed(proxyCheck, "none is in the way: each write is seen at once")
}

func (e *remoteExam) checkConditions() finding {
	if err := e.note(e.swap()); err != nil {
		const loss = "machines that miss together all run the command; incr, exchange and set --if-absent fail"
		return lackOf(conditionsCheck, err, loss, "if you need those, use a server that has them: lighttpd, Redis or S3")
	}
	return passed(conditionsCheck, "leases and atomic changes work")
}

// swap replaces the entry under its own version.
func (e *remoteExam) swap() error {
	if err := e.remote.CheckConditions(); err != nil {
		return err
	}
	current, err := e.remote.Fetch(e.key)
	if err != nil {
		return err
	}
	stored, err := e.remote.Store(e.key, examEntry("swapped"), &current.Version)
	if err == nil && !stored {
		return errors.New("it refuses to replace an entry that nobody else has changed")
	}
	e.replacedVersion = current.Version
	return err
}

// checkSwapAfterRemoval returns the finding so far, unless the server takes a swap of the key that has just been removed.
// fcache has no way around such a server, and so can only report it.
func (e *remoteExam) checkSwapAfterRemoval(soFar finding) finding {
	stored, err := e.remote.Store(e.key, examEntry("late"), &e.replacedVersion)
	if e.note(err) != nil {
		return remoteFailure(conditionsCheck, err, "have the server answer 412 to If-Match on an absent object")
	}
	if !stored {
		return soFar
	}
	_ = e.note(e.remote.Delete(e.key))
	const loss = "an incr, exchange or touch can undo a remove that comes at the same moment"
	return failed(conditionsCheck, errors.New("the server ignores If-Match if the object is absent"), "upgrade the server").limitedTo(loss)
}

// checkDeletes is tried even after an outage, to leave nothing behind.
func (e *remoteExam) checkDeletes() finding {
	if err := e.note(e.remote.Delete(e.key)); err != nil {
		const loss = "remove and purge leave the remote as it is, and doctor's own small objects stay there"
		return lackOf(deletesCheck, err, loss, "allow deletes on the server")
	}
	return passed(deletesCheck, "an entry was removed")
}

func (e *remoteExam) checkSize() finding {
	const size = 2 << 20 // twice what nginx takes by default
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value) // so that it does not compress
	err := e.write(string(value))
	if err == nil {
		err = e.note(e.remote.Delete(e.key))
	}
	if err != nil {
		return lackOf(sizeCheck, err, "large entries are not shared", "raise the server's limit on size")
	}
	return passed(sizeCheck, "2 MiB were stored")
}
