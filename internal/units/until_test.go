package units

import (
	"errors"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestUntilFollowsTheLocalClock(t *testing.T) {
	const layout = "2006-01-02 15:04 -0700"
	for _, c := range []struct{ zone, start, until, want string }{
		{"UTC", "2027-01-31 23:59 +0000", "Midnight", "2027-02-01 00:00 +0000"},
		{"UTC", "2027-01-31 00:00 +0000", "00:00", "2027-02-01 00:00 +0000"},
		{"UTC", "2027-01-31 03:00 +0000", "3:00", "2027-02-01 03:00 +0000"},
		{"UTC", "2027-01-31 02:59 +0000", "03:00", "2027-01-31 03:00 +0000"},
		// The day has 23 hours, and no 02:30.
		{"America/New_York", "2027-03-14 00:00 -0500", "midnight", "2027-03-15 00:00 -0400"},
		{"America/New_York", "2027-03-13 03:00 -0500", "03:00", "2027-03-14 03:00 -0400"},
		{"America/New_York", "2027-03-14 01:00 -0500", "02:30", "2027-03-14 03:00 -0400"},
		{"America/New_York", "2027-03-14 01:30 -0500", "hour", "2027-03-14 03:00 -0400"},
		{"America/New_York", "2027-01-01 00:00 -0500", "2027-03-14 02:30", "2027-03-14 03:00 -0400"},
		// The day has 25 hours, and 01:30 twice.
		{"America/New_York", "2027-11-07 00:00 -0400", "midnight", "2027-11-08 00:00 -0500"},
		{"America/New_York", "2027-11-06 03:00 -0400", "03:00", "2027-11-07 03:00 -0500"},
		{"America/New_York", "2027-11-07 00:30 -0400", "01:30", "2027-11-07 01:30 -0400"},
		{"America/New_York", "2027-11-07 01:45 -0400", "01:30", "2027-11-07 01:30 -0500"},
		{"America/New_York", "2027-11-07 01:30 -0400", "hour", "2027-11-07 01:00 -0500"},
		{"America/New_York", "2027-11-07 01:30 -0400", "02:00", "2027-11-07 02:00 -0500"},
		// The clock changes at midnight.
		{"America/Sao_Paulo", "2018-11-03 12:00 -0300", "midnight", "2018-11-04 01:00 -0200"},
		{"America/Sao_Paulo", "2018-02-17 12:00 -0200", "midnight", "2018-02-18 00:00 -0300"},
		{"America/Havana", "2023-11-05 00:30 -0400", "midnight", "2023-11-06 00:00 -0500"},
		// The zone, or its change, has a half hour.
		{"Asia/Kolkata", "2027-01-31 10:15 +0530", "hour", "2027-01-31 11:00 +0530"},
		{"Asia/Kolkata", "2027-01-31 10:15 +0530", "midnight", "2027-02-01 00:00 +0530"},
		{"Asia/Kolkata", "2027-01-31 10:15 +0530", "2027-06-01", "2027-06-01 00:00 +0530"},
		{"Asia/Kolkata", "2027-01-31 10:15 +0530", "2027-06-01T00:00:00Z", "2027-06-01 05:30 +0530"},
		{"Australia/Lord_Howe", "2023-10-01 01:15 +1030", "hour", "2023-10-01 02:30 +1100"},
		{"Australia/Lord_Howe", "2023-04-02 01:45 +1100", "hour", "2023-04-02 02:00 +1030"},
	} {
		zone, err := time.LoadLocation(c.zone)
		start, startErr := time.Parse(layout, c.start)
		if err := errors.Join(err, startErr); err != nil {
			t.Fatal(err)
		}
		until, err := ParseUntil(c.until, start.In(zone))
		if err != nil {
			t.Fatal(err)
		}
		if got := until(start.In(zone)).In(zone).Format(layout); got != c.want {
			t.Errorf("%v: got %s", c, got)
		}
	}
	for _, text := range []string{"1h", "25:00", "noon", "2027-02-30", "3", "03:00 tomorrow", "2001-01-01"} {
		if _, err := ParseUntil(text, time.Now()); err == nil {
			t.Errorf("%q is taken for a time", text)
		}
	}
}
