package cmd

import (
	"flag"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite docs/commands.md")

func TestReferenceIsTheHelp(t *testing.T) {
	const page = "../docs/commands.md"
	want := "# Commands\n\nThis page is the output of `--help`. `go test ./cmd -update` rewrites it.\n\n```text\n" + helpText(nil) + "```\n"
	for _, c := range publicCommands() {
		want += "\n## " + c.name + "\n\n```text\n" + helpText(&c) + "```\n"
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
	for _, c := range publicCommands() {
		if !strings.Contains(c.example, " "+c.name) {
			t.Errorf("%s has no example", c.name)
		}
		for _, o := range c.flags {
			if first, _ := anyOption(o.name); first.kind != o.kind || o.help == "" {
				t.Errorf("%s --%s has no help, or another kind elsewhere", c.name, o.name)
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
