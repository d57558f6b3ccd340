package cmd

import (
	"fmt"
	"strings"

	"fcache/internal/version"
)

// manCommand prints the man page, for scripts/release.
func manCommand() command {
	return command{name: "__man", action: func(inv *invocation) error { return inv.print(manPage()) }}
}

func manPage() string {
	var out strings.Builder
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "…", "...", "\n", "\n\\&")
	macro := func(name, text string) { out.WriteString(name + "\n\\&" + escape.Replace(text) + "\n") }
	item := func(label, text string) {
		macro(".TP\n.B", label)
		out.WriteString("\\&" + escape.Replace(text) + "\n")
	}
	fmt.Fprintf(&out, ".TH FCACHE 1 \"\" \"fcache %s\"\n.SH NAME\nfcache \\- %s\n", version.Number, tagline)
	macro(".SH SYNOPSIS", "fcache COMMAND [flags] [ARG…]")
	macro(".SH DESCRIPTION", rulesNote)
	out.WriteString(".SH COMMANDS\n")
	for _, c := range publicCommands() {
		macro(".SS", c.synopsis())
		out.WriteString("\\&" + escape.Replace(strings.TrimSpace(sentence(c.summary)+" "+c.details)) + "\n")
		for _, o := range c.flags {
			item(o.label(), o.help)
		}
		macro(".PP\n.RS\n.EX", c.example)
		out.WriteString(".EE\n.RE\n")
	}
	macro(".SH SETTINGS", settingsNote)
	for i := range settings {
		item(settings[i].label(), settings[i].describe())
	}
	return out.String()
}

func sentence(summary string) string { return strings.ToUpper(summary[:1]) + summary[1:] + "." }
