package environ

// Without tracing, the environment is no input. But a record keeps fingerprints
// of a few variables, so that a hit under another account can give a hint.

import (
	"bytes"
	"os"
	"slices"
	"strings"

	"fcache/internal/envnames"
)

const (
	// accountsFormat is the first byte of what Accounts returns. Fingerprints follow.
	accountsFormat  = 1
	accountHashSize = 2
)

// isAccount reports whether a variable chooses the account that a command uses, or the target that it works for.
func isAccount(name string) bool {
	return slices.Contains(envnames.Accounts, name) || strings.HasPrefix(name, envnames.AccountPrefix)
}

// isLocale reports whether a variable is part of the locale, or is the terminal's type.
func isLocale(name string) bool { return slices.Contains(envnames.Locale, name) }

// Accounts returns, for an untraced record, fingerprints of the variables that choose an
// account, a target or a locale, apart from those that are ignored. It is never empty.
func Accounts(ignored []string) []byte {
	isIgnored := parsePatterns(ignored).match
	variables := slices.DeleteFunc(appendAccounts(nil), func(v variable) bool { return isIgnored(v.name) })
	return appendFingerprints([]byte{accountsFormat}, variables, accountHashSize)
}

// AccountDifferences returns the sorted names of the variables that differ from when Accounts
// returned then, apart from those that are named or ignored. TERM goes with the locale.
// It returns nothing if then is empty or garbled.
func AccountDifferences(then []byte, named, ignored []string) (accounts, locale []string) {
	if len(then) == 0 || then[0] != accountsFormat {
		return nil, nil
	}
	then = then[1:]
	// Every plain hit comes this way. Buffers of these sizes stay on the stack.
	variables := appendAccounts(make([]variable, 0, 16))
	now := appendFingerprints(make([]byte, 0, 256), variables, accountHashSize)
	if bytes.Equal(then, now) {
		return nil, nil
	}

	settled := parsePatterns(slices.Concat(named, ignored))
	for _, name := range differences(then, now, accountHashSize) {
		switch {
		case settled.match(name):
		case isAccount(name):
			accounts = append(accounts, name)
		case isLocale(name):
			locale = append(locale, name)
		}
	}
	return accounts, locale
}

// appendAccounts appends the variables of an account or a locale that are set, and sorts them.
func appendAccounts(variables []variable) []variable {
	for _, setting := range os.Environ() {
		name, _, _ := strings.Cut(setting, "=")
		name = foldCase(name)
		if !isAccount(name) && !isLocale(name) {
			continue
		}
		if IsCredential(name) { // such as CLOUDSDK_PROXY_PASSWORD
			setting = name
		}
		variables = append(variables, variable{name: name, setting: setting})
	}
	sortByName(variables)
	return variables
}
