package units

import (
	"strings"
	"testing"
	"time"
)

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"500ms": 500 * time.Millisecond, "90s": 90 * time.Second, "1.5h": 90 * time.Minute, "7d": 7 * day, "2w": 2 * week,
		"1h30m": 90 * time.Minute, "1 hour 30 min": 90 * time.Minute, " 10M ": 10 * time.Minute, ".5s": 500 * time.Millisecond,
		"never": Never, "NEVER": Never, "1000d1ns": 1000*day + 1,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"60": "60s for seconds or 60ms", "0": "zero", "0s": "zero", "0.1ns": "zero", "-5s": "negative", "": "empty",
		"1h30": "not understood", "1,5h": "not understood", "1.2.3s": "not understood", "h": "not understood", "1y": "not understood",
		"99999999999999999999s": "too long", "300000d": "too long", "100000d100000d": "too long",
	} {
		if _, err := ParseDuration(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v; want %q", text, err, want)
		}
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{"2M": 2e6, "1.5GB": 15e8, "512 KiB": 512 << 10, "100": 100, "1\u00a0mb": 1e6} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"1,5GB", "0.5", "1.5B", "0", "-1M", "", "MB", "10EB", "5 apples", "1 000"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("%q was read as %d", text, got)
		}
	}
}

func TestParseBool(t *testing.T) {
	spaced := " Yes "
	for text, want := range map[string]bool{
		"true": true, spaced: true, "ON": true, "1": true, "false": false, "no": false, "off": false, "0": false,
	} {
		if got, err := ParseBool(text); got != want || err != nil {
			t.Errorf("%q = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "2", "maybe"} {
		if got, err := ParseBool(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestRoughly(t *testing.T) {
	for d, want := range map[time.Duration]string{
		-time.Second: "0s", 40500 * time.Microsecond: "40ms", 1560 * time.Millisecond: "1.5s",
		725500 * time.Millisecond: "12m5s", 76*time.Hour + time.Minute: "3d4h", Never: "never",
	} {
		if got := Roughly(d); got != want {
			t.Errorf("%v = %q, want %q", d, got, want)
		}
	}
}

func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"1h30m", "1.5 days", "never", "60", "106751d23h47m16s854ms775us806ns"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := ParseSize(text); err == nil && size <= 0 {
			t.Fatalf("size %q = %d", text, size)
		}
		d, err := ParseDuration(text)
		if err != nil {
			return
		}
		if back, err := ParseDuration(FormatDuration(d)); d <= 0 || back != d {
			t.Fatalf("%q = %d, which comes back as %d, %v", text, d, back, err)
		}
	})
}

func TestTimesNeedAZone(t *testing.T) {
	want := time.Date(2027, 1, 2, 15, 4, 5, 0, time.UTC)
	for _, text := range []string{
		"2027-01-02T15:04:05Z", "2027-01-02 15:04:05+00:00", "2027-01-02T15:04:05+0000", "2027-01-02t15:04:05.000z", "2027-01-02 17:04:05+02",
		"2027-01-02 10:04:05 -0500", "2027-01-02T15:04:05UTC", "2027-01-02 15:04:05 +0000 UTC", "Sat, 02 Jan 2027 15:04:05 GMT",
	} {
		if got, err := ParseTime(text); !got.Equal(want) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "2027-01-02", "2027-01-02 15:04:05", "2027-01-02T15:04:05 CST", "02/01/2027 15:04:05Z"} {
		if got, err := ParseTime(text); err == nil {
			t.Errorf("%s: %v", text, got)
		}
	}
}
