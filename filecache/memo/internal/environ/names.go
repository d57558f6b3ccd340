package environ

import (
	"slices"
	"strings"
)

var ownPrefixes = []string{"FCACHE_", "_fcache_"}

// maxFamilyName is the length of the longest name that is exempt by its prefix. A Scanner looks no further ahead.
const maxFamilyName = 128

// sessionNames name a terminal or a login. Those that tell a program what it may do, such as
// TERM, TERM_PROGRAM, COLUMNS and DISPLAY, are not here. Nor are USER and HOME.
var sessionNames = []string{
	// shells
	"_", "OLDPWD", "SHLVL", "ATUIN_HISTORY_ID", "ATUIN_SESSION", "STARSHIP_SESSION_KEY", "POSH_SESSION_ID", "FNM_MULTISHELL_PATH",
	// terminals
	"ALACRITTY_LOG", "ALACRITTY_SOCKET", "ALACRITTY_WINDOW_ID", "GNOME_TERMINAL_SCREEN", "GNOME_TERMINAL_SERVICE", "GPG_TTY",
	"ITERM_SESSION_ID", "KITTY_LISTEN_ON", "KITTY_PID", "KITTY_PUBLIC_KEY", "KITTY_WINDOW_ID", "KONSOLE_DBUS_SERVICE",
	"KONSOLE_DBUS_SESSION", "KONSOLE_DBUS_WINDOW", "SHELL_SESSION_ID", "TERM_SESSION_ID", "TERMINATOR_DBUS_NAME", "TERMINATOR_UUID",
	"TILIX_ID", "TTY", "VSCODE_GIT_IPC_HANDLE", "VSCODE_IPC_HOOK_CLI", "WEZTERM_PANE", "WEZTERM_UNIX_SOCKET", "WINDOWID",
	"WT_SESSION",
	// multiplexers
	"STY", "TMUX", "TMUX_PANE", "ZELLIJ_PANE_ID", "ZELLIJ_SESSION_NAME",
	// logins
	"DBUS_SESSION_BUS_ADDRESS", "DESKTOP_STARTUP_ID", "GIO_LAUNCHED_DESKTOP_FILE_PID", "I3SOCK", "SECURITYSESSIONID",
	"SESSION_MANAGER", "SSH_AGENT_PID", "SSH_AUTH_SOCK", "SSH_CLIENT", "SSH_CONNECTION", "SSH_TTY", "SWAYSOCK", "WINDOWPATH",
	"WSL_INTEROP", "XAUTHORITY", "XDG_ACTIVATION_TOKEN", "XDG_SEAT", "XDG_SEAT_PATH", "XDG_SESSION_ID", "XDG_SESSION_PATH",
	"XDG_VTNR",
	// one start of a systemd unit, which may be a terminal, a timer or a CI runner
	"INVOCATION_ID", "JOURNAL_STREAM", "MANAGERPID", "MEMORY_PRESSURE_WATCH", "SYSTEMD_EXEC_PID",
}

var machineNames = []string{
	"HOSTNAME", "TMPDIR",
}

// isAlwaysExempt reports whether a variable is fcache's own, or names a terminal or a login.
func isAlwaysExempt(name string) bool {
	return isInFamily(name, ownPrefixes) || slices.Contains(sessionNames, name)
}

// namesRunOrMachine reports whether a variable is exempt in a portable call, for naming a CI run or a machine.
func (e *Environment) namesRunOrMachine(name string) bool {
	switch {
	case e.inJenkins && slices.Contains(jenkinsNames, name):
		return true
	case e.inAzure && slices.Contains(azureNames, name):
		return true
	}
	for _, names := range [...][]string{machineNames, githubNames, gitlabNames, buildkiteNames, circleNames} {
		if slices.Contains(names, name) {
			return true
		}
	}
	return isInFamily(name, runnerPrefixes)
}

// runAndMachineNames returns every exact name that namesRunOrMachine can accept.
func runAndMachineNames() []string {
	return slices.Concat(machineNames, githubNames, gitlabNames, buildkiteNames, circleNames, jenkinsNames, azureNames)
}

// isInFamily reports whether a name has one of the prefixes, and is one that a Scanner can find while it is unset.
func isInFamily(name string, prefixes []string) bool {
	return hasAnyPrefix(name, prefixes) && len(name) <= maxFamilyName && identifierSize([]byte(name)) == len(name)
}

func hasAnyPrefix(name string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
