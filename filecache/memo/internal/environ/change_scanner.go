package environ

import (
	"bytes"
	"iter"
	"slices"
)

// ChangeScanner finds the exempt variables that describe a change. It is for every file that a command reads, its
// programs too, which is often hundreds of megabytes. So it gives its Scanner only the stretches that could hold a name.
type ChangeScanner struct{ scanner *Scanner }

const (
	// shortestChangeName is the length of TAG_NAME. Each such name has only capitals, digits and underscores.
	shortestChangeName = 8
	// margin is enough to hold any such name, and the byte beside it.
	margin = 64
)

// NewChangeScanner returns nil unless the call is portable. Otherwise all those variables count anyway.
func (e *Environment) NewChangeScanner() *ChangeScanner {
	if !e.policy.Portable {
		return nil
	}
	return &ChangeScanner{scanner: e.newScanner(e.changeNames(), nil)}
}

func (e *Environment) changeNames() []string {
	return slices.DeleteFunc(runAndMachineNames(), func(name string) bool {
		return !hasAnyPrefix(name, changePrefixes) || !e.namesRunOrMachine(name)
	})
}

// Write scans the next piece of a file. It never fails.
func (c *ChangeScanner) Write(piece []byte) (int, error) {
	s := c.scanner
	s.isBinary = s.isBinary || bytes.IndexByte(piece, 0) >= 0
	if len(piece) <= 2*margin {
		s.add(piece)
		return len(piece), nil
	}
	// The two ends go whole, for a name that runs from one piece into the next. An underscore
	// stands for what is left out, so that no name seems to begin or end at a cut.
	cut := []byte{'_'}
	s.add(piece[:margin])
	for stretch := range stretchesOfCapitals(piece) {
		s.add(cut)
		s.add(stretch)
	}
	s.add(cut)
	s.add(piece[len(piece)-margin:])
	return len(piece), nil
}

// EndFile ends one file, and returns the sorted names that it spells out.
func (c *ChangeScanner) EndFile() []string {
	names := c.scanner.Spelled()
	clear(c.scanner.found)
	return names
}

// stretchesOfCapitals yields each stretch of a text that could be or hold a name, with the byte on either side.
func stretchesOfCapitals(text []byte) iter.Seq[[]byte] {
	// Any name covers two neighbours at one of these steps.
	const step = shortestChangeName - 1
	return func(yield func([]byte) bool) {
		for at := 0; at+1 < len(text); at += step {
			if isCapital[text[at]]&isCapital[text[at+1]] == 0 {
				continue
			}
			start, end := at, at
			for start > 0 && isCapital[text[start-1]] != 0 {
				start--
			}
			for end < len(text) && isCapital[text[end]] != 0 {
				end++
			}
			mayHoldName := end-start >= shortestChangeName && bytes.IndexByte(text[start:end], '_') >= 0
			if mayHoldName && !yield(text[max(start-1, 0):min(end+1, len(text))]) {
				return
			}
			at = end - step
		}
	}
}

// isCapital has 1 for each byte that a name may have. It is a table so that the test of two bytes takes one branch.
var isCapital = [256]byte{
	'_': 1, '0': 1, '1': 1, '2': 1, '3': 1, '4': 1, '5': 1, '6': 1, '7': 1, '8': 1, '9': 1,
	'A': 1, 'B': 1, 'C': 1, 'D': 1, 'E': 1, 'F': 1, 'G': 1, 'H': 1, 'I': 1, 'J': 1, 'K': 1, 'L': 1, 'M': 1,
	'N': 1, 'O': 1, 'P': 1, 'Q': 1, 'R': 1, 'S': 1, 'T': 1, 'U': 1, 'V': 1, 'W': 1, 'X': 1, 'Y': 1, 'Z': 1,
}
