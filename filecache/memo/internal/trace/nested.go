package trace

import (
	"fmt"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
)

// What a cache gives depends on the clock, on a remote, and on the variables that a record's key covers. A trace
// sees none of that, and a hit would not repeat a write. So a command that opens a cache through fcache is not stored.

// noteIfOpeningCache takes any path that the command gives to a call.
func (l *Log) noteIfOpeningCache(p Path) {
	dirPath, isOpening := strings.CutSuffix(p.Text, statefile.OpeningMark)
	if !isOpening {
		return
	}
	dir, _ := l.resolve(Path{Text: dirPath, Follow: true, Thread: p.Thread})
	if dir != nil && !slices.Contains(l.openedCaches, dir) {
		l.openedCaches = append(l.openedCaches, dir)
	}
}

// refuseOpenedCaches lets a cache pass that was there neither before the run nor after it, such as a test's.
func (l *Log) refuseOpenedCaches() error {
	for _, dir := range l.openedCaches {
		if dir.start.Kind != disk.Absent || dir.finalFacts().Kind != disk.Absent {
			return fmt.Errorf("the command itself used the cache in %s, which a hit would not; cache its slow parts one by one", l.show(dir))
		}
	}
	return nil
}
