package glob

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

const maxAlternatives = 1000

var errTooManyAlternatives = errors.New("its braces make over 1,000 alternatives")

// expandBraces does a shell's brace expansion, and gives the results in the shell's order.
func expandBraces(pattern string) ([]string, error) {
	var expanded []string
	stack := []string{pattern}
	for len(stack) > 0 {
		text := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		group, err := firstGroup(text)
		if err != nil {
			return nil, err
		}
		if group.items == nil {
			expanded = append(expanded, text)
			continue
		}
		if len(expanded)+len(stack)+len(group.items) > maxAlternatives {
			return nil, errTooManyAlternatives
		}
		for _, item := range slices.Backward(group.items) {
			stack = append(stack, group.before+item+group.after)
		}
	}
	return expanded, nil
}

// braceGroup is the items of a list such as {a,b} or of a sequence such as {1..3}, and the text on each side of its braces.
type braceGroup struct {
	before, after string
	items         []string
}

// firstGroup finds the first list or sequence in text. If there is none, the result has no items.
func firstGroup(text string) (braceGroup, error) {
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			i++ // the next character is escaped
			continue
		}
		if text[i] != '{' {
			continue
		}
		before := text[:i]
		items, after, closed := cutItems(text[i+1:])
		if !closed {
			if inBrackets := strings.Count(before, "[") > strings.Count(before, "]"); inBrackets { // as in [{]
				continue
			}
			return braceGroup{}, errors.New("a { is not closed")
		}
		if len(items) > 1 {
			return braceGroup{before, after, items}, nil
		}
		items, err := expandSequence(items[0])
		if items != nil || err != nil {
			return braceGroup{before, after, items}, err
		}
		// These braces stand for themselves, as in {a}, but may hold a group.
	}
	return braceGroup{}, nil
}

// cutItems takes the text after an opening brace. It returns the items between
// the commas, and the text after the closing brace. Inner braces stay whole.
func cutItems(text string) (items []string, after string, closed bool) {
	var depth, itemStart int
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++ // the next character is escaped
		case '{':
			depth++
		case '}':
			if depth == 0 {
				return append(items, text[itemStart:i]), text[i+1:], true
			}
			depth--
		case ',':
			if depth == 0 {
				items = append(items, text[itemStart:i])
				itemStart = i + 1
			}
		}
	}
	return nil, "", false
}

// expandSequence expands 1..3, 01..10..2 or a..e. It returns nil for text that has neither two such words nor three.
func expandSequence(text string) ([]string, error) {
	words := strings.Split(text, "..")
	if len(words) == 2 {
		words = append(words, "1") // the default step
	}
	if len(words) != 3 {
		return nil, nil
	}
	s, ok := parseSequence(words[0], words[1], words[2])
	if !ok {
		return nil, errors.New("{" + text + "} is no sequence of numbers or letters")
	}
	count := (s.last-s.first)/s.step + 1
	if count > maxAlternatives {
		return nil, errTooManyAlternatives
	}
	items := make([]string, count)
	for i := range count {
		items[i] = s.format(s.first + i*s.step)
	}
	return items, nil
}

// sequence is a range of numbers, or of letters by their codes.
type sequence struct {
	first, last int64
	step        int64 // never zero, and negative if the sequence counts down
	letters     bool
	width       int // to which numbers are padded with zeros
}

func parseSequence(firstWord, lastWord, stepWord string) (s sequence, ok bool) {
	const bits = 62 // so that the difference of two numbers cannot overflow
	first, firstErr := strconv.ParseInt(firstWord, 10, bits)
	last, lastErr := strconv.ParseInt(lastWord, 10, bits)
	step, stepErr := strconv.ParseInt(stepWord, 10, bits)
	switch {
	case stepErr != nil:
		return sequence{}, false
	case isLetter(firstWord) && isLetter(lastWord):
		s = sequence{first: int64(firstWord[0]), last: int64(lastWord[0]), letters: true}
	case firstErr == nil && lastErr == nil:
		s = sequence{first: first, last: last}
	default:
		return sequence{}, false
	}
	s.step = max(step, -step, 1) // a shell ignores the step's sign, and takes 0 for 1
	if s.last < s.first {
		s.step = -s.step
	}
	if hasLeadingZero(firstWord) || hasLeadingZero(lastWord) {
		s.width = max(len(firstWord), len(lastWord))
	}
	return s, true
}

func (s sequence) format(n int64) string {
	if s.letters {
		return string(rune(n))
	}
	return padWithZeros(n, s.width)
}

func isLetter(word string) bool {
	if len(word) != 1 {
		return false
	}
	isLower := 'a' <= word[0] && word[0] <= 'z'
	isUpper := 'A' <= word[0] && word[0] <= 'Z'
	return isLower || isUpper
}

func hasLeadingZero(word string) bool {
	digits := strings.TrimPrefix(word, "-")
	return len(digits) > 1 && digits[0] == '0'
}

// padWithZeros counts a minus sign towards the width.
func padWithZeros(n int64, width int) string {
	if n < 0 {
		return "-" + padWithZeros(-n, width-1)
	}
	digits := strconv.FormatInt(n, 10)
	return strings.Repeat("0", max(width-len(digits), 0)) + digits
}
