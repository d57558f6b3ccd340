package saved

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// reading is some parts of one file that a save has to read.
type reading struct {
	file *file
	// old is the saved row with the same path, or nil.
	old        *file
	first, end int
	// These are the outcome.
	isUnsteady, hasHoles bool
}

// fillParts gives the rows that come from the disk their parts. It packs those that the old listing lacks.
func (s *saving) fillParts(ctx context.Context, units []unit, old []file, oldPacks []pack) error {
	isUsable := map[pieceID]bool{}
	for _, each := range slices.Concat(oldPacks, s.packer.allPacks()) {
		isUsable[each.id] = true
	}
	var unread []reading
	for _, u := range units {
		if !u.isFromDisk || u.isDropped {
			continue
		}
		for i := range u.rows {
			row := &u.rows[i]
			if row.kind != regular || row.size <= 0 {
				continue
			}
			if saved := find(old, row.path); !s.reuseParts(row, saved, isUsable) {
				unread = appendReadings(unread, row, saved)
			}
		}
	}
	return s.readAll(ctx, unread)
}

// reuseParts reports whether it could give a row its parts without reading the file. old may be nil.
func (s *saving) reuseParts(row, old *file, isUsable map[pieceID]bool) bool {
	if wasReadBefore := row.parts != nil; wasReadBefore {
		for i := range row.parts {
			if !takeOldPart(row, old, i) && !isUsable[row.parts[i].pack] {
				return false
			}
		}
		return true
	}
	// An mtime alone cannot vouch for a file, since a tool may set it.
	isUntouched := s.touched != nil && s.touched[row.path] != Changed
	if old == nil || !isUntouched || old.size != row.size || old.modTime != row.modTime {
		return false
	}
	row.parts, row.hasHoles = slices.Clone(old.parts), old.hasHoles
	return true
}

// takeOldPart reports whether the old row, which may be nil, has the same part. If so, the row now uses that.
func takeOldPart(row, old *file, i int) bool {
	if old == nil || i >= len(old.parts) || old.parts[i].sum != row.parts[i].sum || old.sizeOfPart(i) != row.sizeOfPart(i) {
		return false
	}
	row.parts[i] = old.parts[i]
	return true
}

// batchBytes is about how much one goroutine reads at a time.
const batchBytes = 4 * partSize

func appendReadings(readings []reading, row, old *file) []reading {
	const partsAtOnce = batchBytes / partSize
	row.parts = make([]part, partCount(row.size))
	for first := 0; first < len(row.parts); first += partsAtOnce {
		readings = append(readings, reading{file: row, old: old, first: first, end: min(first+partsAtOnce, len(row.parts))})
	}
	return readings
}

func (r *reading) size() int64 {
	return min(r.file.size, int64(r.end)*partSize) - int64(r.first)*partSize
}

// inBatches also returns the size of them all.
func inBatches(readings []reading) (batches [][]reading, total int64) {
	const mostFiles = 256
	for len(readings) > 0 {
		length, size := 0, int64(0)
		for length < min(len(readings), mostFiles) && size < batchBytes {
			size += readings[length].size()
			length++
		}
		batches, readings = append(batches, readings[:length]), readings[length:]
		total += size
	}
	return batches, total
}

func (s *saving) readAll(ctx context.Context, readings []reading) error {
	batches, total := inBatches(readings)
	progress := meter{tell: s.Progress, total: total}
	progress.add(0)
	var mu sync.Mutex
	var builders []*blockBuilder
	err := parallel.Pool{BatchSize: 1, Workers: workerCount()}.Run(len(batches), func() parallel.Worker {
		builder := &blockBuilder{packer: &s.packer}
		mu.Lock()
		defer mu.Unlock()
		builders = append(builders, builder)
		return func(batch, _ int) error { return cmp.Or(ctx.Err(), s.readBatch(batches[batch], builder, &progress)) }
	})
	if err != nil {
		return err
	}
	for _, builder := range builders {
		if err := builder.flush(); err != nil {
			return err
		}
	}
	for _, each := range readings {
		each.file.hasHoles = each.file.hasHoles || each.hasHoles
		if each.isUnsteady {
			each.file.size = unsteady
		}
	}
	return nil
}

func (s *saving) readBatch(batch []reading, builder *blockBuilder, progress *meter) error {
	dirs := openFolders{top: s.folder.Path}
	defer dirs.close()
	var size int64
	for i := range batch {
		r := &batch[i]
		dir, name := dirs.of(r.file.path)
		err := s.read(r, dir, name, builder)
		r.isUnsteady = errors.Is(err, disk.ErrChanged)
		if err != nil && !r.isUnsteady {
			return err
		}
		size += r.size()
	}
	progress.add(size)
	return nil
}

func (s *saving) read(r *reading, dir disk.Dir, name string, builder *blockBuilder) error {
	opened, err := dir.Open(name)
	if paths.Absent(err) {
		return disk.ErrChanged
	}
	if err != nil {
		return err
	}
	defer opened.Close()
	hasZeros := false
	for i := r.first; i < r.end; i++ {
		content, err := builder.room(r.file.sizeOfPart(i))
		if err != nil {
			return err
		}
		if _, err := opened.ReadAt(content, int64(i)*partSize); errors.Is(err, io.EOF) {
			return disk.ErrChanged
		} else if err != nil {
			return err
		}
		hasZeros = hasZeros || disk.HasZeroBlock(content)
		r.file.parts[i].sum = xxhash.Sum64(content)
		if !takeOldPart(r.file, r.old, i) {
			builder.add(&r.file.parts[i], int64(len(content)))
		}
	}
	r.hasHoles = hasZeros && opened.HasHoles()
	after, err := opened.Stat()
	if err == nil && (after.Size != r.file.size || !s.folder.IsMerged && after.ModTime != r.file.modTime) {
		return disk.ErrChanged
	}
	return err
}
