package oserr

import (
	"io"
	"os"
	"testing"

	"fcache/internal/skiplog"
)

func TestAWriteToAPipeThatNobodyReads(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer writer.Close()
	_ = reader.Close()
	if _, err := writer.WriteString("x"); !ReaderLeft(err) || Full(err) {
		t.Errorf("%v is misjudged", err)
	}
}

func TestAWriteToAFullDevice(t *testing.T) {
	device, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		skiplog.Skip(t, "needs /dev/full")
	}
	defer device.Close()
	if _, err := device.WriteString("x"); !Full(err) || ReaderLeft(err) {
		t.Errorf("%v is misjudged", err)
	}
}

func TestOtherErrorsAreNeither(t *testing.T) {
	_, notFound := os.Open("absent")
	for _, err := range []error{nil, io.EOF, notFound} {
		if ReaderLeft(err) || Full(err) {
			t.Errorf("%v is misjudged", err)
		}
	}
}
