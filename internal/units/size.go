package units

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// ParseSize reads a positive number of bytes: "2M", "1.5GB", "512 KiB".
func ParseSize(text string) (int64, error) {
	number, unit := cutLeading(strings.TrimSpace(text), inNumber)
	// humanize would read "1,5GB" as 15 GB, and "0.5" as 0.
	if strings.Contains(text, ",") {
		return 0, fmt.Errorf("size %q has a comma, which can be read two ways; write one like 1.5GB or 1500MB", text)
	}
	inBytes := unit == "" || strings.EqualFold(unit, "b")
	if inBytes && strings.Contains(number, ".") {
		return 0, fmt.Errorf("size %q is a fraction of a byte; add a unit, like %sMB", text, number)
	}
	n, err := humanize.ParseBytes(number + " " + unit)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return 0, fmt.Errorf("size %q is not one from 1B to 9EB; write one like 500MB, 1.5GB or 512KiB", text)
	}
	return int64(n), nil
}

// FormatSize writes a size for a glance: "83 MB".
func FormatSize(n int64) string { return humanize.Bytes(uint64(max(n, 0))) }
