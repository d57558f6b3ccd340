// Package jobs remembers which entries a named job has read or written, across processes.
//
// Each job has a log under .fcache/jobs: a file to which each process appends the
// ID of an entry that it touches, as one row of package rows. A log that was cut short
// in the middle of a row loses only that row. Logs that have been idle for long are pruned.
package jobs

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

const (
	folder = "jobs"

	// A log is pruned when it has been idle for maxIdle, or when there are maxLogs newer ones.
	maxIdle = 7 * 24 * time.Hour
	maxLogs = 500

	maxLogSize = 1 << 30
)

// ErrDamaged means that a job's log no longer lists all the entries that the job touched.
var ErrDamaged = errors.New("its record is damaged")

// Set holds entries by ID.
type Set map[uint64]struct{}

// logName returns the name of a job's log under .fcache.
func logName(job string) string { return folder + "/" + strconv.FormatUint(hash64.Of(job), 16) }

func lockLog(dir *cachedir.Dir, job string) (release func(), err error) {
	return lock.Acquire(dir, lock.Meta, hash64.Of(logName(job)))
}

// Load returns the entries that a job has touched. With ErrDamaged it returns those that it can still read.
func Load(dir *cachedir.Dir, job string) (Set, error) {
	data, err := dir.ReadFile(logName(job), maxLogSize)
	if osfs.Absent(err) {
		return Set{}, nil
	}
	touched, intact := parseLog(data)
	if !intact {
		return touched, ErrDamaged
	}
	return touched, err
}

func parseLog(data []byte) (touched Set, intact bool) {
	touched = Set{}
	intact = true
	for len(data) > 0 {
		var id [1]uint64
		if rows.Read(data, id[:]) {
			touched[id[0]] = struct{}{}
			data = data[rows.Size(len(id)):]
		} else {
			// A write was cut short, so the next whole row may start at any byte.
			intact = false
			data = data[1:]
		}
	}
	return touched, intact
}

// Resume is Load for a job that is at work. It keeps the job's log from going idle, and
// repairs the log if it is damaged. A new job prunes the logs, since it is about to add one.
func Resume(dir *cachedir.Dir, job string, now time.Time) Set {
	touched, err := Load(dir, job)
	if errors.Is(err, ErrDamaged) {
		touched = repair(dir, job)
	}
	isNewJob := len(touched) == 0
	if isNewJob {
		Prune(dir, now)
	} else {
		_ = osfs.SetModTime(dir.MetaPath(logName(job)), now.UnixNano())
	}
	return touched
}

// repair rewrites a log with only its intact rows, and returns their IDs.
func repair(dir *cachedir.Dir, job string) Set {
	release, err := lockLog(dir, job)
	if err != nil {
		return Set{}
	}
	defer release()
	touched, err := Load(dir, job)
	if !errors.Is(err, ErrDamaged) { // another process has repaired the log meanwhile
		return touched
	}
	var data []byte
	for id := range touched {
		data = rows.Append(data, id)
	}
	_ = dir.Replace(logName(job), data, cachedir.Unsynced)
	return touched
}

// Add appends an entry's ID to a job's log.
func Add(dir *cachedir.Dir, job string, id uint64) error {
	// Without the lock, the ID could go to a file that repair is about to replace.
	release, err := lockLog(dir, job)
	if err != nil {
		return err
	}
	defer release()
	f, err := dir.Open(logName(job), os.O_RDWR|os.O_APPEND|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = f.Write(rows.Append(nil, id))
	return errors.Join(err, f.Close())
}

// Prune removes old logs. It returns an error for each one that it could not remove.
func Prune(dir *cachedir.Dir, now time.Time) (errs []error) {
	newestFirst := dir.List(folder)
	slices.SortFunc(newestFirst, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for i, log := range newestFirst {
		keep := i < maxLogs && now.Sub(log.ModTime()) <= maxIdle
		if keep {
			continue
		}
		if err := dir.Remove(folder + "/" + log.Name()); err != nil {
			errs = append(errs, err)
		}
	}
	return errs
}
