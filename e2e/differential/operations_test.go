//go:build linux

package differential

// use says what a step does, or tries to do, to the file that an operand names.
type use uint8

const (
	follows use = 1 << iota // the operand is what a symlink leads to, and not the symlink
	looks                   // it stats the file
	reads                   // it opens the file for reading, or runs it
	alters                  // it changes the file's content, mode or mtime
	empties                 // it cuts the file to nothing
	moves                   // it renames or links the file
	makes                   // it makes, replaces or removes the name

	changes = alters | empties | moves | makes
)

// operandKind says what the generator may put in an operand.
type operandKind int

const (
	aPath             operandKind = iota // may start from a folder's descriptor
	aPlainPath                           // for a call that has no *at form
	aPathOrDescriptor                    // for a call that also has a form for descriptors
	aDescriptor
	aSlot // the descriptor that an open fills
	aTarget
	someFlags
	aMode
	aSize
	aText
	aVariable
	aUmask
	someRights // as access takes them
	aFileTest  // as test takes it
)

type operand struct {
	kind operandKind
	use  use
}

func (o operand) namesFile() bool { return o.kind <= aDescriptor }

// fact is what a step's answer depends on, as far as the exceptions tell steps apart.
type fact int

const (
	otherFact fact = iota
	statusFact
	mtimeFact
	orderFact
	listingFact
	placeFact // an absolute path
	inodeFact // the step behaves otherwise if its operands are one file
	packageFact
)

// operation is a kind of step.
type operation struct {
	name     string
	weight   int // how often it is drawn
	tells    fact
	operands []operand
	script   string // for a shell, with %1 and %2 for the operands
	// keepsFiles is set if the first operand is a file that a tool keeps for itself.
	keepsFiles bool
}

func takes(operands ...operand) []operand { return operands }

