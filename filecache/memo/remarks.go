package memo

// This file says how a call's variables, and a traced call's files, differ from a recorded run's.

import (
	"fmt"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/environ"
	"fcache/internal/quote"
)

// Remarks returns what the latest lookup found, beside Changes, that a user may want to
// know: why a traced call missed, or that a record was made under another locale or TERM.
func (c *Call) Remarks() []string {
	switch {
	case c.uncached != nil:
		return nil
	case c.latest.record != nil:
		return localeRemarks(c.plan, c.latest.record)
	case c.plan.Trace:
		c.findNearest()
		return tracedMissRemarks(c.key.tracing, c.latest)
	}
	return nil
}

// accountHint is for a hit that is not traced, whose key holds only the variables that the call names.
func accountHint(p *plan, r *openRecord) string {
	accounts, _ := environ.AccountDifferences(r.Accounts, p.Env, p.IgnoreEnv)
	if len(accounts) == 0 {
		return ""
	}
	fix := flagFor("--env", accounts)
	if p.Key != "" {
		fix = "that to the --key"
	}
	return fmt.Sprintf("this output was recorded under another %s; add %s, or %s if that does not matter", firstFew(accounts), fix, flagFor("--ignore-env", accounts))
}

func localeRemarks(p *plan, r *openRecord) []string {
	_, locale := environ.AccountDifferences(r.Accounts, p.Env, p.IgnoreEnv)
	if len(locale) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the record was made under another %s; if that matters, add %s", firstFew(locale), flagFor("--env", locale))}
}

// mostNamedVariables is more than for files, since each needs a decision, and a remedy needs them all.
const mostNamedVariables = 12

// flagFor writes a flag once for each variable.
func flagFor(flag string, variables []string) string {
	var flags []string
	for _, name := range variables[:min(len(variables), mostNamedVariables)] {
		flags = append(flags, flag+" "+quote.Word(name))
	}
	return strings.Join(flags, " ")
}

func tracedMissRemarks(t *tracing, missed lookup) (remarks []string) {
	nearest := missed.nearest
	switch {
	case missed.err == nil:
		return nil
	case !missed.lacksRecord():
		return []string{missed.reason()}
	case nearest == nil:
		return []string{"no run of this command with these flags is recorded"}
	case nearest.unfit != nil:
		return []string{nearest.unfit.Error()}
	}
	if len(nearest.variables) > 0 {
		remarks = append(remarks, variablesRemark(t.environment, nearest.use, nearest.variables))
	}
	if nearest.umask != t.checker.Umask {
		remarks = append(remarks, fmt.Sprintf("the umask is %03o, and was %03o", t.checker.Umask, nearest.umask))
	}
	if nearest.files.Reordered {
		remarks = append(remarks, "the files are the same, but their mtimes are in another order, on which a tool such as make may act")
	}
	if len(remarks) == 0 && nearest.files.Count() == 0 {
		// A variable's fingerprint is too short to show every change.
		remarks = append(remarks, "the record has been removed, or some variable has another value")
	}
	return remarks
}

func variablesRemark(environment *environ.Environment, use environ.Use, variables []string) string {
	remark := "variables differ: " + listAtMost(variables, mostNamedVariables)
	if slices.Contains(variables, "PATH") { // nearly every command uses it, so there is no flag to suggest
		if folder := environment.PassingFolderOnPath(); folder != "" {
			remark += "; PATH has " + quote.Printable(folder) + ", so if that is new in each job, move the folder to a fixed path, or leave it off this step's PATH"
		}
		return remark
	}
	isSpelled := func(name string) bool { return slices.Contains(use.Spelled, name) }
	switch {
	case slices.ContainsFunc(variables, isSpelled):
		spelled := slices.DeleteFunc(slices.Clone(variables), func(name string) bool { return !isSpelled(name) })
		remark += "; the command or its files mention " + firstFew(spelled)
	case !slices.ContainsFunc(variables, func(name string) bool { return !environment.Excusable(name) }):
		return remark + "; --portable would let them differ"
	}
	if use.Connected && slices.ContainsFunc(variables, environ.IsCredential) {
		remark += "; credentials count by their values, since the command talked to a server"
	}
	return remark + "; only if the command does not use them, add " + flagFor("--ignore-env", variables)
}
