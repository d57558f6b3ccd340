package cmd

import (
	"os"
	"strings"
	"testing"
)

func TestTheDirectoryIsExpandedAsAShellWould(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/home/u")
	t.Setenv("USER", "u")
	t.Setenv("UNSET", "")
	if err := os.Mkdir("$USER", 0o755); err != nil {
		t.Fatal(err)
	}
	for typed, want := range map[string]string{
		"$HOME/.cache/fcache":  "/home/u/.cache/fcache",
		"${HOME}/c":            "/home/u/c",
		"~/c/$USER":            "/home/u/c/u",
		"/tmp/c-$USER.${USER}": "/tmp/c-u.u",
		"/a$b/c$":              "/a$b/c$",
		"$USER/c":              "$USER/c", // an earlier release may have made that folder, and filled it
	} {
		if got, err := expandDir(typed); got != want || err != nil {
			t.Errorf("%s: %q, %v", typed, got, err)
		}
	}
	for _, typed := range []string{"$UNSET/c", "/c/${UNSET}", "${UNSET:-/tmp}/c"} {
		if got, err := expandDir(typed); err == nil || !strings.Contains(err.Error(), "UNSET") {
			t.Errorf("%s: %q, %v", typed, got, err)
		}
	}
}