// systemCalls are the operations of testdata/steps.c.
var systemCalls = []operation{
	{name: "open", weight: 12, operands: takes(operand{aPath, 0}, operand{someFlags, 0}, operand{aSlot, 0})},
	{name: "openat2", weight: 2, operands: takes(operand{aPath, 0}, operand{someFlags, 0}, operand{aSlot, 0})},
	{name: "read", weight: 8, operands: takes(operand{aPathOrDescriptor, follows | reads})},
	{name: "seek", weight: 2, tells: statusFact, operands: takes(operand{aDescriptor, 0})},
	{name: "stat", weight: 6, tells: statusFact, operands: takes(operand{aPathOrDescriptor, follows | looks})},
	{name: "statx", weight: 2, tells: statusFact, operands: takes(operand{aPathOrDescriptor, follows | looks})},
	{name: "lstat", weight: 3, tells: statusFact, operands: takes(operand{aPath, looks})},
	{name: "mtime", weight: 5, tells: mtimeFact, operands: takes(operand{aPathOrDescriptor, follows | looks})},
	{name: "lmtime", weight: 2, tells: mtimeFact, operands: takes(operand{aPath, looks})},
	{name: "compare", weight: 6, tells: orderFact, operands: takes(operand{aPath, follows | looks}, operand{aPath, follows | looks})},
	{name: "access", weight: 4, operands: takes(operand{aPath, follows}, operand{someRights, 0})},
	{name: "laccess", weight: 1, operands: takes(operand{aPath, 0}, operand{someRights, 0})},
	{name: "list", weight: 5, tells: listingFact, operands: takes(operand{aPathOrDescriptor, follows})},
	{name: "readlink", weight: 2, operands: takes(operand{aPath, 0})},
	{name: "run", weight: 1, operands: takes(operand{aPath, follows | reads})},
	{name: "chdir", weight: 2, operands: takes(operand{aPlainPath, follows})},
	{name: "chdir", weight: 1, operands: takes(operand{aDescriptor, 0})},
	{name: "getcwd", weight: 1, tells: placeFact},
	{name: "getenv", weight: 3, operands: takes(operand{aVariable, 0})},
	{name: "getumask", weight: 1},
	{name: "umask", weight: 1, operands: takes(operand{aUmask, 0})},
	{name: "warn", weight: 1, operands: takes(operand{aText, 0})},
	{name: "exit", weight: 1, operands: takes(operand{aSize, 0})},
	{name: "pause"},

	{name: "write", weight: 8, operands: takes(operand{aPath, follows | empties}, operand{aText, 0})},
	{name: "write", weight: 6, operands: takes(operand{aDescriptor, alters}, operand{aText, 0})},
	{name: "append", weight: 3, operands: takes(operand{aPath, follows | alters}, operand{aText, 0})},
	{name: "stamp", weight: 1, operands: takes(operand{aPath, follows | empties})},
	{name: "copy", weight: 3, operands: takes(operand{aPath, follows | reads}, operand{aPath, follows | empties})},
	{name: "truncate", weight: 2, operands: takes(operand{aPlainPath, follows | alters}, operand{aSize, 0})},
	{name: "truncate", weight: 2, operands: takes(operand{aDescriptor, alters}, operand{aSize, 0})},
	{name: "chmod", weight: 4, operands: takes(operand{aPathOrDescriptor, follows | alters}, operand{aMode, 0})},
	{name: "touch", weight: 2, operands: takes(operand{aPathOrDescriptor, follows | alters})},
	{name: "backdate", weight: 2, operands: takes(operand{aPathOrDescriptor, follows | alters})},
	{name: "symlink", weight: 3, operands: takes(operand{aTarget, 0}, operand{aPath, makes})},
	{name: "link", weight: 3, operands: takes(operand{aPath, moves}, operand{aPath, makes})},
	{name: "linkfollow", weight: 2, operands: takes(operand{aPathOrDescriptor, follows | moves}, operand{aPath, makes})},
	{name: "rename", weight: 7, operands: takes(operand{aPath, moves}, operand{aPath, makes})},
	{name: "noreplace", weight: 2, operands: takes(operand{aPath, moves}, operand{aPath, makes})},
	{name: "exchange", weight: 2, operands: takes(operand{aPath, moves}, operand{aPath, moves})},
	{name: "unlink", weight: 5, operands: takes(operand{aPath, makes})},
	{name: "rmdir", weight: 3, operands: takes(operand{aPath, makes})},
	{name: "mkdir", weight: 5, operands: takes(operand{aPath, makes})},
	{name: "mknod", weight: 1, operands: takes(operand{aPath, makes})},

	// These are what tools do, and only a runner takes them.
	{name: "compile", keepsFiles: true, operands: takes(operand{aPlainPath, follows | reads | makes}, operand{aPlainPath, follows | reads})},
	{name: "fetch", keepsFiles: true, tells: packageFact, operands: takes(operand{aPlainPath, follows | reads | makes})},
	{name: "score", keepsFiles: true, operands: takes(operand{aPlainPath, follows | reads | makes})},
	{name: "survey", operands: takes(operand{aPlainPath, follows}, operand{aText, 0})},
	{name: "emit", operands: takes(operand{aPlainPath, looks | makes}, operand{aText, 0})},
	{name: "staged", operands: takes(operand{aPlainPath, follows | reads})},
}

// shellFunctions print what steps.c would, and hide what it hides: a folder's size, and the clock.
// $recent is a file of recentMtime. compare returns 9 for "older", to give a guard something to go by.
var shellFunctions = map[string]string{
	"status": `status() { r=$(stat -c '%F %a %s' "$@") || return; case $r in directory*) r=${r% *} ;; esac; echo "$r"; }`,
	"mtime":  `mtime() { r=$(stat -c %.9Y "$@") || return; case $r in 1[45]*) echo "$r" ;; *) echo recent ;; esac; }`,
	"compare": `compare() { [ -e "$1" ] && [ -e "$2" ] || return; ` +
		`if [ ! "$1" -ot "$recent" ] && [ ! "$2" -ot "$recent" ]; then echo same; ` +
		`elif [ "$1" -nt "$2" ]; then echo newer; elif [ "$1" -ot "$2" ]; then echo older; return 9; else echo same; fi; }`,
}

