//go:build linux

package differential

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"
)

// script returns a shell script that makes a scenario's calls again. Its comments say what each gave.
func (b *sandbox) script(sc scenario, calls []*call) string {
	user := "a user other than root"
	if b.hasRoot() {
		user = "root"
	}
	lines := []string{
		"# Run this as " + user + ", at the top of the checkout, with fcache on the PATH.",
		`base=$(mktemp -d); world=$base/world; umask 022`,
	}
	if !sc.program.inShell || sc.place != nil {
		lines = append(lines, `cc -static -o "$base/steps" e2e/differential/testdata/steps.c`)
	}
	lines = append(lines, installCommands(sc.program)...)
	lines = append(lines, resetFunction(sc)...)
	for i, c := range calls {
		lines = append(lines, "", fmt.Sprintf("# Call %d", i+1), "reset")
		if c.state.index != (indexState{}) {
			lines = append(lines, writeCommand(sc.project(c.state.work)+"/"+indexName, sc.gitIndex(c.state.index)))
		}
		lines = append(lines, layCommands(c.state.tree)...)
		if c.state.counter != "" {
			lines = append(lines, `fcache set --dir "$base/cache" n `+c.state.counter)
		}
		if c.wasIntruded {
			lines = append(lines, intruderCommand(c.state))
		}
		lines = append(lines, b.callCommand(&sc, c.state))
		for _, notice := range c.notices {
			lines = append(lines, "# fcache: "+notice)
		}
	}
	detail := calls[len(calls)-1].fault.detail
	lines = append(lines, "# "+strings.ReplaceAll(detail, "\n", "\n# "))
	return strings.NewReplacer(
		b.world, "$world", b.cache, "$base/cache", path.Dir(stepsPath), "$base",
	).Replace(strings.Join(lines, "\n"))
}

// installCommands do what installTools does, for the names that a program has.
func installCommands(p program) (lines []string) {
	for _, s := range p.steps {
		line := fmt.Sprintf(`ln -s steps "$base/%[1]s"; echo '%[2]s' >"$base/%[1]s.sh"`, s.runner.name, toolScript)
		if s.runner.launch != inProgram && !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

func writeCommand(p, content string) string {
	var escaped strings.Builder
	for _, char := range []byte(content) {
		switch {
		case char == '\n':
			escaped.WriteString(`\n`)
		case char < ' ' || char > '~' || char == '%' || char == '\\' || char == '`':
			fmt.Fprintf(&escaped, `\%03o`, char)
		default:
			escaped.WriteByte(char)
		}
	}
	return "printf " + quote(escaped.String()) + " >" + p
}

func intruderCommand(s state) string {
	pipe := `"$base/cache/` + pausePipe + `"`
	return fmt.Sprintf("mkdir -p \"$base/cache\"; mkfifo %[1]s; (cd %[2]s; set -- %[3]s; exec 3>%[1]s; rm %[1]s; %[4]s) &", pipe, s.work, s.intrusion.name, s.intrusion.script)
}

func resetFunction(sc scenario) []string {
	lines := []string{
		`reset() {`,
		`  mkdir -p "$world"; chmod -R u+rwx "$world"; rm -r "$world"; mkdir "$world"; cd "$world"`,
		`  mkdir -p ` + strings.Join(fixedFolders, " ") + `; touch -d @` + seconds(recentMtime) + ` ../recent`,
	}
	if sc.repository != noRepository {
		for _, work := range []string{firstCopy, secondCopy} {
			line := "  git init -q " + sc.project(work)
			if len(sc.tracked) > 0 {
				line += fmt.Sprintf("; for f in %s; do git -C %s update-index --add --cacheinfo 100644 $(git hash-object /dev/null) .%s/$f; done",
					strings.Join(sc.tracked, " "), sc.project(work), strings.TrimPrefix(work, sc.project(work)))
			}
			lines = append(lines, strings.Replace(line, ") ./", ") ", 1))
		}
	}
	if sc.hasToolsFile() {
		for _, work := range []string{firstCopy, secondCopy} {
			lines = append(lines, "  "+writeCommand(sc.project(work)+"/"+toolsFile, ownRow))
		}
	}
	return append(lines, "}")
}

func layCommands(t tree) []string {
	var making, dating, locking []string
	for _, p := range pathsOf(t) {
		n := t[p]
		switch {
		case isFixed(p):
		case n.kind == folder:
			making = append(making, "mkdir "+p)
		case n.kind == symlink:
			making = append(making, "ln -s "+quote(n.content)+" "+p)
		case n.linkGroup != "" && n.linkGroup != p:
			making = append(making, "ln "+n.linkGroup+" "+p)
		default:
			making = append(making, writeCommand(p, n.content))
		}
		if n.mtime != usualMtime {
			dating = append(dating, "touch -h -d @"+seconds(n.mtime)+" "+p)
		}
		if n.mode != usualModes[n.kind] { // a folder comes after what it holds, which its mode may lock away
			locking = slices.Insert(locking, 0, fmt.Sprintf("chmod %o %s", n.mode, p))
		}
	}
	dateAll := "find . -exec touch -h -d @" + seconds(usualMtime) + " {} +"
	return slices.Concat(making, []string{dateAll}, dating, locking)
}

func seconds(mtime int64) string {
	text := fmt.Sprintf("%d.%09d", mtime/int64(time.Second), mtime%int64(time.Second))
	return strings.TrimSuffix(text, ".000000000")
}

func (b *sandbox) callCommand(sc *scenario, s state) string {
	words := []string{fmt.Sprintf("(cd %s; umask %03o; env -i", s.work, s.umask)}
	for _, variable := range b.environment(s) {
		words = append(words, quote(variable))
	}
	words = append(words, "\\\n "+` "$(command -v fcache)"`)
	for _, argument := range b.cachedCommand(sc, s)[1:] {
		words = append(words, quote(argument))
	}
	return strings.Join(words, " ") + ")"
}

var plainWord = regexp.MustCompile(`^[\w./=:@-]+$`)

// quote uses double quotes, so that $world and $base, which script puts in later, are expanded.
func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return `"` + strings.NewReplacer(`"`, `\"`, `$`, `\$`, `\`, `\\`).Replace(word) + `"`
}
