// Package batch answers requests to a cache, a line of JSON each.
//
// Every line that is not blank gets exactly one answer, in order. A bad line
// changes nothing, and does not stop the rest. Answers are sent before any wait
// for more input, so a client may ask and wait by turns.
package batch

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"fcache/filecache"
	"fcache/internal/jsontext"
	"fcache/internal/textin"
)

const (
	// maxLine bounds a request, and the value in an answer.
	maxLine          = 16 << 20
	maxRequestFields = 16
)

var errLongLine = errors.New("the line is over the limit of 16 MiB; use fcache set for a value that large")

// flushingReader calls flush before each read, since a read may have to wait for the client.
type flushingReader struct {
	io.Reader
	flush func() error
}

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.flush(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}

// Serve answers requests until they end. It fails only if it cannot read or write.
func Serve(cache *filecache.Cache, requests io.Reader, answers io.Writer) error {
	out := bufio.NewWriterSize(answers, 64<<10)
	flush := func() error {
		defer cache.Flush()
		return out.Flush()
	}
	in := textin.NewReader(flushingReader{Reader: requests, flush: flush})

	// Every request uses these buffers again.
	var line, answer []byte
	lineReader := bufio.NewReader(nil)
	for number := 1; ; number++ {
		var err error
		line, err = readLine(in, line[:0])
		switch {
		case errors.Is(err, io.EOF):
			return out.Flush()
		case errors.Is(err, errLongLine): // it is answered below, as any bad request is
		case err != nil:
			return errors.Join(err, out.Flush())
		case len(bytes.TrimSpace(line)) == 0:
			continue
		default:
			lineReader.Reset(bytes.NewReader(line))
			answer = append(answer[:0], `{"ok":true`...)
			answer, err = answerRequest(cache, lineReader, answer)
		}
		if err != nil {
			answer = append(answer[:0], `{"ok":false,"error":`...)
			answer = jsontext.AppendString(answer, fmt.Appendf(nil, "line %d: %v", number, err))
		}
		answer = append(answer, "}\n"...)
		if _, err := out.Write(answer); err != nil {
			return err
		}
	}
}

// readLine appends the next line to line. It reads a line that is
// too long to its end without keeping it, and returns errLongLine.
func readLine(in *bufio.Reader, line []byte) ([]byte, error) {
	length := 0
	for {
		piece, err := in.ReadSlice('\n')
		length += len(piece)
		if length <= maxLine {
			line = appendPiece(line, piece)
		}
		endsWithoutNewline := errors.Is(err, io.EOF) && length > 0
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil && !endsWithoutNewline:
			return line, err
		case length > maxLine:
			return line, errLongLine
		}
		return line, nil
	}
}

// appendPiece leaves less garbage than append, which grows a large slice by only a quarter at a time.
func appendPiece(line, piece []byte) []byte {
	const largeLine = 1 << 20
	if need := len(line) + len(piece); need > cap(line) {
		capacity := 2 * need
		if need > largeLine {
			capacity = maxLine // the pages that stay untouched cost nothing
		}
		line = append(make([]byte, 0, capacity), line...)
	}
	return append(line, piece...)
}

// answerRequest carries out the request in line, and appends the fields of its result to answer.
func answerRequest(cache *filecache.Cache, line *bufio.Reader, answer []byte) ([]byte, error) {
	scanner := jsontext.NewScanner(line, maxLine)
	members, err := scanner.Object(maxRequestFields)
	if err != nil {
		return answer, err
	}
	if _, err := scanner.Peek(); err == nil {
		return answer, errors.New("more follows the request; write one a line")
	}
	fields := jsontext.NewFields(members)
	carryOut, err := parseOperation(cache, fields)
	if err != nil {
		return answer, err
	}
	if err := fields.Err(); err != nil {
		return answer, err
	}
	return carryOut(answer)
}
