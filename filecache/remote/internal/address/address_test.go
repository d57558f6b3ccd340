package address

import (
	"slices"
	"strings"
	"testing"
)

func TestAPasswordIsTakenAsItWasPasted(t *testing.T) {
	u, err := Form("").Parse("Redis://me:a^<b> c:d@e%2F@one,two:1/a%20b/?x=1")
	if err != nil || !u.HasUnknown() {
		t.Fatalf("%+v, %v", u, err)
	}
	got := []string{u.Scheme, u.User, u.Password, u.Hosts, u.Path, u.Take("x")}
	want := []string{"redis", "me", "a^<b> c:d@e/", "one,two:1", "a b", "1"}
	if !slices.Equal(got, want) || u.HasUnknown() {
		t.Errorf("got %q, want %q; an option is left: %v", got, want, u.HasUnknown())
	}
}

func TestARefusalNamesTheFaultAndTheForm(t *testing.T) {
	for raw, fault := range map[string]string{
		"x://": "no host", "x://u@": "no host", "x://u:50%@h": "a %", "x://h?a;b": "a ;", "x://u:a/b@h": "a / before an @", "x://u:a#b@h": "a #",
	} {
		if u, err := Form("x://HOST").Parse(raw); err == nil || !strings.Contains(err.Error(), fault) || !strings.HasSuffix(err.Error(), "write x://HOST") {
			t.Errorf("%s: %+v, %v", raw, u, err)
		}
	}
}
