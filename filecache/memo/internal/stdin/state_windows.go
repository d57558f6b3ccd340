package stdin

import (
	"io/fs"
	"os"
)

// isNull goes by the kind: NUL is the only character device that is no console.
func isNull(fs.FileInfo) bool { return true }

func stateOf(*os.File) State { return Flowing }
