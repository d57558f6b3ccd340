package after

// The journal is a tree, written out before the project is touched. It does not say how far
// the restore came: a rollback sees that from what is in the staging folders. format.go has the bytes.

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

const (
	// activeName is the journal's name for as long as the project may be half restored.
	activeName = "journal"
	// idleName is its name before and after that, when it only says where the staging folders are.
	idleName = "plan"

	journalMagic = "fcjournal\x01"
)

var errGarbledJournal = errors.New("its journal is garbled")

// journalHead follows the table.
type journalHead struct {
	Start int64
	Sync  bool
}

// For each file the head is followed by its state, a byte that holds the action and these flags.
const (
	actionMask       = 3
	opensUpFlag      = 4
	startsVolumeFlag = 8
	foundFlag        = 16 // a journalStat follows
)

// journalStat is what a rollback needs to know of what was found at a path.
type journalStat struct {
	Kind          disk.Kind
	Perm          uint16
	Size, ModTime int64
	Inode         uint64
}

func journalPath(top, name string) string { return filepath.Join(top, stagingName, name) }

func (t *tree) encodeJournal() []byte {
	const usualLength = 64 // of all that the journal has for one file
	data := append(make([]byte, 0, usualLength*len(t.files)), journalMagic...)
	data = record.AppendTable(data, t.files)
	data = appendFixed(data, journalHead{Start: t.clock.Start, Sync: t.sync})
	for i := range t.count() {
		dest, found := &t.destinations[i], &t.found[i]
		state := byte(dest.action)
		if dest.opensUp {
			state |= opensUpFlag
		}
		if dest.startsVolume {
			state |= startsVolumeFlag
		}
		if found.Kind == disk.Absent {
			data = append(data, state)
			continue
		}
		data = append(data, state|foundFlag)
		data = appendFixed(data, journalStat{Kind: found.Kind, Perm: found.Perm, Size: found.Size, ModTime: found.ModTime, Inode: found.Inode})
	}
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func appendFixed[T journalHead | journalStat](data []byte, value T) []byte {
	data, _ = binary.Append(data, binary.LittleEndian, &value) // it fails only for a type of no fixed size
	return data
}

func cutFixed[T journalHead | journalStat](data []byte) (value T, rest []byte, ok bool) {
	size, err := binary.Decode(data, binary.LittleEndian, &value)
	return value, data[size:], err == nil
}

// parseJournal trusts a journal no more than a record, since a checkout or an archive may have brought it.
func parseJournal(top string, data []byte) (*tree, bool) {
	checkAt := len(data) - crc32.Size
	if checkAt < 0 || crc32.ChecksumIEEE(data[:checkAt]) != binary.LittleEndian.Uint32(data[checkAt:]) {
		return nil, false
	}
	data, ok := bytes.CutPrefix(data[:checkAt], []byte(journalMagic))
	if !ok {
		return nil, false
	}
	files, data, ok := record.CutAfterTable(data)
	if !ok || len(files) == 0 {
		return nil, false
	}
	t, err := newTree(top, files)
	head, data, ok := cutFixed[journalHead](data)
	if err != nil || !ok {
		return nil, false
	}
	t.clock.Start = head.Start
	t.sync = head.Sync
	t.found = make([]disk.Stat, len(files))
	for i := range t.count() {
		data, ok = t.cutLine(data, i)
		if !ok || !t.isPlausible(i) {
			return nil, false
		}
	}
	return t, len(data) == 0
}

// cutLine reads a file's state, and what was found at its path.
func (t *tree) cutLine(data []byte, i int32) (rest []byte, ok bool) {
	if len(data) == 0 {
		return nil, false
	}
	state := data[0]
	dest := &t.destinations[i]
	dest.action = action(state & actionMask)
	dest.opensUp = state&opensUpFlag != 0
	dest.startsVolume = state&startsVolumeFlag != 0
	if state&foundFlag == 0 {
		return data[1:], true
	}
	found, rest, ok := cutFixed[journalStat](data[1:])
	t.found[i] = disk.Stat{Kind: found.Kind, Perm: found.Perm, Size: found.Size, ModTime: found.ModTime, Inode: found.Inode}
	return rest, ok && found.Kind <= disk.Other && found.Perm <= 0o777
}

// isPlausible reports whether Compare could have chosen a file's action.
func (t *tree) isPlausible(i int32) bool {
	f, dest := &t.files[i], &t.destinations[i]
	switch {
	case i == topIndex:
		return dest.action == leave && dest.startsVolume
	case dest.action == leave:
		return true
	case dest.action == redate:
		return !f.Kept && mayHold(t.found[i], f)
	}
	return !f.Kept && (dest.action == remove) == (f.Kind == record.Removed)
}

// readJournal follows no symlink, and is not held up by a pipe. If the journal is absent, the error passes osfs.Absent.
func readJournal(top, name string) (*tree, error) {
	const maxSize = 1 << 30
	file, err := osfs.Open(journalPath(top, name), os.O_RDONLY|osfs.NoWait)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := file.ReadAll(maxSize)
	if err != nil {
		return nil, err
	}
	t, ok := parseJournal(top, data)
	if !ok {
		return nil, errGarbledJournal
	}
	return t, nil
}

func (t *tree) writeIdleJournal() error {
	return os.WriteFile(journalPath(t.top, idleName), t.encodeJournal(), 0o600)
}

// activateJournal must come after the drafts are whole, and before the first change to the project.
func (t *tree) activateJournal() error {
	if err := renameNew(journalPath(t.top, idleName), journalPath(t.top, activeName)); err != nil {
		return err
	}
	return t.flush()
}

// retireJournal commits a restore or a rollback that has been flushed. Only afterwards may what is in the staging folders be deleted.
func (t *tree) retireJournal() error {
	active := journalPath(t.top, activeName)
	err := renameOver(active, journalPath(t.top, idleName))
	if err != nil && kindAt(active) != disk.Absent {
		// On a full disk there may be no room for the other name.
		if err := removeOne(active); err != nil {
			return err
		}
	}
	if t.sync {
		osfs.SyncDir(t.stagingPath(topIndex))
	}
	return nil
}

// flush waits until all that has been done so far is on the disk. One system call for each volume costs less than one for each file.
func (t *tree) flush() error {
	if !t.sync {
		return nil
	}
	isVolume := func(i int32) bool { return t.destinations[i].startsVolume && kindAt(t.path(i)) == disk.Folder }
	for _, volume := range t.where(isVolume) {
		if err := syncVolume(t.path(volume)); err != nil {
			return err
		}
	}
	return nil
}
