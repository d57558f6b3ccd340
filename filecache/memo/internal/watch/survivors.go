//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"path"
	"strconv"
	"strings"
	"time"

	"fcache/internal/quote"
)

// gracePeriod is how long a command's processes may outlive it. Some, such as esbuild's service, end just after their parent.
const gracePeriod = time.Second

// awaitSurvivors waits until no process has the filter, or the grace period is over. It names the processes that are left.
func awaitSurvivors(c *command, listener int) (names []string) {
	if awaitHangUp(listener, max(0, gracePeriod-c.timeSinceExit())) {
		return nil
	}
	for _, process := range c.runningProcesses() {
		names = appendName(names, programName(process))
	}
	// Only the listener knows for certain. The last process may just have ended, or be hidden in /proc.
	if awaitHangUp(listener, 0) {
		return nil
	}
	if len(names) == 0 {
		return []string{"an unknown process"}
	}
	return names
}

// runningProcesses returns the command, the adopted orphans, and the descendants of both.
// While this process watches several commands, the orphans may be those of any of them.
func (c *command) runningProcesses() (running []threadStatus) {
	tree := readProcessTree()
	for _, child := range tree[os.Getpid()] {
		if child.process != c.pid && !isOrphan(child) {
			continue
		}
		for _, member := range tree.family(child) {
			if !member.isZombie() {
				running = append(running, member)
			}
		}
	}
	return running
}

// programName prefers the first argument to the kernel's name for a process, which under Node is "MainThread".
func programName(process threadStatus) string {
	const longest = 40
	arguments, _ := os.ReadFile("/proc/" + strconv.Itoa(process.process) + "/cmdline")
	first, _, _ := strings.Cut(string(arguments), "\x00")
	if first == "" {
		return process.name
	}
	return quote.Shorten(path.Base(first), longest)
}
