package usage

import (
	"errors"
	"os"
	"time"

	"fcache/filecache/internal/osfs"
)

const (
	logFile = "usage.log"
	// A log is long once it passes both leastLongLog and the snapshot's size, so
	// that folding costs each event the same however many entries there are.
	leastLongLog = 256 << 10
	// appendLock is the offset of a byte of the log, far past any content. Appenders
	// share a lock on it, and whoever folds the log takes that lock alone.
	appendLock = 1 << 60
	// appendTries is how often an appender starts again after a fold took its log away.
	appendTries = 3
	// A fold waits for appends in flight at most foldTries times, for foldPause each.
	foldTries = 50
	foldPause = time.Millisecond
)

// Append adds encoded events to the log, and reports whether the log is long
// enough to Compact. If it keeps meeting folds, it drops the events and does not wait.
func (j Journal) Append(events []byte) (long bool, err error) {
	for range appendTries {
		log, size, err := j.openLogToAppend()
		if err != nil {
			return false, err
		}
		if log == nil {
			continue
		}
		_, err = log.Write(events)
		err = errors.Join(err, log.Close())
		return j.isLong(size + int64(len(events))), err
	}
	return false, nil
}

// openLogToAppend opens the log and takes its appendLock. If it returns neither a
// file nor an error, the log that it found was unusable, and the next try starts a new one.
func (j Journal) openLogToAppend() (log *osfs.File, size int64, err error) {
	log, err = j.Dir.Open(logFile, os.O_RDWR|os.O_APPEND|os.O_CREATE)
	if err != nil {
		return nil, 0, err
	}
	locked := j.lockToAppend(log)
	stat, err := log.Stat()
	beingFolded := !locked || stat.Links == 0
	switch {
	case err != nil:
	case !stat.Mode.IsRegular():
		err = j.Dir.Remove(logFile)
	case !beingFolded:
		return log, stat.Size, nil
	}
	return nil, 0, errors.Join(err, log.Close())
}

// lockToAppend takes the appendLock alone on NFS, where two clients' appends could overwrite each other.
func (j Journal) lockToAppend(log *osfs.File) (locked bool) {
	if j.Dir.OnNFS() {
		return awaitAppenders(log)
	}
	locked, _ = log.Lock(appendLock, osfs.TryShared)
	return locked
}

func (j Journal) isLong(logSize int64) bool {
	if logSize < leastLongLog {
		return false
	}
	snapshot, _ := osfs.Lstat(j.Dir.MetaPath(snapshotFile))
	return logSize > snapshot.Size
}

// takeLog removes the log and returns its events. The removal comes first: a kill
// then loses the events, whereas the other order would count them twice.
func (j Journal) takeLog() []byte {
	log, err := j.Dir.Open(logFile, os.O_RDWR)
	if err != nil {
		return nil
	}
	defer log.Close()
	if j.Dir.Remove(logFile) != nil {
		return nil
	}
	awaitAppenders(log)
	events, _ := log.ReadAll(maxFileSize)
	return events
}

// awaitAppenders lets appends in flight land, and reports whether it then has the appendLock
// alone. It gives up soon, since an appender may be a stopped process.
func awaitAppenders(log *osfs.File) (held bool) {
	for range foldTries {
		if held, err := log.Lock(appendLock, osfs.TryExclusive); held || err != nil {
			return held
		}
		time.Sleep(foldPause)
	}
	return false
}
