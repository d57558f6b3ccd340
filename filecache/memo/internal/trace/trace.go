// Package trace turns what a command did with files into the conditions under which it would do the same again.
//
// One rule gives the conditions: whatever a call could tell the command about the state
// before the run must be the same. Its exceptions are in exceptions.go and toolcaches.go,
// and docs/trace.md has them as a table.
//
// A Log is told of each Access before the call happens, and looks at the path then. So the
// Log knows how everything stood at the start, and what the command made itself. It never
// learns whether a call worked: it sees that from the path, the next time that it looks.
// It is told when a change has returned, so that it can tell the command's changes from another process's.
//
// A Log's Result has the run's Effects, and a Set: the paths that the run depended on,
// each with a Condition. A Reading is how a Set's paths stand at one time. Two Readings
// with the same Digest mean that the command would do the same.
package trace

// Access is what a system call does with a path.
type Access uint16

// What a call tells the command. Each of these includes Exists.
const (
	Exists Access = 1 << iota // the path's kind, and a symlink's text
	Permit                    // whether its mode allows something, as access and chdir do
	Look                      // its mode, size and mtime
	Read                      // a file's content
	List                      // a folder's names
	Run                       // a file's content, and that of its interpreter
)

// What a call tries to change.
const (
	Alter     Access = Run << (1 + iota) // it changes the content or metadata in place
	Truncate                             // it empties a file, which keeps its mode
	Create                               // it makes a file, unless one is there
	Exclusive                            // it makes something new, and fails if the path is taken
	Remove                               // it unlinks the path, or renames it away
	Replace                              // it renames something else over the path
	Move                                 // it gives the file or folder another name in place of this one
	Link                                 // it gives the file one more name
	Date                                 // with Alter: it sets the file's times
	Overlay                              // with Alter: it opens the file only to write over its content, without emptying it first
)

const (
	telling  = Exists | Permit | Look | Read | List | Run
	changing = ^telling
	// naming is the changes that may add or remove a name in the path's folder.
	naming = Create | Exclusive | Remove | Replace
)

func (a Access) has(oneOf Access) bool { return a&oneOf != 0 }

// Path is a path as the command gave it to a system call.
type Path struct {
	// From is the real folder that a relative Text starts in. It is empty for the folder that the command began in.
	From   string
	Text   string
	Follow bool // the call follows a symlink at the path's end
	Thread int  // the caller, for /proc/self and for the name of its program
	// CreateMode is the mode that an open with Create asks for.
	CreateMode uint16
}
