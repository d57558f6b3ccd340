package cmd

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

const (
	tagline = "a file-backed expiring cache for scripts, cron jobs and CI"

	settingsNote = "Each comes from its flag, else its variable (FCACHE_MAX_SIZE for --max-size), " +
		"else, if marked *, the directory's config file."
	rulesNote = "Flags may stand before or after the command and its arguments; -- ends them. " +
		"Durations are like 500ms, 90s, 1h30m, 7d or never; sizes like 2M, 1.5GB or 512KiB. " +
		"Exit codes: 0 for done or a hit, 1 for a miss or a condition not met, 2 for an error."

	helpWidth = 80
)

func helpCommand() command {
	return command{
		name: "help", usage: "[COMMAND]", summary: "show help", example: "fcache help run", maxArgs: 1,
		action: func(inv *invocation) error {
			var topic *command
			if len(inv.args) > 0 {
				if topic = findCommand(inv.args[0]); topic == nil {
					return unknownCommand(inv.args[0])
				}
			}
			return inv.print(helpText(topic))
		},
	}
}

func helpText(c *command) string {
	var out strings.Builder
	if c == nil {
		out.WriteString("fcache: " + tagline + "\n\nUsage:\n  fcache COMMAND [flags] [ARG…]\n\n")
		out.WriteString("Example:\n  fcache run --ttl 1h -- du -s /usr\n\nCommands:\n")
		for _, c := range publicCommands() {
			out.WriteString(hanging(c.name, 12, c.summary))
		}
		out.WriteString("\nSettings:\n" + hanging("", 0, settingsNote))
		for i := range settings {
			out.WriteString(hanging(settings[i].label(), 22, settings[i].describe()))
		}
		out.WriteString("\n" + hanging("", -2, rulesNote) + "\nfcache COMMAND --help tells more, and fcache --version the version.\n")
		return out.String()
	}
	out.WriteString("fcache " + c.name + ": " + c.summary + "\n\nUsage:\n  " + c.synopsis() + "\n")
	if len(c.aliases) > 0 {
		out.WriteString("  (also: " + strings.Join(c.aliases, ", ") + ")\n")
	}
	if c.details != "" {
		out.WriteString("\n" + hanging("", -2, c.details))
	}
	if len(c.flags) > 0 {
		out.WriteString("\nFlags:\n")
	}
	for _, o := range c.flags {
		out.WriteString(hanging(o.label(), 20, o.help))
	}
	out.WriteString("\nExample:\n  " + strings.ReplaceAll(c.example, "\n", "\n  ") + "\n")
	return out.String()
}

func (o option) label() string { return strings.TrimSpace(o.dashed() + " " + o.arg) }

func (s *setting) describe() string {
	text := s.help
	if s.fallback != "" && s.fallback != "false" {
		text += " (default: " + s.fallback + ")"
	}
	if s.inFile {
		text += " *"
	}
	return text
}

// hanging returns a label, indented by two, with text wrapped in a column beside it.
func hanging(label string, width int, text string) string {
	margin := strings.Repeat(" ", width+2)
	line, wrapped := margin, ""
	if label != "" {
		line = fmt.Sprintf("  %-*s", width, label)
	}
	for i, word := range strings.Fields(text) {
		switch {
		case i == 0:
			line += word
		case utf8.RuneCountInString(line+word) >= helpWidth:
			wrapped, line = wrapped+line+"\n", margin+word
		default:
			line += " " + word
		}
	}
	return wrapped + line + "\n"
}
