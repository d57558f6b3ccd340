//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strconv"
	"strings"
)

// threadStatus is what /proc/ID/status says of a thread. A process is known by its first thread.
type threadStatus struct {
	process int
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
	if label == "Tgid" {
		s.process, _ = strconv.Atoi(value)
	}
}
