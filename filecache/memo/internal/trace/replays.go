package trace

// A result that a tool only replays from its own cache has inputs that nobody saw. These checks catch
// the cases in which a cache of toolcaches.go gives something that its sources, as the trace sees them, would not.

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/memo/internal/disk"
)

// errReplayed matches the error of a run in which a tool replayed something that the trace cannot vouch for.
var errReplayed = errors.New("a tool replayed its own cache")

type replayedError string

func (e replayedError) Error() string      { return string(e) }
func (replayedError) Is(target error) bool { return target == errReplayed }

// readAt returns up to size bytes of a file, or nil if the file cannot be opened.
func readAt(path string, offset int64, size int) []byte {
	file, err := disk.Here().Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	data := make([]byte, size)
	n, _ := file.ReadAt(data, offset)
	return data[:n]
}

// refuseCachedGoTest is for a file of Go's build cache that is about to be read. The go command reads an action's
// entry only to use its output, and the output of a test that passed ends in a line such as "ok  \tpkg\t0.1s".
func (l *Log) refuseCachedGoTest(n *node) error {
	const entrySize, tailSize = 256, 1024
	if !strings.HasSuffix(n.name, "-a") || n.searched {
		return nil
	}
	n.searched = true
	// An entry is "v1 ACTION OUTPUT SIZE TIME".
	fields := strings.Fields(string(readAt(n.path(), 0, entrySize)))
	if len(fields) != 5 || len(fields[2]) < 2 {
		return nil
	}
	outputID := fields[2]
	size, _ := strconv.ParseInt(fields[3], 10, 64)
	written, _ := strconv.ParseInt(fields[4], 10, 64)
	cacheDir := n.parent.parent.path()

	tail := readAt(cacheDir+"/"+outputID[:2]+"/"+outputID+"-d", max(size-tailSize, 0), tailSize)
	tail = bytes.TrimSuffix(tail, []byte("\n"))
	lastLine := tail[bytes.LastIndexByte(tail, '\n')+1:]
	lastLine = bytes.TrimPrefix(lastLine, []byte("\x16")) // go test -json marks its own lines
	rest, isTestResult := bytes.CutPrefix(lastLine, []byte("ok  \t"))
	if !isTestResult || written >= l.began.UnixNano() {
		return nil
	}
	// "go clean -testcache" only writes down the time before which results are not to be used.
	expiry, _ := os.ReadFile(cacheDir + "/testexpire.txt")
	if cleaned, _ := strconv.ParseInt(strings.TrimSpace(string(expiry)), 10, 64); written < cleaned {
		return nil
	}
	pkg, _, _ := bytes.Cut(rest, []byte("\t"))
	return replayedError(fmt.Sprintf("go test replayed its own cached result for %q, whose inputs nobody saw; give it -count=1", pkg))
}

// refuseJestsLastFailures is for the file in which jest notes each test file's time and
// result. That file only orders the tests, unless jest is told to pick its tests by it.
func refuseJestsLastFailures(thread int) error {
	commandLine, _ := os.ReadFile("/proc/" + strconv.Itoa(thread) + "/cmdline")
	for argument := range strings.SplitSeq(string(commandLine), "\x00") {
		switch flag, _, _ := strings.Cut(argument, "="); flag {
		case "-f", "--onlyFailures", "--only-failures":
			return replayedError("jest " + flag + " picks its tests from its own cache")
		}
	}
	return nil
}

// checkBytecode is for a .pyc file that Python is about to read. Python trusts the
// file if the source's size and mtime, in whole seconds, are those in its header.
func (l *Log) checkBytecode(n *node, bytecode facts) error {
	const (
		headerSize, flagsAt, timeAt, sizeAt = 16, 4, 8, 12
		byTime, byCheckedHash               = 0, 3
	)
	module, _, _ := strings.Cut(n.name, ".")
	header := readAt(n.path(), 0, headerSize)
	if len(header) < headerSize || n.parent != n.cacheTop() {
		return nil
	}
	le := binary.LittleEndian
	if flags := le.Uint32(header[flagsAt:]); flags != byTime {
		n.countsInCache = flags != byCheckedHash // otherwise Python never looks at the source
		return nil
	}
	sourceNode := l.child(n.parent.parent, module+".py")
	source := l.current(sourceNode)
	isTrusted := le.Uint32(header[timeAt:]) == uint32(seconds(source.ModTime)) && le.Uint32(header[sizeAt:]) == uint32(source.Size)
	if !isTrusted {
		return nil
	}
	if wasEditedJustAfter(source.ModTime, bytecode.ModTime) {
		return replayedError(fmt.Sprintf("%s was edited within the second of its .pyc file, so Python may have run the old code; touch it", l.show(sourceNode)))
	}
	// The source may have been edited and given its old mtime. Unpacking a package can leave the same sign, in any order.
	if source.ChangeTime > bytecode.ChangeTime && n.view.inProject && !n.view.inDependencies {
		n.countsInCache = true
	}
	return nil
}

// refuseStaleMypyCache is for a file that the command only looked at. Like Python, mypy trusts a size and an mtime in whole seconds.
func (l *Log) refuseStaleMypyCache(n *node) error {
	isSource := strings.HasSuffix(n.name, ".py") || strings.HasSuffix(n.name, ".pyi")
	if isSource && n.view.inProject && wasEditedJustAfter(n.start.ModTime, l.tools.newestMypyFile) {
		return replayedError(fmt.Sprintf("%s was edited within the second of mypy's cache, so mypy may have checked the old code; touch it", l.show(n)))
	}
	return nil
}

// wasEditedJustAfter reports whether a source's mtime is in the same second as a cache file's, and not earlier.
// Two equal mtimes of whole seconds tell nothing: unpacking an image gives those.
func wasEditedJustAfter(source, cached int64) bool {
	isWholeSecond := source%int64(time.Second) == 0
	return seconds(source) == seconds(cached) && source >= cached && !isWholeSecond
}

func seconds(unixNano int64) int64 { return unixNano / int64(time.Second) }
