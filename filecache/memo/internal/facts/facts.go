// Package facts gathers what a command did with files. It judges nothing, and knows no tool.
//
// A Log is told of each Access before the system call happens, and looks at the path then. So the Log
// knows how everything stood at the start, and what the command made itself. It never learns whether a
// system call worked: it sees that from the path, the next time that it looks. It is told when a change
// has returned, so that it can tell the command's changes from another process's.
//
// When the command has ended, Log.Finish returns a Run: a tree with a Path for each path that the command
// met. Package trace works out what follows from that.
package facts

import (
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// Access is what a system call does with a path.
type Access uint32

// What a system call tells the command. Each of these includes Exists.
const (
	Exists     Access = 1 << iota // the path's kind, and a symlink's text
	Permit                        // whether its mode allows something, as access and chdir do
	Look                          // its mode, size and mtime
	Read                          // a file's content
	List                          // a folder's names
	OpenFolder                    // with Permit: nothing more yet, but a List may follow
	Execute                       // a file's content, and that of its interpreter
)

// What a system call tries to change.
const (
	Alter     Access = Execute << (1 + iota) // it changes the content or metadata in place
	Truncate                                 // it empties a file, which keeps its mode
	Create                                   // it makes a file, unless one is there
	Exclusive                                // it makes something new, and fails if the path is taken
	Remove                                   // it unlinks the path, or renames it away
	Replace                                  // it renames something else over the path
	Move                                     // it gives the file or folder another name in place of this one
	Link                                     // it gives the file one more name
	Date                                     // with Alter: it sets the file's times
	Overlay                                  // with Alter: it opens the file only to write over its content, without emptying it first
)

const (
	telling = Exists | Permit | Look | Read | List | OpenFolder | Execute
	// Changing is every Access that tries to change something.
	Changing = ^telling
	// naming is the changes that may add or remove a name in the path's folder.
	naming = Create | Exclusive | Remove | Replace
)

// Has reports whether an Access includes any of some others.
func (a Access) Has(oneOf Access) bool { return a&oneOf != 0 }

// Argument is a path as the command gave it to a system call.
type Argument struct {
	// From is the real folder that a relative Text starts in. It is empty for the folder that the command began in.
	From   string
	Text   string
	Follow bool // the system call follows a symlink at the path's end
	// CreateMode is the mode that an open with Create asks for.
	CreateMode uint16
	Caller
}

// Caller is who makes a system call.
type Caller struct {
	Thread int
	// Process numbers the Caller's process, anew at each exec. Unlike an ID, the number is never used again.
	Process int
	Actor   Actor
}

// Actor numbers a group of programs that need not be told apart. A run may start thousands
// of programs, so the Log keeps what each Actor did, and not each program. The command starts as Actor 0.
type Actor uint16

// Program is what a process runs after an exec.
type Program struct {
	File string   // the real path of the executable. For a script, that is its interpreter.
	Args []string // as the process got them, from its own name on
}

// Guide answers the two questions that a Log cannot answer from facts: which programs belong together, and which facts are worth their cost.
type Guide interface {
	// ActorOf is asked at each exec. parent is the process's Actor until then.
	ActorOf(program Program, parent Actor) Actor
	// Root returns the Scope of "/".
	Root() Scope
}

// Scope is a Guide's answers for one path.
type Scope interface {
	// Enter returns the Scope of a name in this folder.
	Enter(name string, kind disk.Kind) Scope
	// Matters reports whether an Actor's use of the path is worth the facts that take time: listings and footprints.
	Matters(actor Actor) bool
	// BeforeChange is the last chance to read a file as it was at the start. It reports whether it has read the file.
	BeforeChange(file *Path, a Access) bool
}

// Run is all that happened.
type Run struct {
	Root  *Path
	Began time.Time
	// HasSetTimes is set if the command set the times of any file. A rename can take those times to another path.
	HasSetTimes bool
	// KernelFiles has what the command did with each file of /proc and /sys that is no single process's.
	KernelFiles map[string]Access
	// OpenedCaches has the cache directories that the command opened through fcache.
	OpenedCaches []*Path
}

// Find returns nil for a real path that the command has not met.
func (r *Run) Find(realPath string) *Path {
	p := r.Root
	for _, name := range glob.Names(realPath) {
		if p = p.Child(name); p == nil {
			break
		}
	}
	return p
}