// utilities are the operations of a shell. Each that depends on the order of a listing sorts or drops what it says.
var utilities = []operation{
	{name: "read", weight: 5, script: `cat %1`, operands: takes(operand{aPlainPath, follows | reads})},
	{name: "line", weight: 3, script: `read -r r <%1 && echo "$r"`, operands: takes(operand{aPlainPath, follows | reads})},
	{name: "grep", weight: 2, script: `grep -c 1 %1`, operands: takes(operand{aPlainPath, follows | reads})},
	{name: "cmp", weight: 1, tells: inodeFact, script: `cmp -s %1 %2`, operands: takes(operand{aPlainPath, follows | reads}, operand{aPlainPath, follows | reads})},
	{name: "test", weight: 8, script: `[ %1 %2 ]`, operands: takes(operand{aFileTest, 0}, operand{aPlainPath, follows})},
	{name: "size", weight: 2, script: `[ ! -d %1 ] && [ -s %1 ]`, operands: takes(operand{aPlainPath, follows | looks})},
	{name: "status", weight: 2, tells: statusFact, script: `status -L %1`, operands: takes(operand{aPlainPath, follows | looks})},
	{name: "status", weight: 2, tells: statusFact, script: `status %1`, operands: takes(operand{aPlainPath, looks})},
	{name: "mtime", weight: 3, tells: mtimeFact, script: `mtime -L %1`, operands: takes(operand{aPlainPath, follows | looks})},
	{name: "compare", weight: 6, tells: orderFact, script: `compare %1 %2`, operands: takes(operand{aPlainPath, follows | looks}, operand{aPlainPath, follows | looks})},
	{name: "ls", weight: 2, tells: listingFact, script: `ls -AF %1 2>/dev/null`, operands: takes(operand{aPlainPath, follows})},
	{name: "glob", weight: 3, tells: listingFact, script: `echo %1/*`, operands: takes(operand{aPlainPath, follows})},
	{name: "find", weight: 1, tells: listingFact, script: `find %1 -printf '%p %y\n' 2>&1 | sort`, operands: takes(operand{aPlainPath, 0})},
	{name: "readlink", weight: 1, script: `readlink -v %1`, operands: takes(operand{aPlainPath, 0})},
	// coreutils' realpath never ends on a symlink that leads below itself, so test goes first.
	{name: "realpath", weight: 1, tells: placeFact, script: `test -e %1 && realpath %1`, operands: takes(operand{aPlainPath, follows | looks})},
	{name: "run", weight: 1, script: `(PATH=.; %1)`, operands: takes(operand{aPlainPath, follows | reads})},
	{name: "which", weight: 1, script: `(PATH=e:d:.; command -v a)`},
	{name: "cd", weight: 2, script: `cd -P %1`, operands: takes(operand{aPlainPath, follows})},
	{name: "pwd", weight: 1, tells: placeFact, script: `pwd`},
	{name: "getenv", weight: 3, script: `echo "${%1-unset}"; [ "$%1" = 1 ]`, operands: takes(operand{aVariable, 0})},
	{name: "getumask", weight: 1, script: `umask`},
	{name: "umask", weight: 1, script: `umask %1`, operands: takes(operand{aUmask, 0})},
	{name: "warn", weight: 1, script: `echo warning %1 >&3`, operands: takes(operand{aText, 0})},
	{name: "exit", weight: 1, script: `exit %1`, operands: takes(operand{aSize, 0})},
	{name: "pause", script: `cat "$FCACHE_DIR/` + pausePipe + `" 2>/dev/null || :`},

	{name: "get", weight: 3, script: `$fcache get n`},
	{name: "incr", weight: 2, script: `$fcache incr n`},
	{name: "nested", weight: 2, script: `$fcache run --quiet --trace -- cat %1`, operands: takes(operand{aPlainPath, follows | reads})},

	{name: "write", weight: 8, script: `echo %2 >%1`, operands: takes(operand{aPlainPath, follows | empties}, operand{aText, 0})},
	{name: "append", weight: 3, script: `echo %2 >>%1`, operands: takes(operand{aPlainPath, follows | alters}, operand{aText, 0})},
	{name: "noclobber", weight: 2, script: `(set -C; echo %2 >%1)`, operands: takes(operand{aPlainPath, follows | makes}, operand{aText, 0})},
	{name: "stamp", weight: 1, script: `echo "made in the folder that is at $top" >%1`, operands: takes(operand{aPlainPath, follows | empties})},
	{name: "putenv", weight: 1, script: `echo "${%2-unset}" >%1`, operands: takes(operand{aPlainPath, follows | empties}, operand{aVariable, 0})},
	{name: "index", weight: 1, script: `ls "$top" >%1`, operands: takes(operand{aPlainPath, follows | empties})},
	{name: "copy", weight: 4, tells: inodeFact, script: `cp -T %1 %2`, operands: takes(operand{aPlainPath, follows | reads}, operand{aPlainPath, follows | empties})},
	{name: "install", weight: 1, tells: inodeFact, script: `install -T %1 %2`, operands: takes(operand{aPlainPath, follows | reads}, operand{aPlainPath, makes})},
	{name: "sed", weight: 2, script: `sed -i s/^1/2/ %1 2>/dev/null`, operands: takes(operand{aPlainPath, follows | reads | makes})},
	{name: "sort", weight: 1, script: `sort -o %1 %1`, operands: takes(operand{aPlainPath, follows | reads | empties})},
	{name: "truncate", weight: 1, script: `truncate -s %2 %1`, operands: takes(operand{aPlainPath, follows | alters}, operand{aSize, 0})},
	{name: "chmod", weight: 2, script: `chmod %2 %1`, operands: takes(operand{aPlainPath, follows | alters}, operand{aMode, 0})},
	{name: "chmodx", weight: 1, script: `chmod +x %1`, operands: takes(operand{aPlainPath, follows | alters})},
	{name: "touch", weight: 3, script: `touch %1`, operands: takes(operand{aPlainPath, follows | alters})},
	{name: "backdate", weight: 1, script: `touch -d @1400000000 %1`, operands: takes(operand{aPlainPath, follows | alters})},
	{name: "symlink", weight: 1, script: `ln -sT %1 %2`, operands: takes(operand{aTarget, 0}, operand{aPlainPath, makes})},
	{name: "relink", weight: 1, script: `rm -f %2 && ln -sT %1 %2`, operands: takes(operand{aTarget, 0}, operand{aPlainPath, makes})},
	{name: "link", weight: 2, tells: inodeFact, script: `ln -fT %1 %2`, operands: takes(operand{aPlainPath, moves}, operand{aPlainPath, makes})},
	{name: "rename", weight: 5, tells: inodeFact, script: `mv -fT %1 %2`, operands: takes(operand{aPlainPath, moves}, operand{aPlainPath, makes})},
	{name: "noreplace", weight: 1, tells: inodeFact, script: `mv -nT %1 %2`, operands: takes(operand{aPlainPath, moves}, operand{aPlainPath, makes})},
	{name: "unlink", weight: 3, script: `rm -f %1`, operands: takes(operand{aPlainPath, makes})},
	{name: "rmtree", weight: 3, script: `rm -rf %1 2>/dev/null`, operands: takes(operand{aPlainPath, makes})},
	{name: "rmdir", weight: 2, script: `rmdir %1`, operands: takes(operand{aPlainPath, makes})},
	{name: "mkdir", weight: 3, script: `mkdir %1`, operands: takes(operand{aPlainPath, makes})},
	{name: "mkdirs", weight: 2, script: `mkdir -p %1`, operands: takes(operand{aPlainPath, makes})},
}

// changesFiles leaves out open, for which it depends on the flags.
func (op *operation) changesFiles() bool {
	for _, each := range op.operands {
		if each.use&changes != 0 {
			return true
		}
	}
	return false
}

func (op *operation) usesCounter() bool { return op.name == "get" || op.name == "incr" }
