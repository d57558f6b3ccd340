//go:build unix

package memo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"fcache/filecache"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/watch"
	"fcache/internal/skiplog"
)

// Records that no fcache would write: an import or a remote can bring any.

type crafted struct {
	kind          record.Kind
	output        int
	path, content string
}

func firstVersion(outputs []string, files []crafted) []byte {
	data := []byte{1, 0, 0, byte(len(outputs))}
	for _, name := range outputs {
		data = record.AppendText(data, name)
	}
	data = append(data, 0)
	for _, f := range files {
		data = binary.AppendUvarint(record.AppendText(append(data, byte(f.kind), byte(f.output)), f.path), 0o755)
		data = record.AppendText(data, f.content)
	}
	return append(data, 0)
}

// secondVersion takes "=NAME" for the root that a glob matched, and a path's first slash, if it has one, for its depth.
func secondVersion(outputs []string, files []crafted) []byte {
	data := bytes.NewBuffer(record.AppendEnd((&record.Head{Outputs: outputs, FromNothing: true}).Encode()))
	packer, table := record.NewPacker(data), record.AppendCount(nil, len(files))
	for _, c := range files {
		f := record.File{Kind: c.kind, Output: int32(c.output), Perm: 0o755, Name: c.path, Depth: 1, Target: c.content}
		if root, isRoot := strings.CutPrefix(c.path, "="); isRoot || c.path == "." {
			f.Name, f.Depth = strings.TrimSuffix(root, c.path), 0
		} else if first, rest, nested := strings.Cut(c.path, "/"); nested && record.IsName(first) {
			f.Name, f.Depth = rest, 2
		}
		if c.kind == record.Regular {
			f.Size = int64(len(c.content))
			f.Sum, _ = packer.Add(strings.NewReader(c.content), f.Size)
		}
		table = f.AppendTo(table)
	}
	_ = packer.Close()
	return append(data.Bytes(), table...)
}

func plant(t *testing.T, cache *filecache.Cache, attachment []byte) {
	w, err := cache.Create("k", filecache.AsRecord(filecache.Record{}))
	check(t, err)
	w.Attach(0)
	_, _ = w.Write(attachment)
	check(t, w.Commit())
}

func TestRestoringWritesOnlyUnderTheDeclaredPaths(t *testing.T) {
	const file, dir, link = record.Regular, record.Folder, record.Link
	outside := t.TempDir()
	folder, out := crafted{dir, 0, ".", ""}, []string{"out"}
	for name, c := range map[string]struct {
		declared, recorded []string
		files              []crafted
		hits               string // the versions that hit
	}{
		"honest":            {out, nil, []crafted{folder, {file, 0, "f", "x"}}, "12"},
		"dot-dot":           {out, nil, []crafted{folder, {file, 0, "../escaped", "x"}}, ""},
		"parent":            {out, nil, []crafted{folder, {dir, 0, "..", ""}, {file, 0, "../escaped", "x"}}, ""},
		"absolute":          {out, nil, []crafted{folder, {file, 0, outside + "/escaped", "x"}}, ""},
		"through a link":    {out, nil, []crafted{folder, {link, 0, "l", outside}, {file, 0, "l/escaped", "x"}}, ""},
		"one name twice":    {out, nil, []crafted{folder, {link, 0, "l", outside}, {dir, 0, "l", ""}, {file, 0, "l/escaped", "x"}}, ""},
		"root is a link":    {out, nil, []crafted{{link, 0, ".", outside}, {file, 0, "escaped", "x"}}, ""},
		"folder, then link": {out, nil, []crafted{folder, {link, 0, ".", outside}, {file, 0, "escaped", "x"}}, ""},
		"link, then folder": {out, nil, []crafted{{link, 0, ".", outside}, folder, {file, 0, "escaped", "x"}}, ""},
		"other output":      {out, []string{"escaped"}, []crafted{{file, 0, ".", "x"}}, ""},
		"unlisted output":   {out, nil, []crafted{folder, {file, 1, ".", "x"}}, ""},
		"named root":        {out, nil, []crafted{{file, 0, "=escaped", "x"}}, ""},
		"nested outputs":    {[]string{"out", "out/escaped"}, nil, []crafted{{link, 0, ".", outside}, {file, 1, ".", "x"}}, "1"},
		"link in the way":   {[]string{"link"}, nil, []crafted{folder, {file, 0, "f", "x"}}, ""},
		"honest glob":       {[]string{"*/f"}, nil, []crafted{{file, 0, "=d/f", "x"}}, "2"},
		"no match":          {[]string{"*.o"}, nil, []crafted{{file, 0, "=escaped", "x"}}, ""},
		"glob, dot-dot":     {[]string{"d/*/*"}, nil, []crafted{{file, 0, "=d/../escaped", "x"}}, ""},
		"glob, absolute":    {[]string{"**/e*"}, nil, []crafted{{file, 0, "=" + outside + "/escaped", "x"}}, ""},
		"glob, user's link": {[]string{"*/f"}, nil, []crafted{{file, 0, "=link/f", "x"}}, ""},
		"glob, its link":    {[]string{"**/o*"}, nil, []crafted{{link, 0, "=o", outside}, {file, 0, "=o/o", "x"}}, ""},
	} {
		if c.recorded == nil {
			c.recorded = c.declared
		}
		for version, encode := range map[string]func([]string, []crafted) []byte{"1": firstVersion, "2": secondVersion} {
			t.Run(name+"/"+version, func(t *testing.T) {
				cache := workspace(t)
				check(t, os.Symlink(outside, "link"))
				plant(t, cache, encode(c.recorded, c.files))
				result, err := Run(t.Context(), cache, Spec{Key: "k", Args: []string{"true"}, Outputs: c.declared})
				check(t, err)
				written, _ := os.ReadDir(outside)
				if _, err := os.Lstat("escaped"); result.Hit != strings.Contains(c.hits, version) || len(written) > 0 || !errors.Is(err, fs.ErrNotExist) {
					t.Errorf("hit %v; wrote %v outside; beside: %v", result.Hit, written, err)
				}
			})
		}
	}
}

