// Package jobs remembers which entries a named job has touched, across processes.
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
	// A record goes when it has been idle for maxIdle, or most newer ones exist.
	maxIdle = 7 * 24 * time.Hour
	most    = 500
	maxSize = 1 << 30
)

// ErrDamaged means that a job's record no longer lists all that it touched.
var ErrDamaged = errors.New("its record is damaged")

// Set holds entries by ID.
type Set map[uint64]struct{}

func fileOf(job string) string { return folder + "/" + strconv.FormatUint(hash64.Of(job), 16) }

// Load returns what the job has touched. With ErrDamaged it returns what it can still read.
func Load(dir *cachedir.Dir, job string) (Set, error) {
	touched := Set{}
	data, err := dir.ReadFile(fileOf(job), maxSize)
	if osfs.Absent(err) {
		return touched, nil
	}
	for len(data) > 0 {
		var id [1]uint64
		if rows.Read(data, id[:]) {
			touched[id[0]] = struct{}{}
			data = data[rows.Size(1):]
		} else { // a write was cut short, and those after it start at any byte
			err = ErrDamaged
			data = data[1:]
		}
	}
	return touched, err
}

// Resume is Load for a job that is at work. It keeps the record from going idle, and mends it if it is damaged.
func Resume(dir *cachedir.Dir, job string, now time.Time) Set {
	touched, err := Load(dir, job)
	if errors.Is(err, ErrDamaged) {
		touched = mend(dir, job)
	}
	if len(touched) > 0 {
		_ = osfs.SetModTime(dir.MetaPath(fileOf(job)), now.UnixNano())
	} else {
		Prune(dir, now)
	}
	return touched
}

// mend rewrites a record with the IDs that are whole, and returns those.
func mend(dir *cachedir.Dir, job string) Set {
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(fileOf(job)))
	if err != nil {
		return Set{}
	}
	defer release()
	touched, err := Load(dir, job)
	if errors.Is(err, ErrDamaged) { // unless another process has mended it meanwhile
		var data []byte
		for id := range touched {
			data = rows.Append(data, id)
		}
		_ = dir.Replace(fileOf(job), data, false)
	}
	return touched
}

// Add remembers one more entry.
func Add(dir *cachedir.Dir, job string, id uint64) error {
	// Without the lock, the ID could go to a file that mend is replacing.
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(fileOf(job)))
	if err != nil {
		return err
	}
	defer release()
	f, err := dir.Open(fileOf(job), os.O_RDWR|os.O_APPEND|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = f.Write(rows.Append(nil, id))
	return errors.Join(err, f.Close())
}

// Prune removes old records, and returns what went wrong.
func Prune(dir *cachedir.Dir, now time.Time) (faults []error) {
	records := dir.List(folder)
	slices.SortFunc(records, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for i, record := range records {
		if i >= most || now.Sub(record.ModTime()) > maxIdle {
			if err := dir.Remove(folder + "/" + record.Name()); err != nil {
				faults = append(faults, err)
			}
		}
	}
	return faults
}
