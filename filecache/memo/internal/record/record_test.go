package record

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"fcache/filecache"
)

func section(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// sample has three bytes of stdout around one of stderr, and a folder with a file.
func sample() []byte {
	head := Head{ExitCode: 3, Parts: []Part{{"command", "abcd"}}, Outputs: []string{"out"}}
	const stdout, stderr = false, true
	data := AppendFrame(head.Encode(), stdout, 2)
	data = append(AppendFrame(data, stderr, 1), 'e')
	data = AppendEnd(AppendFrame(data, stdout, 1))
	packed := bytes.NewBuffer(data)
	packer := NewPacker(packed)
	sum, _ := packer.Add(strings.NewReader(content), int64(len(content)))
	_ = packer.Close()
	data = (&File{Kind: Folder}).AppendTo(AppendCount(packed.Bytes(), 2))
	return (&File{Kind: Regular, Name: "f", Depth: 1, Size: int64(len(content)), Sum: sum}).AppendTo(data)
}

var content = strings.Repeat("compressible ", 500)

func TestAFieldOfALaterVersionIsPassedOverOnlyIfItIsEven(t *testing.T) {
	for tag, want := range map[byte]error{100: nil, 101: filecache.ErrNewerFormat} {
		if _, err := Parse(section([]byte{latestVersion, 0, tag, 1, 'x', end, end}), 0); !errors.Is(err, want) {
			t.Errorf("field %d: %v", tag, err)
		}
	}
}

func TestContentsComeBackWhereverTheBlocksEnd(t *testing.T) {
	sizes := []int{0, 1, blockSize - 1, 1, blockSize, 0, 2*blockSize + 5, 7, leastCompressed, 0}
	data := bytes.NewBuffer(AppendEnd((&Head{Outputs: []string{"*"}}).Encode()))
	packer := NewPacker(data)
	table := AppendCount(nil, len(sizes))
	noise := rand.NewChaCha8([32]byte{})
	for i, size := range sizes {
		source := io.Reader(noise)
		if i%3 == 0 {
			source = strings.NewReader(strings.Repeat(content, 400))
		}
		sum, err := packer.Add(source, int64(size))
		if err != nil {
			t.Fatal(err)
		}
		table = (&File{Kind: Regular, Size: int64(size), Sum: sum}).AppendTo(table)
	}
	err := packer.Close()
	r, parseErr := Parse(section(append(data.Bytes(), table...)), 0)
	if err != nil || parseErr != nil || data.Len() > 3*blockSize {
		t.Fatal(err, parseErr, data.Len())
	}
	unpacker := Unpacker{Record: r}
	for i, f := range slices.Backward(r.Files) {
		var got bytes.Buffer
		err := unpacker.Copy(&got, &f)
		if err != nil || got.Len() != sizes[i] || sha256.Sum256(got.Bytes()) != f.Sum {
			t.Errorf("file %d: %d bytes, %v", i, got.Len(), err)
		}
	}
}

func TestReplayKeepsTheOrderOfTheStreams(t *testing.T) {
	r, err := Parse(section(sample()), 3)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	stdout := func(size int64) error {
		_, err := out.WriteString(strings.Repeat("o", int(size)))
		return err
	}
	err = r.Replay(stdout, &out)
	if out.String() != "ooeo" || r.ExitCode != 3 || len(r.Files) != 2 || err != nil {
		t.Errorf("%q, %+v, %v", &out, r, err)
	}
}

func TestARecordCutShortOrOfAnotherValueIsRefused(t *testing.T) {
	for size := range len(sample()) {
		if _, err := Parse(section(sample()[:size]), 3); err == nil {
			t.Errorf("accepted the first %d bytes", size)
		}
	}
	for _, stdoutSize := range []int64{2, 4} {
		if _, err := Parse(section(sample()), stdoutSize); !errors.Is(err, filecache.ErrDamaged) {
			t.Errorf("with %d bytes of stdout: %v", stdoutSize, err)
		}
	}
}

func TestEveryFieldComesBack(t *testing.T) {
	want := Head{
		ExitCode: 3, Directory: "/dir", Parts: []Part{{"command", "abcd"}}, Outputs: []string{"a", "b"}, FromNothing: true,
		Umask: new(uint16(0o027)), InputUse: 2, Stdin: "stdin", ExpiresFrom: "field", Trace: "trace",
		Sets: []string{"one", "two"}, Listing: []byte("listing"),
		Accounts: []byte("accounts"), Scratch: []byte("scratch"), HasAfter: true,
	}
	data := AppendCount(AppendEnd(withTable(want)), 0)
	r, err := Parse(section(data), 0)
	if err != nil {
		t.Fatal(err)
	}
	got := r.Head
	got.Sets = r.ReadSets()
	got.Listing, _ = r.ReadListing()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if exitCode, directory, ok := Glance(section(data)); exitCode != 3 || directory != "/dir" || !ok {
		t.Errorf("at a glance: %d, %q, %v", exitCode, directory, ok)
	}
}

func TestOnlyATracedRecordIsOfVersion4(t *testing.T) {
	for want, head := range map[string]Head{
		"\x02\x00\x02\x01d\x00": {Directory: "d"},
		"\x02\x00\x16\x01a\x00": {Accounts: []byte("a")},
		"\x04\x00\x0e\x01t\x00": {Trace: "t"},
		"\x04\x00\x10\x01s\x00": {Sets: []string{"s"}},
	} {
		if got := string(head.Encode()); got != want {
			t.Errorf("%+v is encoded as %q", head, got)
		}
	}
	if _, err := Parse(section([]byte{latestVersion + 1, 0, end, end}), 0); !errors.Is(err, filecache.ErrNewerFormat) {
		t.Errorf("a later version: %v", err)
	}
}

// withTable returns an attachment with no frames and no blocks.
func withTable(head Head, files ...File) []byte {
	data := AppendCount(AppendEnd(AppendEnd(head.Encode())), len(files))
	for _, f := range files {
		data = f.AppendTo(data)
	}
	return data
}

func TestOnlyTreesAreAccepted(t *testing.T) {
	head := Head{Outputs: []string{"out"}}
	top := File{Kind: Folder}
	file := func(depth int32, name string) File { return File{Kind: Regular, Depth: depth, Name: name} }
	sound := withTable(head, top, File{Kind: Folder, Depth: 1, Name: "a"}, file(2, "z"), file(1, "b"))
	if r, err := Parse(section(sound), 0); err != nil || r.Files[2].Parent != 1 || r.Files[3].Parent != 0 {
		t.Fatalf("a sound tree: %+v, %v", r, err)
	}
	for flaw, files := range map[string][]File{
		"a name that leads up":            {top, file(1, "..")},
		"a name with a slash":             {top, file(1, "a/b")},
		"a name twice":                    {top, file(1, "a"), file(1, "a")},
		"a file below a symlink":          {{Kind: Link, Target: "/"}, file(1, "a")},
		"a file with no folder":           {file(1, "a")},
		"a level left out":                {top, file(2, "a")},
		"a written file in a kept folder": {{Kind: Folder, Kept: true}, file(1, "a")},
		"a hard link to a folder":         {top, {Kind: HardLink, Depth: 1, Name: "a"}},
		"content that no block holds":     {{Kind: Regular, Size: 1}},
		"an output that is not declared":  {{Kind: Folder, Output: 1}},
		"a removal":                       {top, {Kind: Removed, Depth: 1, Name: "a"}},
		"an exact mtime":                  {{Kind: Regular, HasModTime: true}},
		"a hard link to a later file":     {top, {Kind: HardLink, Depth: 1, Name: "a", First: 2}, file(1, "b")},
		"a setuid bit":                    {{Kind: Regular, Perm: 0o4755}},
	} {
		if _, err := Parse(section(withTable(head, files...)), 0); !errors.Is(err, filecache.ErrDamaged) {
			t.Errorf("%s: %v", flaw, err)
		}
	}
}

// version1Sample has the output "o", which is a folder, and in it the file "f", which holds "x".
const version1Sample = "\x01\x00\x00\x01\x01o\x00\x02\x00\x01.\x00\x00\x01\x00\x01f\x00\x01x\x00"

func TestAVersion1RecordIsRead(t *testing.T) {
	r, err := Parse(section([]byte(version1Sample)), 0)
	if err != nil {
		t.Fatal(err)
	}
	if err := r.FillSums(); err != nil || len(r.Files) != 2 || r.Files[1].Sum != sha256.Sum256([]byte("x")) {
		t.Errorf("%+v, %v", r.Files, err)
	}
	inUnlistedFolder := strings.Replace(version1Sample, "\x01f", "\x03d/f", 1)
	if _, err := Parse(section([]byte(inUnlistedFolder)), 0); !errors.Is(err, filecache.ErrDamaged) {
		t.Errorf("a file in a folder that the record lacks: %v", err)
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(sample(), int64(3))
	f.Add([]byte(version1Sample), int64(0))
	f.Fuzz(func(t *testing.T, data []byte, stdoutSize int64) {
		r, err := Parse(section(data), max(stdoutSize, 0))
		if err != nil {
			return
		}
		unpacker := Unpacker{Record: r}
		for i, p := range r.Files {
			isInEarlierFolder := p.Depth > 0 && IsName(p.Name) && int(p.Parent) < i && r.Files[p.Parent].Kind == Folder
			isInTree := p.Depth == 0 || isInEarlierFolder
			if !isInTree || int(p.Output) >= len(r.Outputs) {
				t.Fatalf("accepted %+v", p)
			}
			var got bytes.Buffer
			if p.hasContent() && unpacker.Copy(&got, &p) == nil && int64(got.Len()) != p.Size {
				t.Fatalf("%d bytes of %+v", got.Len(), p)
			}
		}
	})
}
