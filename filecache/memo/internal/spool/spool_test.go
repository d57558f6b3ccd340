package spool

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestAStreamComesBackWholeAndLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	s := New(dir)
	defer s.Close()
	var want []byte
	for i := range 10 {
		piece := bytes.Repeat([]byte{byte(i)}, maxInMemory/3)
		if _, err := s.Write(piece); err != nil {
			t.Fatal(err)
		}
		want = append(want, piece...)
		if got, err := io.ReadAll(s.Reader()); !bytes.Equal(got, want) || err != nil {
			t.Fatalf("after %d pieces: %d bytes of %d, %v", i+1, len(got), len(want), err)
		}
	}
	if len(s.buffer) > maxInMemory {
		t.Errorf("%d bytes are in memory", len(s.buffer))
	}
	if names, _ := os.ReadDir(dir); len(names) > 0 && runtime.GOOS != "windows" {
		t.Errorf("a kill would leave %v", names)
	}
	file, err := s.File()
	if err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(file); !bytes.Equal(got, want) || err != nil {
		t.Errorf("the file has %d bytes of %d, %v", len(got), len(want), err)
	}
	s.Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestAFailedWriteLosesNothingBeforeIt(t *testing.T) {
	nowhere := filepath.Join(t.TempDir(), "absent")
	t.Setenv("TMPDIR", nowhere)
	s := New(nowhere)
	_, _ = s.Write([]byte("kept"))
	n, err := s.Write(make([]byte, maxInMemory))
	if n != 0 || err == nil {
		t.Errorf("with no folder for its file, Write gave %d, %v", n, err)
	}
	if got, _ := io.ReadAll(s.Reader()); string(got) != "kept" {
		t.Errorf("the spool holds %.20q", got)
	}
}
