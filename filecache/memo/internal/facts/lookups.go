package facts

import (
	"maps"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/paths"
)

// The resolver reads two files to turn a host's name into an address. A Log notes whether each process that used them went on to connect.

var resolverFiles = []string{"/etc/hosts", "/etc/resolv.conf"}

// lookUps follows the use of the resolverFiles.
type lookUps struct {
	realPaths []string
	// users has, for each such file, the processes that have asked about it.
	users     map[*Path]map[int]bool
	connected map[int]bool // by process
}

func newLookUps() lookUps {
	u := lookUps{users: map[*Path]map[int]bool{}, connected: map[int]bool{}}
	for _, file := range resolverFiles {
		u.realPaths = append(u.realPaths, paths.Resolve(file))
	}
	return u
}

func (u *lookUps) noteUse(p *Path, by Caller) {
	isThis := func(file string) bool { return strings.HasSuffix(file, p.Name) && file == p.String() }
	if !slices.ContainsFunc(u.realPaths, isThis) {
		return
	}
	if u.users[p] == nil {
		u.users[p] = map[int]bool{}
	}
	u.users[p][by.Process] = true
}

// NoteConnection takes a process that is about to connect to an internet address by TCP, other than a name server's.
func (l *Log) NoteConnection(by Caller) {
	if l.err == nil {
		l.lookUps.connected[by.Process] = true
	}
}

// finish gives each file its Event.
func (u *lookUps) finish() {
	for file, users := range u.users {
		maps.DeleteFunc(users, func(process int, _ bool) bool { return u.connected[process] })
		if len(users) == 0 {
			file.Events |= UsedToConnect
		}
	}
}
