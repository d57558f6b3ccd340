package cmd

import (
	"os"
	"slices"
	"strings"

	"fcache/cmd/internal/remotepipe"
	"fcache/internal/envnames"
	"fcache/internal/signkey"
)

// archiveVariable is read only by packaging/gitlab.yml.
const archiveVariable = "FCACHE_ARCHIVE"

// userVariables returns every FCACHE_ variable that a user may set.
func userVariables() []string {
	names := []string{archiveVariable, projectVariable, remotepipe.TokenVariable, remotepipe.HeadersVariable, signkey.SignVariable, signkey.TrustVariable}
	for i := range settings {
		names = append(names, settings[i].variable)
	}
	for i := range runFlags {
		if variable := runFlags[i].variable; variable != "" {
			names = append(names, variable)
		}
	}
	return names
}

// checkVariables returns a finding for each FCACHE_ variable that fcache does not read. It shows no value.
func checkVariables() (findings []finding) {
	const prefix = "FCACHE_"
	known := userVariables()
	for _, variable := range slices.Sorted(slices.Values(os.Environ())) {
		name, _, _ := strings.Cut(variable, "=")
		if !strings.HasPrefix(name, prefix) || slices.Contains(known, name) || name == envnames.Held {
			continue
		}
		findings = append(findings, finding{
			Name: "variables", Status: statusLimited, Detail: "fcache does not know " + name, Effect: "it does nothing", Remedy: adviceOnVariable(name, known),
		})
	}
	return findings
}

func adviceOnVariable(name string, known []string) string {
	flag := strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(name, "FCACHE_")), "_", "-")
	for _, meant := range known {
		if oneSlipApart(name, meant) || name == "FCACHE_CACHE_DIR" && meant == "FCACHE_DIR" || name == "FCACHE_TTL" && meant == "FCACHE_TIMEOUT" {
			return "did you mean " + meant + "?"
		}
	}
	if runFlagNamed(flag) != nil {
		return "give the flag " + dashed(flag) + ", which has no variable"
	}
	return "unset it; fcache --help describes the settings"
}
