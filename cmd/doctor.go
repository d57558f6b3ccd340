package cmd

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
)

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:  "doctor",
		Usage: "check this set-up, and say how to mend what does not work",
		UsageText: "fcache doctor\n" +
			"FCACHE_REMOTE=s3://my-bucket/fcache fcache doctor",
		Description: "Tries the directory, its locks, tracing and the remote, and prints a line for each check. " +
			"A check is ok, limited, failed or skipped. Limited means that the cache works, but lacks a feature. " +
			"fcache exits 1 if any check has failed. " +
			"It shows no secret, changes no entry, and removes what it writes, unless the remote refuses deletes.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "json", Usage: "print a JSON object with ok and checks; each check has name, status, detail, and perhaps effect and remedy"},
		},
		Action: doctor,
	}
}

// checkStatus is how one of doctor's checks came out.
type checkStatus string

const (
	statusOK      checkStatus = "ok"
	statusLimited checkStatus = "limited" // the cache works, but lacks a feature
	statusFailed  checkStatus = "failed"  // something that is configured does not work
	statusSkipped checkStatus = "skipped"
)

// finding is the result of one check.
type finding struct {
	Name   string      `json:"name"`
	Status checkStatus `json:"status"`
	Detail string      `json:"detail"`
	Effect string      `json:"effect,omitempty"` // what a limited check costs
	Remedy string      `json:"remedy,omitempty"`
}

func passed(name, detail string) finding {
	return finding{Name: name, Status: statusOK, Detail: detail}
}

func skipped(name, why string) finding {
	return finding{Name: name, Status: statusSkipped, Detail: why}
}

// failed makes a finding of an error. fcache's errors give their advice after a
// semicolon. That advice is the remedy, and usualRemedy is for an error that has none.
func failed(name string, err error, usualRemedy string) finding {
	problem, advice, _ := strings.Cut(err.Error()+remedy(err), "; ")
	return finding{Name: name, Status: statusFailed, Detail: problem, Remedy: cmp.Or(advice, usualRemedy)}
}

// limitedTo turns a failure into the loss of one feature.
func (f finding) limitedTo(loss string) finding {
	f.Status = statusLimited
	f.Effect = loss
	return f
}

func doctor(c *cli.Context) error {
	findings := runChecks(c)
	allWorks := !slices.ContainsFunc(findings, func(f finding) bool { return f.Status == statusFailed })
	var err error
	if c.Bool("json") {
		err = json.NewEncoder(c.App.Writer).Encode(doctorJSON{OK: allWorks, Checks: findings})
	} else {
		err = writeFindings(c, findings)
	}
	if err != nil {
		return err
	}
	return missUnless(allWorks)
}

// doctorJSON is the output of doctor --json.
type doctorJSON struct {
	OK     bool      `json:"ok"`
	Checks []finding `json:"checks"`
}

func runChecks(c *cli.Context) (findings []finding) {
	opts, err := cacheOptions(c)
	if err != nil {
		return []finding{failed("settings", err, "correct that setting; fcache --help describes each")}
	}
	findings = checkVariables()
	if opts.Disable {
		findings = append(findings, finding{
			Name: "settings", Status: statusLimited,
			Detail: "caching is turned off", Remedy: "unset FCACHE_DISABLE, and leave out --disable",
		})
	}
	// The cache is not closed, since it has no usage to save.
	cache, err := filecache.New(opts)
	if err != nil {
		findings = append(findings, failed("directory", err, "correct that, or choose another directory with FCACHE_DIR"))
	} else {
		findings = append(findings, checkDirectory(cache)...)
	}
	findings = append(findings, checkTracing(c.Context))

	remote := invocationOf(c).remote
	switch {
	case opts.Disable:
		return append(findings, skipped("remote", "caching is turned off"))
	case remote == nil:
		return append(findings, skipped("remote", "none is set; FCACHE_REMOTE would name one"))
	}
	exam := remoteExam{remote: remote, readOnly: opts.RemoteReadOnly || remote.ReadOnly(), pause: describePause(cache)}
	return append(findings, exam.run()...)
}

func writeFindings(c *cli.Context, findings []finding) error {
	const gap = 2
	out := tabwriter.NewWriter(c.App.Writer, 0, 0, gap, ' ', 0)
	for _, f := range findings {
		_, _ = fmt.Fprintf(out, "%s\t%s\t%s\n", f.Status, f.Name, quote.Escape(f.Detail))
		if f.Effect != "" {
			_, _ = fmt.Fprintf(out, "\t\teffect: %s\n", f.Effect)
		}
		if f.Remedy != "" {
			_, _ = fmt.Fprintf(out, "\t\tto mend: %s\n", quote.Escape(f.Remedy))
		}
	}
	return out.Flush()
}
