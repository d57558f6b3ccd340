package cmd

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

var update = flag.Bool("update", false, "rewrite docs/reference/commands.md")

// output returns what a command line prints, which must be something.
func output(t *testing.T, args ...string) string {
	t.Helper()
	got := invoke(t, t.TempDir(), args...)
	if got.code != 0 || got.stdout == "" {
		t.Fatalf("%q: %+v", args, got)
	}
	return got.stdout
}

func TestReferenceIsTheHelp(t *testing.T) {
	const page = "../docs/reference/commands.md"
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

func TestEachCommandHasItsBuildersNameAndAnExample(t *testing.T) {
	for _, builder := range builders() {
		command := builder.build()
		if command.Name != builder.name {
			t.Errorf("the builder of %s makes %s", builder.name, command.Name)
		}
		if !command.Hidden && !strings.Contains(command.UsageText, " "+command.Name) {
			t.Errorf("%s has no example", command.Name)
		}
	}
}

func TestEachFlagHasHelpAndOneKind(t *testing.T) {
	flags := globalFlags()
	for _, command := range wholeApp().Commands {
		flags = append(flags, command.Flags...)
	}
	for _, declared := range flags {
		usage := declared.(cli.DocGenerationFlag).GetUsage()
		namesItsValue := strings.Contains(usage, "`")
		if usage == "" || namesItsValue != takesValue(declared) {
			t.Errorf("%s has no help, or its help is wrong about a value", declared)
		}
		for _, name := range declared.Names() {
			if first := new(commandLine).anyFlag(name); takesValue(first) != takesValue(declared) {
				t.Errorf("%s takes a value in one command and none in another", dashed(name))
			}
		}
	}
}

func TestHelpListsOnlySubcommandsThatWork(t *testing.T) {
	_, section, _ := strings.Cut(output(t, "remove-all", "--help"), "Subcommands:\n")
	section, _, _ = strings.Cut(section, "\n\n")
	for line := range strings.SplitSeq(section, "\n") {
		name, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		if got := invoke(t, t.TempDir(), "--job", "j", "remove-all", name); got.code != 0 {
			t.Errorf("remove-all %s: %+v", name, got)
		}
	}
}

func TestManPageHasEveryCommandFlagAndVariable(t *testing.T) {
	unescaper := strings.NewReplacer(`\&`, "", `\e`, `\`, `\-`, "-", `\(aq`, "'", `\(ti`, "~")
	page := unescaper.Replace(output(t, "__man"))
	wanted := append(userVariables(), ".SH SYNOPSIS", ".SH ENVIRONMENT", ".SH FILES", ".SH EXIT STATUS")
	for _, heading := range commandGroups {
		wanted = append(wanted, ".SH "+heading)
	}
	for _, command := range wholeApp().VisibleCommands() {
		wanted = append(wanted, ".SS\nfcache "+command.Name, command.UsageText)
		for _, declared := range command.Flags {
			wanted = append(wanted, dashed(declared.Names()[0]))
		}
	}
	for _, want := range wanted {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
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
