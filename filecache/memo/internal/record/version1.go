package record

// This file reads the records of the first release.

import (
	"crypto/sha256"
	"slices"
	"strings"
)

// parseVersion1Head reads the two counted lists that stand in the place of the fields.
func (r *Record) parseVersion1Head(in *decoder) {
	partCount := in.number(maxListLength)
	for i := int64(0); i < partCount && in.ok; i++ {
		name := in.text()
		fingerprint := in.text()
		r.Parts = append(r.Parts, Part{Name: name, Fingerprint: fingerprint})
	}
	outputCount := in.number(maxListLength)
	for i := int64(0); i < outputCount && in.ok; i++ {
		r.Outputs = append(r.Outputs, in.text())
	}
}

// parseVersion1Files reads files that each have their whole path below their output, and their uncompressed content.
func (r *Record) parseVersion1Files(in *decoder) {
	var streamSize int64
	var previousNames []string
	for {
		kind := Kind(in.number(int64(Link)))
		if kind == end {
			return
		}
		f := File{Kind: kind, streamOffset: streamSize}
		f.Output = int32(in.number(maxListLength))
		path := in.text()
		f.Perm = uint16(in.number(maxPerm))
		switch kind {
		case Link:
			f.Target = in.text()
		case Regular:
			content := in.skipText()
			r.addUncompressedBlocks(content, streamSize)
			f.Size = content.size
			streamSize += content.size
		default:
			in.skipText()
		}

		var names []string
		if path == "." {
			outputIsRepeated := slices.ContainsFunc(r.Files, func(other File) bool { return other.Output == f.Output })
			in.require(!outputIsRepeated)
		} else {
			names = strings.Split(path, "/")
			f.Depth = int32(len(names))
			f.Name = names[len(names)-1]
			// addFile puts the file in a folder on the previous file's path, so that must be the folder which it names.
			in.require(startsWith(previousNames, names[:len(names)-1]))
			in.require(len(r.Files) > 0 && r.Files[len(r.Files)-1].Output == f.Output)
		}
		r.Files = addFile(in, r.Files, f)
		previousNames = names
	}
}

func startsWith(names, start []string) bool {
	return len(names) >= len(start) && slices.Equal(names[:len(start)], start)
}

// addUncompressedBlocks describes a file's content as blocks, so that an Unpacker can read it.
func (r *Record) addUncompressedBlocks(content span, streamOffset int64) {
	for done := int64(0); done < content.size; done += blockSize {
		size := min(content.size-done, blockSize)
		encoded := span{offset: content.offset + done, size: size}
		r.blocks = append(r.blocks, block{encoded: encoded, streamOffset: streamOffset + done, size: size})
	}
}

// FillSums gives digests to the files of a version 1 record, which has none. It does nothing to a later record.
func (r *Record) FillSums() error {
	if r.Version != 1 {
		return nil
	}
	unpacker := Unpacker{Record: r}
	for i := range r.Files {
		f := &r.Files[i]
		hasSum := f.Sum != [sha256.Size]byte{}
		if f.Kind != Regular || hasSum {
			continue
		}
		hash := sha256.New()
		if err := unpacker.Copy(hash, f); err != nil {
			return err
		}
		hash.Sum(f.Sum[:0])
	}
	return nil
}
