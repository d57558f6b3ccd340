//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strconv"
	"strings"
)

// threadStatus is what /proc/ID/status says of a thread. A process is known by its first thread.
type threadStatus struct {
	name    string
	process int
	parent  int
	exited  bool // A process whose first thread has exited lives on while it has others.
	threads int
	ptracer int       // the thread that holds it with ptrace, or 0
	caught  signalSet // the signals that have handlers
	filters int       // how many seccomp filters it has
}

func readStatus(thread int) (threadStatus, error) {
	text, err := os.ReadFile("/proc/" + strconv.Itoa(thread) + "/status")
	if err != nil {
		return threadStatus{}, err
	}
	var status threadStatus
	for line := range strings.Lines(string(text)) {
		label, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":\t")
		status.set(label, value)
	}
	return status, nil
}

func (s *threadStatus) set(label, value string) {
	switch label {
	case "Name":
		s.name = value
	case "State":
		s.exited = strings.HasPrefix(value, "Z") || strings.HasPrefix(value, "X")
	case "Tgid":
		s.process, _ = strconv.Atoi(value)
	case "PPid":
		s.parent, _ = strconv.Atoi(value)
	case "TracerPid":
		s.ptracer, _ = strconv.Atoi(value)
	case "SigCgt":
		bits, _ := strconv.ParseUint(value, 16, 64)
		s.caught = signalSet(bits)
	case "Threads":
		s.threads, _ = strconv.Atoi(value)
	case "Seccomp": // Linux 5.8 tells only whether there is a filter. Later versions go on to give the count.
		if value != "0" {
			s.filters = 1
		}
	case "Seccomp_filters":
		s.filters, _ = strconv.Atoi(value)
	}
}

func (s *threadStatus) isZombie() bool { return s.exited && s.threads <= 1 }

// hasOwnFilter reports whether a thread has more filters than this process, as all of a command's threads do.
func (s *threadStatus) hasOwnFilter() bool {
	self, err := readStatus(os.Getpid())
	return err == nil && s.filters > self.filters
}

// numberedEntries returns the numbers among the names in a folder of /proc: processes, threads or descriptors.
func numberedEntries(folder string) (numbers []int) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if number, err := strconv.Atoi(entry.Name()); err == nil {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// processTree has every process that can be seen, under its parent's ID.
type processTree map[int][]threadStatus

func readProcessTree() processTree {
	tree := processTree{}
	for _, pid := range numberedEntries("/proc") {
		if status, err := readStatus(pid); err == nil {
			tree[status.parent] = append(tree[status.parent], status)
		}
	}
	return tree
}

// family returns a process and all its descendants.
func (t processTree) family(head threadStatus) []threadStatus {
	members := []threadStatus{head}
	for _, child := range t[head.process] {
		members = append(members, t.family(child)...)
	}
	return members
}
