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
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/words"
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

func fileOf(job string) string { return folder + "/" + strconv.FormatUint(words.ID(job), 16) }

// Load returns what the job has touched.
func Load(dir *cachedir.Dir, job string) (Set, error) {
	touched := Set{}
	data, err := dir.ReadFile(fileOf(job), maxSize)
	if osfs.Absent(err) {
		return touched, nil
	}
	for ; err == nil && len(data) > 0; data = data[words.Length(1):] {
		var id [1]uint64
		if !words.Read(data, id[:]) {
			return touched, ErrDamaged
		}
		touched[id[0]] = struct{}{}
	}
	return touched, err
}

// Resume is Load for a job that is at work, and so keeps its record from going idle.
func Resume(dir *cachedir.Dir, job string, now time.Time) Set {
	touched, _ := Load(dir, job)
	if len(touched) > 0 {
		_ = osfs.SetModTime(dir.MetaPath(fileOf(job)), now.UnixNano())
	} else {
		Prune(dir, now)
	}
	return touched
}

// Add remembers one more entry.
func Add(dir *cachedir.Dir, job string, id uint64) error {
	f, err := dir.Open(fileOf(job), os.O_RDWR|os.O_APPEND|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = f.Write(words.Append(nil, id))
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
