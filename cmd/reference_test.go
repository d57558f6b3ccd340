package cmd

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

var update = flag.Bool("update", false, "rewrite docs/commands.md")

func output(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	if err := (&invocation{line: arrange(args), stdout: &out}).execute(); err != nil || out.Len() == 0 {
		t.Fatalf("%q printed %q, %v", args, &out, err)
	}
	return out.String()
}

func TestReferenceIsTheHelp(t *testing.T) {
	const page = "../docs/commands.md"
	want := "# Commands\n\nThis page is the output of `--help`. `go test ./cmd -update` rewrites it.\n\n```text\n" + output(t, "--help") + "```\n"
	for _, name := range commandNames() {
		want += "\n## " + name + "\n\n```text\n" + output(t, name, "--help") + "```\n"
	}
	if *update {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(page); err != nil || string(got) != want {
		t.Errorf("%s is not what --help says (%v); run go test ./cmd -update", page, err)
	}
}

func TestEachCommandHasAnExampleAndEachFlagOneKind(t *testing.T) {
	for _, b := range builders() {
		c := b.build()
		if c.Name != b.name || !c.Hidden && !strings.Contains(c.UsageText, " "+c.Name) {
			t.Errorf("%s has another name, or no example", b.name)
		}
		for _, f := range c.Flags {
			usage := f.(cli.DocGenerationFlag).GetUsage()
			if takesValue(new(commandLine).anyFlag(f.Names()[0])) != takesValue(f) || usage == "" || strings.Contains(usage, "`") != takesValue(f) {
				t.Errorf("%s %s has no help, no name for its value, or another kind elsewhere", c.Name, f)
			}
		}
	}
}

func TestManPageHasEveryCommandAndFlag(t *testing.T) {
	page := output(t, "__man")
	for _, c := range wholeApp().VisibleCommands() {
		wanted := []string{".SH " + c.Name}
		for _, f := range c.Flags {
			wanted = append(wanted, dashed(f.Names()[0]))
		}
		for _, want := range append(wanted, strings.Split(c.UsageText, "\n")[0]) {
			if !strings.Contains(page, strings.ReplaceAll(want, `\`, `\\`)) {
				t.Errorf("the page lacks %q", want)
			}
		}
	}
}

func TestEachSettingHasItsVariable(t *testing.T) {
	for _, s := range settings {
		if want := "FCACHE_" + strings.ToUpper(strings.ReplaceAll(s.name, "-", "_")); s.variable != want {
			t.Errorf("%s is read from %s", s.name, s.variable)
		}
	}
}
