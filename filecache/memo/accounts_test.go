package memo

import (
	"slices"
	"strings"
	"testing"
)

func TestAHitTellsOfAnotherAccountOrLocaleUnlessItIsIgnored(t *testing.T) {
	const (
		hint   = "this output was recorded under another AWS_PROFILE; add --env AWS_PROFILE, or --ignore-env AWS_PROFILE if that does not matter"
		remark = "the record was made under another TERM; if that matters, add --env TERM"
	)
	for _, c := range []struct {
		name           string
		env, ignoreEnv []string
		stdout         string
		hints, remarks []string
	}{
		{name: "not named", stdout: "first\n", hints: []string{hint}, remarks: []string{remark}},
		{name: "the account is ignored", ignoreEnv: []string{"AWS_*"}, stdout: "first\n", remarks: []string{remark}},
		{name: "TERM is ignored", ignoreEnv: []string{"TERM"}, stdout: "first\n", hints: []string{hint}},
		{name: "Env wins", env: []string{"AWS_PROFILE"}, ignoreEnv: []string{"AWS_PROFILE"}, stdout: "second\n"},
	} {
		t.Run(c.name, func(t *testing.T) {
			cache := workspace(t)
			spec := Spec{Args: shell("echo $AWS_PROFILE"), Env: c.env, IgnoreEnv: c.ignoreEnv}
			t.Setenv("AWS_PROFILE", "first")
			t.Setenv("TERM", "dumb")
			_, err := Run(t.Context(), cache, spec)
			check(t, err)

			t.Setenv("AWS_PROFILE", "second")
			t.Setenv("TERM", "xterm")
			var stdout strings.Builder
			var hints []string
			spec.Stdout = &stdout
			spec.Hint = func(hint string) { hints = append(hints, hint) }
			call, err := Prepare(cache, spec)
			check(t, err)
			defer call.Close()
			_, err = call.Run(t.Context())
			check(t, err)

			if stdout.String() != c.stdout {
				t.Errorf("stdout is %q, want %q", &stdout, c.stdout)
			}
			if !slices.Equal(hints, c.hints) {
				t.Errorf("the hints are %q, want %q", hints, c.hints)
			}
			if remarks := call.Remarks(); !slices.Equal(remarks, c.remarks) {
				t.Errorf("the remarks are %q, want %q", remarks, c.remarks)
			}
		})
	}
}
