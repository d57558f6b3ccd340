package environ

import (
	"slices"
	"strings"
)

// credentialEndings are the last words of a credential's name. Earlier in a name, the
// same words are often a setting's subject, as in TOKEN_LIMIT or PASSWORD_MIN_LENGTH.
var credentialEndings = []string{
	"TOKEN", "ACCESSTOKEN", "AUTHTOKEN", "SECRET", "PASSWORD", "PASSWD", "PASSPHRASE",
	"API_KEY", "APIKEY", "ACCESS_KEY", "ACCESS_KEY_ID", "PRIVATE_KEY", "SECRET_KEY", "SECRET_KEY_BASE",
}

// settingWords show that a name is a setting's although it ends as a credential's does, as USE_TOKEN or PAD_TOKEN.
var settingWords = []string{
	"ALLOW", "DISABLE", "ENABLE", "HAS", "HIDE", "IS", "MASK", "MAX", "MIN", "NO", "PER", "REQUIRE", "SHOW", "SKIP", "USE", "WITH", "WITHOUT",
	"BOS", "EOS", "PAD", "SEP", "STOP", "UNK",
}

// A bundler copies a variable into its output if the name has one of these words, or starts with one of these prefixes.
var (
	inlinedWords    = []string{"PUBLIC", "VITE"}
	inlinedPrefixes = []string{
		"ELM_APP_", "FARM_", "GATSBY_", "GRIDSOME_", "MIX_", "NG_APP_", "NUXT_ENV_", "PREACT_APP_", "RAZZLE_", "REACT_APP_",
		"REDWOOD_ENV_", "SANITY_STUDIO_", "STORYBOOK_", "TARO_APP_", "UMI_APP_", "VUE_APP_", "WXT_",
	}
)

// IsCredential goes by the name alone, in any case.
func IsCredential(name string) bool {
	name = strings.ToUpper(name)
	if !endsAsCredential(name) || hasAnyPrefix(name, inlinedPrefixes) {
		return false
	}
	return !slices.ContainsFunc(strings.Split(name, "_"), rulesOutCredential)
}

func rulesOutCredential(word string) bool {
	return slices.Contains(settingWords, word) || slices.Contains(inlinedWords, word)
}

// endsAsCredential allows a number at the very end, as in DEPLOY_TOKEN_2.
func endsAsCredential(name string) bool {
	name = strings.TrimRight(name, "_0123456789")
	for _, ending := range credentialEndings {
		before, found := strings.CutSuffix(name, ending)
		if found && (before == "" || strings.HasSuffix(before, "_")) {
			return true
		}
	}
	return false
}
