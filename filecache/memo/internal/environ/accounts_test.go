package environ

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// setAccounts leaves no variable of an account or a locale set, but for these.
func setAccounts(t *testing.T, settings string) {
	for _, v := range appendAccounts(nil) {
		t.Setenv(v.name, "") // so that it is put back
		if err := os.Unsetenv(v.name); err != nil {
			t.Fatal(err)
		}
	}
	for setting := range strings.FieldsSeq(settings) {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
}

func TestAccountDifferences(t *testing.T) {
	for name, c := range map[string]struct{ then, now, named, ignored, accounts, locale string }{
		"the same":   {then: "TZ=a LANG=C OTHER=1", now: "LANG=C TZ=a OTHER=2"},
		"from none":  {now: "AWS_PROFILE=a", accounts: "AWS_PROFILE"},
		"each kind":  {then: "TZ=a GOOS=a TERM=a LANG=C", now: "TZ=b CLOUDSDK_CORE_PROJECT=p TERM=b LANG=C LC_ALL=C", accounts: "CLOUDSDK_CORE_PROJECT GOOS TZ", locale: "LC_ALL TERM"},
		"settled":    {then: "TZ=a AWS_REGION=a GOOS=a TERM=a", now: "TZ=b AWS_PROFILE=b", named: "TZ", ignored: "AWS_* TERM", accounts: "GOOS"},
		"a password": {then: "CLOUDSDK_PROXY_PASSWORD=a", now: "CLOUDSDK_PROXY_PASSWORD=b"},
	} {
		t.Run(name, func(t *testing.T) {
			setAccounts(t, c.then)
			then := Accounts(nil)
			setAccounts(t, c.now)
			accounts, locale := AccountDifferences(then, strings.Fields(c.named), strings.Fields(c.ignored))
			if !slices.Equal(accounts, strings.Fields(c.accounts)) || !slices.Equal(locale, strings.Fields(c.locale)) {
				t.Errorf("got %q and %q", accounts, locale)
			}
		})
	}
}

func TestWhatARecordKeepsOfAccounts(t *testing.T) {
	setAccounts(t, "AWS_PROFILE=production TZ=UTC")
	if got := Accounts([]string{"AWS_*"}); len(got) != len("\x01TZ\x00")+accountHashSize {
		t.Errorf("got %q", got)
	}
	if accounts, _ := AccountDifferences(nil, nil, nil); accounts != nil {
		t.Errorf("a record that kept nothing differs in %q", accounts)
	}
}

func TestTheSameAccountsCostOneAllocation(t *testing.T) {
	setAccounts(t, "AWS_PROFILE=a TZ=UTC LANG=C TERM=xterm")
	then := Accounts(nil)
	forEnviron := testing.AllocsPerRun(10, func() { _ = os.Environ() })
	if got := testing.AllocsPerRun(10, func() { AccountDifferences(then, nil, nil) }); got > forEnviron {
		t.Errorf("%v allocations", got)
	}
}
