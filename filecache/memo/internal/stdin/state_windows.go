package stdin

import (
	"io/fs"
	"os"
)

// isNull is asked only about a character device that is no console, and NUL is the only such device.
func isNull(fs.FileInfo) bool { return true }

func stateOf(*os.File) State { return Flowing }
