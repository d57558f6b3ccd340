package outputs

// An output can lie in an input tree, as in "--file . --output f". The key then
// leaves f out. That is right if the command only writes f. It is wrong if the
// command also reads f, as "sort -o f f" does: the user could edit f, the key
// would stay the same, and a hit would overwrite the edit.
//
// So when a command overwrites such a file, it matters who wrote the old content.
// If the same command did, no edit of the user's was in it. To tell, each command
// has a history: a state file of what its last run or hit left in its outputs.

import (
	"encoding/binary"
	"slices"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// provenance is who wrote a file's content. A greater one is less trusted.
type provenance uint8

const (
	// byCommand content owes nothing to the user. A run that overwrites it is stored as usual.
	byCommand provenance = iota
	// byCommandOverUser content replaced the user's, and may have been made from it. A run that
	// overwrites it leaves the file unrestorable: the record answers only while the file stays as the run left it.
	byCommandOverUser
	// byUser content is any that the history lacks. A run that overwrites it is not stored.
	byUser
)

// history is a sorted fingerprint for each file that the command left in its outputs.
type history []uint64

// fingerprint is a hash of a file's path and content, whose lowest bit is byCommand or byCommandOverUser.
func fingerprint(path splitPath, sum digests.Sum, p provenance) uint64 {
	hash := hash64.Mix(path.hash() + binary.LittleEndian.Uint64(sum[:]))
	return hash&^1 | uint64(p)
}

func readHistory(file statefile.File) (h history) {
	data := file.Read()
	for len(data) >= hash64.Size {
		h = append(h, binary.LittleEndian.Uint64(data))
		data = data[hash64.Size:]
	}
	return h
}

func (h history) provenanceOf(path splitPath, sum digests.Sum) provenance {
	for _, p := range [...]provenance{byCommand, byCommandOverUser} {
		if _, found := slices.BinarySearch(h, fingerprint(path, sum, p)); found {
			return p
		}
	}
	return byUser
}

// historyUpdate makes a command's new history, a file at a time.
type historyUpdate struct {
	file      statefile.File
	old, next history
}

func (s *Set) keepsHistory() bool { return s.History != statefile.File{} }

func (s *Set) updateHistory() historyUpdate {
	return historyUpdate{file: s.History, old: readHistory(s.History)}
}

func (u *historyUpdate) addWritten(path splitPath, sum digests.Sum, p provenance) {
	u.next = append(u.next, fingerprint(path, sum, p))
}

// addKept adds a file that was left alone, and so has the provenance that it had.
func (u *historyUpdate) addKept(path splitPath, sum digests.Sum) {
	if p := u.old.provenanceOf(path, sum); p != byUser {
		u.addWritten(path, sum, p)
	}
}

// save writes the state file only if the history has changed, as on most hits it has not.
func (u *historyUpdate) save() {
	slices.Sort(u.next)
	if slices.Equal(u.next, u.old) {
		return
	}
	data := make([]byte, 0, len(u.next)*hash64.Size+statefile.ChecksumSize)
	for _, fingerprint := range u.next {
		data = binary.LittleEndian.AppendUint64(data, fingerprint)
	}
	u.file.Write(data)
}

// End notes in the command's history what the run has left in the outputs. It is for every run, stored or not.
func (r *Run) End() {
	if !r.set.keepsHistory() {
		return
	}
	if r.scanAfter() != nil || r.set.fillSums(r.after, everyFile) != nil {
		return
	}
	ofWritten := byCommand
	if r.lostInput.provenance != byCommand {
		ofWritten = byCommandOverUser
	}
	update := r.set.updateHistory()
	for i := range r.after.files {
		switch file := &r.after.files[i]; {
		case file.Kind == disk.Folder:
		case r.written[i]:
			update.addWritten(file.splitPath, file.sum, ofWritten)
		default:
			update.addKept(file.splitPath, file.sum)
		}
	}
	update.save()
}

// noteInHistory is End for a Restoration that has been restored.
func (r *Restoration) noteInHistory() {
	if !r.set.keepsHistory() {
		return
	}
	update := r.set.updateHistory()
	for i := range r.files {
		f, dest := &r.files[i], &r.destinations[i]
		sum := f.Sum
		if f.Kind == record.Link {
			sum = linkSum(f.Target)
		}
		switch {
		case f.Kind == record.Folder:
		case f.Kept:
			update.addKept(dest.splitPath, sum)
		default:
			update.addWritten(dest.splitPath, sum, byCommand)
		}
	}
	update.save()
}
