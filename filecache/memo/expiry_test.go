package memo

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"
)

func jwt(claims string) string {
	return "eyJhbGciOiJub25lIn0." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".s3cret"
}

func TestLifetimesOfRealTokens(t *testing.T) {
	began := time.Date(2027, 1, 2, 15, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		json, field string
		want        time.Duration // zero for an error
	}{
		{`{"expires_in": 3600}`, "expires_in", 58*time.Minute + 50*time.Second},
		{"\ufeff" + `{"expires_in": "110"}`, ".expires_in", 90 * time.Second},
		{`{"Version": 1, "Expiration": "2027-01-02T17:00:10+01:00"}`, "Expiration", 59 * time.Minute},
		{`{"status": {"expirationTimestamp": "2027-01-02T15:15:10Z"}}`, "status.expirationTimestamp", 14 * time.Minute},
		{`{"a.b": [{"exp": 1798905610}]}`, "a.b.0.exp", 59 * time.Minute},
		{`{"exp": 1.79890561e12}`, "exp", 59 * time.Minute},
		{"username=u\r\npassword=s3cret=\r\npassword_expiry_utc=1798905610\r\n", "password_expiry_utc", 59 * time.Minute},
		{"export UNTIL='2027-01-02T16:00:10Z'", "UNTIL", 59 * time.Minute},
		{jwt(`{"exp": 1798905610}`) + "\n", "exp", 59 * time.Minute},
		{`{"token": "` + jwt(`{"exp": 1798905610}`) + `"}`, "token.exp", 59 * time.Minute},
		{jwt(`{"exp": 3600}`), "exp", 0}, {jwt(`{"sub": "s3cret"}`), "exp", 0}, {"password=s3cret", "exp", 0},
		{`{"exp": 1700000000}`, "exp", 0}, {`{"exp": 5}`, "exp", 0}, {`{"exp": -1}`, "exp", 0}, {`{"exp": 1e300}`, "exp", 0},
		{`{"exp": "2027-01-02 16:00:00"}`, "exp", 0}, {`{"exp": "NaN"}`, "exp", 0}, {`{"exp": null}`, "exp", 0},
		{`{"exp": {"s3cret": 1}}`, "exp", 0}, {`{"EXP": 3600}`, "exp", 0}, {`s3cret`, "exp", 0},
	} {
		got, err := lifetimeFrom(strings.NewReader(c.json), c.field, began, began.Add(10*time.Second))
		if got != c.want || (err == nil) != (c.want != 0) || err != nil && strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: %v, %v", c.json, got, err)
		}
	}
}
