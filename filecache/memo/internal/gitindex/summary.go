package gitindex

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// Summary is what an index says, apart from the stat data by which git avoids reading files.
type Summary struct {
	// Digest covers each entry's path, mode, object ID, stage and flags. It is the same in two
	// clones of one commit, in every version of the format, and after git has refreshed the index.
	Digest [32]byte
	// HasUntrackedCache means that git trusts the mtimes of folders, in place of listing them.
	HasUntrackedCache bool
}

// Summarize reads an index file. It fails if git's answers could depend on more than a
// Summary covers: for a split index, a file system monitor, or a required extension that is unknown.
func Summarize(path string) (Summary, error) {
	x, err := readIndex(path)
	if err != nil {
		return Summary{}, err
	}
	var summary Summary
	hash := sha256.New()
	fields := binary.BigEndian.AppendUint32([]byte{byte(x.hashSize)}, uint32(len(x.entries)))
	hash.Write(fields)
	for _, e := range x.entries {
		fields = e.appendTo(fields[:0])
		hash.Write(fields)
	}
	for _, e := range x.extensions {
		switch {
		case e.name == "UNTR":
			summary.HasUntrackedCache = true
		case e.followsFromEntries():
		case e.canBeDigested():
			hash.Write(binary.BigEndian.AppendUint32([]byte(e.name), uint32(len(e.body))))
			hash.Write(e.body)
		default:
			return Summary{}, fmt.Errorf("cannot summarize %s: it has the extension %q", path, e.name)
		}
	}
	hash.Sum(summary.Digest[:0])
	return summary, nil
}

func (e entry) appendTo(fields []byte) []byte {
	fields = binary.BigEndian.AppendUint32(fields, e.mode)
	fields = binary.BigEndian.AppendUint16(fields, e.flags)
	fields = binary.BigEndian.AppendUint16(fields, e.moreFlags)
	fields = append(fields, e.objectID...)
	fields = append(fields, e.path...)
	return append(fields, 0)
}

// followsFromEntries is true of the cache of tree objects, the two tables of
// offsets, and the mark of an index that may have sparse folders.
func (e extension) followsFromEntries() bool {
	return e.name == "TREE" || e.name == "EOIE" || e.name == "IEOT" || e.name == "sdir"
}

// canBeDigested reports whether an extension's own bytes are all that it adds to the index.
// Git requires a reader to understand any extension whose name does not start with a capital.
func (e extension) canBeDigested() bool {
	isOptional := 'A' <= e.name[0] && e.name[0] <= 'Z'
	asksAMonitor := e.name == "FSMN"
	return isOptional && !asksAMonitor
}