func TestARecordThatUnpacksToAnotherSizeIsReplaced(t *testing.T) {
	const size = 5000
	honest := secondVersion([]string{"out"}, []crafted{{record.Regular, 0, ".", strings.Repeat("x", size)}})
	for _, claimed := range []uint64{size - 1000, size - 1, size + 1} {
		cache := workspace(t)
		plant(t, cache, bytes.ReplaceAll(honest, binary.AppendUvarint(nil, size), binary.AppendUvarint(nil, claimed)))
		spec := Spec{Key: "k", Args: shell("test ! -e out && echo mended >out"), Outputs: []string{"out"}}
		call, err := Prepare(cache, spec)
		check(t, err)
		if parsed, err := call.Check(); !parsed {
			t.Fatalf("it fails before it is unpacked, so this tests nothing: %v", err)
		}
		result, err := call.Run(t.Context())
		if left, _ := os.ReadDir("."); result.Hit || !result.Stored || len(left) != 1 || err != nil {
			t.Errorf("said to be %d bytes: %+v, %v; left %v", claimed, result, err, left)
		}
	}
}

func TestATracedRecordOfAnEarlierFormatIsNotReplayedByTrace(t *testing.T) {
	if err := watch.Possible(); err != nil {
		skiplog.Skip(t, err.Error())
	}
	cache := workspace(t)
	spec := Spec{Key: "k", Args: []string{"true"}, Trace: true}
	_, err := Run(t.Context(), cache, spec)
	check(t, err)
	stored, err := open(cache, "k")
	check(t, err)
	stored.close()

	// With the proof of the run just now, only the record's version tells that it has too few conditions.
	attachment := record.AppendEnd((&record.Head{Trace: stored.Trace}).Encode())
	for version, hits := range map[byte]bool{2: false, 3: false, 4: true} {
		attachment[0] = version
		plant(t, cache, attachment)
		if result, err := Run(t.Context(), cache, Spec{Key: "k", Args: spec.Args}); !result.Hit {
			t.Errorf("version %d does not open: %v", version, err)
		}
		if result, err := Run(t.Context(), cache, spec); result.Hit != hits || err != nil {
			t.Errorf("version %d: %+v, %v", version, result, err)
		}
	}
}
