// Package envnames names the variables that both package memo and the command line know.
//
// An untraced record keeps fingerprints of Accounts and Locale. Package memo compares
// those variables on a hit, so the shell functions must send them to their coprocess.
package envnames

// Accounts are the variables that choose the account that a command uses, or the target that it works for.
var Accounts = []string{"AWS_PROFILE", "AWS_REGION", "KUBECONFIG", "DOCKER_HOST", "NODE_ENV", "GOOS", "GOARCH", "TZ"}

// AccountPrefix starts the names of more such variables.
const AccountPrefix = "CLOUDSDK_"

// Locale are the variables of the locale, and the terminal's type.
var Locale = []string{"LANG", "LANGUAGE", "LC_ALL", "LC_COLLATE", "LC_CTYPE", "LC_MESSAGES", "LC_MONETARY", "LC_NUMERIC", "LC_TIME", "TERM"}
