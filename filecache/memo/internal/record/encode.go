package record

import "encoding/binary"

// end is the number that ends the fields, the frames and the blocks.
const end = 0

// AppendEnd ends the fields, the frames or the blocks.
func AppendEnd(dst []byte) []byte { return append(dst, end) }

// AppendText adds a length and the text.
func AppendText(dst []byte, text string) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(text)))
	return append(dst, text...)
}

// Join encodes texts so that no two lists give the same result.
func Join(texts ...string) string {
	var joined []byte
	for _, text := range texts {
		joined = AppendText(joined, text)
	}
	return string(joined)
}

// AppendPath adds one path of a list: how many bytes it shares with the previous path, and the rest as a text.
func AppendPath(dst []byte, previous, path string) []byte {
	shared := 0
	for shared < min(len(path), len(previous)) && path[shared] == previous[shared] {
		shared++
	}
	dst = binary.AppendUvarint(dst, uint64(shared))
	return AppendText(dst, path[shared:])
}

// CutPath reads what AppendPath added, and returns the data after it.
func CutPath(data []byte, previous string) (path string, rest []byte, ok bool) {
	const maxLength = 1 << 15 // without a bound, a short list could stand for paths that fill the memory
	shared, data, ok := CutNumber(data, min(len(previous), maxLength))
	if !ok {
		return "", nil, false
	}
	size, data, ok := CutNumber(data, maxLength)
	if !ok || size > len(data) {
		return "", nil, false
	}
	return previous[:shared] + string(data[:size]), data[size:], true
}

// CutText reads what AppendText added, and returns the data after it.
func CutText(data []byte) (text string, rest []byte, ok bool) {
	size, data, ok := CutNumber(data, len(data))
	if !ok || size > len(data) {
		return "", nil, false
	}
	return string(data[:size]), data[size:], true
}

// CutNumber reads a number that must not be over limit, and returns the data after it.
func CutNumber(data []byte, limit int) (number int, rest []byte, ok bool) {
	value, size := binary.Uvarint(data)
	if size <= 0 || value > uint64(limit) {
		return 0, nil, false
	}
	return int(value), data[size:], true
}
